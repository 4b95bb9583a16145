"""What outlives a power cycle, and with a state directory the process."""

from __future__ import annotations

import json
import os
from pathlib import Path
from urllib.parse import quote

from ..config import SimulatorConfig
from ..errors import Refusal, SimulatorError, StatusCode
from ..records import Journal
from .registers import Registers

FORMAT = 1
SIZE_LIMIT = 1 << 20


class Flash:
    """Named pages of register words: ``settings``, and one for each saved user set."""

    def __init__(self, config: SimulatorConfig, registers: Registers, journal: Journal) -> None:
        self._journal = journal
        self._pages: dict[str, dict[int, int]] = {}
        self._path: Path | None = None
        if config.state_dir:
            name = f"{quote(config.serial, safe='')}-{config.model}-{config.firmware}.json"
            self._path = Path(config.state_dir).expanduser() / name
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                if self._path.exists():
                    self._pages = _load(self._path, registers)
            except (OSError, ValueError, RecursionError) as error:
                raise SimulatorError(
                    f"cannot use {self._path}: {error}."
                    " Choose another state_dir, or delete the file for a factory-fresh camera"
                ) from None

    def page(self, name: str) -> dict[int, int]:
        return self._pages.get(name, {})

    def write(self, name: str, words: dict[int, int]) -> None:
        pages = self._pages | {name: words}
        if self._path:
            try:
                _save(self._path, pages)
            except OSError as error:
                raise Refusal(StatusCode.ERROR, f"cannot write {self._path}: {error}") from None
        self._pages = pages
        self._journal.count("flash_writes")


def _load(path: Path, registers: Registers) -> dict[str, dict[int, int]]:
    if path.stat().st_size > SIZE_LIMIT:
        raise ValueError(f"it is over {SIZE_LIMIT} bytes long")
    state = json.loads(path.read_bytes())
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise ValueError(f"it is not a state file of format {FORMAT}")
    try:
        pages = {
            name: {int(address, 16): int(word, 16) & 0xFFFFFFFF for address, word in page.items()}
            for name, page in state["pages"].items()
        }
    except (KeyError, TypeError, AttributeError):
        raise ValueError("its pages are not tables of hexadecimal words") from None
    for page in pages.values():
        registers.check_stored(page)
    return pages


def _save(path: Path, pages: dict[str, dict[int, int]]) -> None:
    text = {name: {hex(a): hex(word) for a, word in page.items()} for name, page in pages.items()}
    draft = path.with_suffix(".new")
    with draft.open("w") as file:
        json.dump({"format": FORMAT, "pages": text}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
