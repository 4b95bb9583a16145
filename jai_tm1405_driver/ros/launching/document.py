"""Reading a YAML file that a person typed, with errors that name the place."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TypeVar

import yaml

from ...camera.settings.kinds import Flag
from ...camera.settings.parameter_file import Typed, typed_value, usual_name
from ...errors import SettingError
from ...files import read_yaml

MAX_FILE_BYTES = 256 * 1024
_MAX_ENTRIES = 2000
"""In one section of parameters. YAML aliases can make a small file stand for a huge one."""
_MAX_DEPTH = 8
_T = TypeVar("_T")


class Entry:
    """A place in the file. It keeps the text as typed: YAML would read serial 00123 as 83."""

    def __init__(self, node: yaml.Node | None, path: str = "") -> None:
        self._node = None if node is None or node.tag.endswith(":null") else node
        self._path = path

    @classmethod
    def read(cls, file: Path) -> Entry:
        try:
            return cls(read_yaml(file, MAX_FILE_BYTES))
        except OSError as error:
            raise SettingError(f"it cannot be read: {error.strerror}") from None
        except ValueError as error:
            raise SettingError(str(error)) from None

    def __bool__(self) -> bool:
        return self._node is not None

    def error(self, problem: str) -> SettingError:
        line = f" (line {self._node.start_mark.line + 1})" if self._node else ""
        return SettingError(f"{self._path or 'the top level'}{line} {problem}")

    def mapping(self) -> dict[str, Entry]:
        if self._node is None:
            return {}
        if not isinstance(self._node, yaml.MappingNode):
            raise self.error("must hold lines of the form 'name: value'")
        entries: dict[str, Entry] = {}
        for key_node, node in self._node.value:
            key = Entry(key_node, f"a name in {self._path or 'the top level'}").text()
            entry = self._child(key, node)
            if key in entries:
                raise entry.error("is given twice")
            entries[key] = entry
        return entries

    def fields(self, *keys: str) -> dict[str, Entry]:
        """An entry for each key, which is false if the file leaves it out. No others may exist."""
        entries = self.mapping()
        for key, entry in entries.items():
            if key not in keys:
                raise entry.error(f"is not known. {_suggestion(key, keys)}")
        return {key: entries.get(key, self._child(key, None)) for key in keys}

    def text(self, default: str = "") -> str:
        if self._node is None:
            return default
        if not isinstance(self._node, yaml.ScalarNode):
            raise self.error("must be a single value")
        return str(self._node.value)

    def choice(self, choices: Collection[str], default: str = "") -> str:
        text = self.text(default)
        for choice in choices:
            if choice.replace("_", "") == text.replace("_", "").lower():
                return choice
        raise self.error(f"{f'cannot be {text!r}' if text else 'is missing'}. {_listing(choices)}")

    def flag(self, default: bool) -> bool:
        flag = Flag().parse(self.text()) if self else default
        if flag is None:
            raise self.error(f"cannot be {self.text()!r}. Use true or false")
        return flag

    def positive(self) -> float:
        number = _number(self.text())
        if number is None or number <= 0:
            raise self.error(f"must be a number above 0, not {self.text()!r}")
        return number

    def parameters(self, read: Callable[[str, Typed], _T]) -> dict[str, _T]:
        """Nested or dotted names, as in a ROS parameter file. ``read`` raises ``SettingError``."""
        places: dict[str, Entry] = {}
        for count, (name, entry) in enumerate(self._descendants("", _MAX_DEPTH)):
            if count >= _MAX_ENTRIES:
                raise self.error(f"holds more than {_MAX_ENTRIES} entries")
            if isinstance(entry._node, yaml.MappingNode):
                continue
            if usual_name(name) in places:
                raise entry.error("is given twice")
            places[usual_name(name)] = entry
        return {name: entry.parameter(read, name) for name, entry in places.items()}

    def parameter(self, read: Callable[[str, Typed], _T], name: str) -> _T:
        if self._node is None:
            raise self.error("has no value")
        try:
            return read(name, typed_value(self._node))
        except SettingError as error:
            raise self.error(f"cannot work: {error}") from None

    def _descendants(self, prefix: str, depth: int) -> Iterator[tuple[str, Entry]]:
        if depth == 0:
            raise self.error("is nested too deeply")
        for key, entry in self.mapping().items():
            if key in ("ros__parameters", "<<"):
                raise entry.error("does not belong here: give the parameters themselves")
            yield prefix + key, entry
            if isinstance(entry._node, yaml.MappingNode):
                yield from entry._descendants(f"{prefix}{key}.", depth - 1)

    def _child(self, key: str, node: yaml.Node | None) -> Entry:
        return Entry(node, f"{self._path}.{key}" if self._path else key)


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _listing(choices: Collection[str]) -> str:
    return f"Use one of: {', '.join(choices)}"


def _suggestion(key: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(key.lower(), list(known), n=1)
    return f"Did you mean '{near[0]}'?" if near else _listing(known)
