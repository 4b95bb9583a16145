"""Walks a YAML file that a person typed. Every error names the place in the file.

Values stay the text that was typed until a reader asks for a number or a flag. YAML's own types
would turn the serial number 00123 into 83, and the choice ``Off`` into false.
"""

from __future__ import annotations

import contextlib
import difflib
import errno
import os
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import yaml

from ..errors import SettingError
from .values import Typed, parse_flag, parse_number, parse_whole, shortened, spelling

LONGEST_NAME = 512
"""Of an entry, together with the names of the mappings around it."""
SEVERAL_DOCUMENTS = "it holds several YAML documents; keep one"
_MAX_DEPTH = 16
_LONGEST_LIST = 256


class ContentError(SettingError, ValueError):
    """Something is wrong in a file or a URL. The message does not say which; ``naming`` adds it."""


@contextlib.contextmanager
def naming(what: str, remedy: str = "") -> Iterator[None]:
    """Raise any error of reading as a ``SettingError`` that reads "what: cause. remedy"."""
    try:
        yield
    except (OSError, SettingError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SettingError(f"{what}: {cause}{'. ' if remedy else ''}{remedy}") from None


def read_limited(path: str | Path, max_bytes: int) -> bytes:
    """Raises ``OSError``, or ``ContentError`` for a file that is too large."""
    if os.path.exists(path) and not os.path.isfile(path):  # Opening a pipe would wait forever.
        raise OSError(errno.EINVAL, "it is not a regular file", str(path))
    with open(path, "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ContentError(f"it is larger than the limit of {max_bytes // 1024} KiB")
    return data


class Entry:
    """One place in a file: a mapping, a list or a single value.

    It is false where the file leaves it out or empty. Its methods raise ``ContentError``.
    """

    def __init__(self, node: yaml.Node | None, keys: tuple[str, ...] = ()) -> None:
        self._node = node
        self.keys = keys
        """The names that lead to it from the top of the file."""

    @classmethod
    def parse(cls, data: bytes) -> Entry:
        """The top of a document in UTF-8 or UTF-16."""
        return cls(_compose(data))

    @classmethod
    def read(cls, file: str | Path, max_bytes: int) -> Entry:
        """The top of a file. It may also raise ``OSError``."""
        return cls.parse(read_limited(file, max_bytes))

    def __bool__(self) -> bool:
        return self._node is not None and not self.tag.endswith(":null")

    @property
    def tag(self) -> str:
        return self._node.tag if self._node else ""

    @property
    def is_mapping(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self._node, yaml.SequenceNode)

    def error(self, problem: str) -> ContentError:
        """``problem`` continues a sentence that begins with this entry's name and line."""
        line = f" (line {self._node.start_mark.line + 1})" if self._node else ""
        return ContentError(f"{'.'.join(self.keys)[-120:] or 'the top level'}{line} {problem}")

    def mapping(self, usual: Callable[[str], str] = str) -> dict[str, Entry]:
        """The entries of a mapping, by ``usual(name)``. No two may come to the same name."""
        entries: dict[str, Entry] = {}
        for entry in self._children():
            if entries.setdefault(usual(entry.keys[-1]), entry) is not entry:
                raise entry.error("is given twice")
        return entries

    def fields(self, *keys: str) -> dict[str, Entry]:
        """An entry for each key, which is false if the file leaves it out. No others may exist."""
        entries = self.mapping()
        for key, entry in entries.items():
            if key not in keys:
                near = difflib.get_close_matches(key.lower(), keys, n=1)
                hint = f"Did you mean '{near[0]}'?" if near else _listing(keys)
                raise entry.error(f"is not known. {hint}")
        return {key: entries.get(key, Entry(None, (*self.keys, key))) for key in keys}

    def descendants(self, most: int) -> list[Entry]:
        """The entries of a mapping and of all mappings within it, in the file's order.

        ``most`` limits their number, since YAML's aliases let a small file stand for a huge one.
        """
        found: list[Entry] = []

        def descend(parent: Entry) -> None:
            if len(parent.keys) > _MAX_DEPTH:  # An alias may lead back to its own mapping.
                raise parent.error("is nested too deeply")
            for entry in parent._children():
                found.append(entry)
                if len(found) > most:
                    raise self.error(f"holds more than {most} entries")
                if entry.is_mapping:
                    descend(entry)

        descend(self)
        return found

    def items(self) -> list[Entry]:
        """The entries of a list."""
        if not isinstance(self._node, yaml.SequenceNode):
            raise self.error("must be a list in [ ]")
        return [Entry(node, self.keys) for node in self._node.value]

    def text(self, default: str = "") -> str:
        if self.is_mapping or self.is_list:
            raise self.error("must be a single value")
        return str(self.typed()) if self else default

    def typed(self) -> Typed:
        """A parameter's value: its text, or the texts of a list."""
        node = self._node
        if node is None or isinstance(node, yaml.ScalarNode):
            return str(node.value) if node else ""
        short = len(node.value) <= _LONGEST_LIST
        if short and all(isinstance(item, yaml.ScalarNode) for item in node.value):
            return [item.value for item in node.value]
        return ["…"]  # No setting takes such a list, but another node in the same file may.

    def number(self) -> float:
        if (number := parse_number(self.text())) is None:
            raise self.error(f"must be a finite number, not {shortened(self.text())}")
        return number

    def positive(self) -> float:
        number = parse_number(self.text())
        if number is None or number <= 0:
            raise self.error(f"must be a number above 0, not {shortened(self.text())}")
        return number

    def count(self) -> int:
        number = parse_whole(self.text())
        if number is None or number < 0:
            raise self.error(f"must be a whole number from 0 up, not {shortened(self.text())}")
        return number

    def flag(self, default: bool) -> bool:
        flag = parse_flag(self.text()) if self else default
        if flag is None:
            raise self.error(f"cannot be {shortened(self.text())}. Use true or false")
        return flag

    def choice(self, choices: Collection[str]) -> str:
        text = self.text()
        for choice in choices:
            if spelling(choice) == spelling(text):
                return choice
        problem = f"cannot be {shortened(text)}" if text else "is missing"
        raise self.error(f"{problem}. {_listing(choices)}")

    def _children(self) -> Iterator[Entry]:
        """A mapping's entries, those with a repeated name included."""
        if not self:
            return
        if not isinstance(self._node, yaml.MappingNode):
            raise self.error("must hold lines of the form 'name: value'")
        room = LONGEST_NAME - sum(len(key) + 1 for key in self.keys)
        for key, node in self._node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise Entry(key, self.keys).error("holds a name that is not a single word")
            if len(key.value) > room:
                raise Entry(key, self.keys).error(
                    f"holds a name that is longer than {LONGEST_NAME} characters"
                )
            yield Entry(node, (*self.keys, key.value))


def _listing(choices: Collection[str]) -> str:
    return f"Use one of: {', '.join(choices)}"


def _compose(data: bytes) -> yaml.Node | None:
    """One document as nodes, or None if there is none.

    No tag can make an object, and no alias is expanded. The parser is libyaml, as in ROS.
    """
    for _ in parse_events(data):
        pass
    with _naming_the_line(data):
        nodes = [node for node in yaml.compose_all(data, yaml.CSafeLoader) if node.value]
    if len(nodes) > 1:
        raise ContentError(SEVERAL_DOCUMENTS)
    return nodes[0] if nodes else None


def parse_events(data: bytes) -> Iterator[yaml.Event]:
    """The values, and the starts and ends of lists and mappings, one by one.

    For a file that is too long for an ``Entry``, which stops all other threads while it is made.
    """
    depth = 0
    with _naming_the_line(data):
        for event in yaml.parse(data, yaml.CSafeLoader):
            if isinstance(event, yaml.ScalarEvent):
                if "\N{NO-BREAK SPACE}" in event.value and not event.style:
                    raise ContentError(
                        f"line {line_of(event)} holds a no-break space, as text from a web page "
                        "may; type a space in its place"
                    )
            elif isinstance(event, yaml.CollectionStartEvent):
                if (depth := depth + 1) > _MAX_DEPTH:  # Composing recurses.
                    raise ContentError(f"it is nested more than {_MAX_DEPTH} deep")
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            elif not isinstance(event, yaml.AliasEvent):
                continue
            yield event


def line_of(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


@contextlib.contextmanager
def _naming_the_line(data: bytes) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        lines, mark = data.splitlines(), error.problem_mark
        number = min(mark.line + 1 if mark else 1, len(lines))  # A file may break off.
        hint = "; indent with spaces, not tabs" if re.match(rb" *\t", lines[number - 1]) else ""
        raise ContentError(f"line {number} is not valid YAML: {error.problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        number = data.count(b"\n", 0, error.position) + 1
        raise ContentError(
            f"line {number} holds characters that YAML does not allow; save it as UTF-8 text"
        ) from None
