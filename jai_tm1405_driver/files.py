"""Reading YAML that people wrote, and saving a file so that a crash leaves the old one whole."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import secrets
import stat
from pathlib import Path

import yaml

_MAX_DEPTH = 16


def read_limited(path: str | Path, max_bytes: int) -> bytes:
    """Raises ``OSError``, or ``ValueError`` for a file that is too large."""
    if os.path.exists(path) and not os.path.isfile(path):  # Opening a pipe would wait forever.
        raise OSError(errno.EINVAL, "it is not a regular file", str(path))
    with open(path, "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"it is larger than the limit of {max_bytes // 1024} KiB")
    return data


def read_yaml(path: str | Path, max_bytes: int) -> yaml.Node | None:
    """The file's one document, as ``parse_yaml`` gives it. Raises ``OSError`` or ``ValueError``."""
    return parse_yaml(read_limited(path, max_bytes))


def parse_yaml(data: bytes) -> yaml.Node | None:
    """One document as nodes, or None if there is none. Raises ``ValueError``, with the line.

    Nodes keep each value as it was typed, where YAML would read the serial number 00123 as 83. No
    tag can make an object, and no alias is expanded. The parser is libyaml, as in ROS.
    """
    try:
        _check_events(data)
        nodes = [node for node in yaml.compose_all(data, yaml.CSafeLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        lines, mark = data.splitlines(), error.problem_mark
        number = min(mark.line + 1 if mark else 1, len(lines))  # A file may break off.
        hint = "; indent with spaces, not tabs" if re.match(rb" *\t", lines[number - 1]) else ""
        raise ValueError(f"line {number} is not valid YAML: {error.problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        number = data.count(b"\n", 0, error.position) + 1
        raise ValueError(
            f"line {number} holds characters that YAML does not allow; save it as UTF-8 text"
        ) from None
    if len(nodes) > 1:
        raise ValueError("it holds several YAML documents; keep one")
    return nodes[0] if nodes else None


def error_at(node: yaml.Node, message: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {message}")


def _check_events(data: bytes) -> None:
    depth = 0
    for event in yaml.parse(data, yaml.CSafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:  # Composing recurses.
            raise ValueError(f"it is nested more than {_MAX_DEPTH} deep")
        unquoted = event.value if isinstance(event, yaml.ScalarEvent) and not event.style else ""
        if "\N{NO-BREAK SPACE}" in unquoted and event.start_mark:
            raise ValueError(
                f"line {event.start_mark.line + 1} holds a no-break space, as text from a web "
                "page may; type a space in its place"
            )


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace a file in one step, making its folders as needed. Raises ``OSError``.

    A symbolic link stays a link, as ``colcon build --symlink-install`` needs, and an existing file
    keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    mode = target.stat().st_mode if target.exists() else None
    if mode is not None and not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "Not a regular file", str(target))
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if mode is not None:
                os.fchmod(file.fileno(), stat.S_IMODE(mode))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
    # The new file is in place by now, so a file system that cannot sync a folder is no failure.
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
