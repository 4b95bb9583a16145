"""ROS parameter files, read and written without ROS."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

import yaml

from .document import Entry, naming
from .values import Typed

MAX_FILE_BYTES = 1024 * 1024
MAX_ENTRIES = 10_000
"""The file of a whole robot has some hundreds."""
EVERY_NODE = "/**"
QOS = "qos_overrides."
"""How the name of each QoS override begins."""
FEATURE_PREFIX = "features."
"""How the name begins that stands for one of the camera's own features."""
_KEY = "ros__parameters"


@dataclass(frozen=True)
class Section:
    """The parameters under one node's name."""

    node: str
    """It may hold ROS's wildcards. It is empty where the user named no node, as in a flat file."""
    values: dict[str, Typed] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)
    """Names that have several values. The last one counts."""

    def applies_to(self, full_name: str) -> bool:
        """``*`` stands for one part of the name, and ``**`` for any number of parts."""
        parts = full_name.split("/")[1:]
        matched = {0}  # How many of the parts the pattern can have covered so far.
        for pattern in (self.node or EVERY_NODE).split("/")[1:]:
            if pattern == "**" and matched:
                matched = set(range(min(matched), len(parts) + 1))
            else:
                matched = {n + 1 for n in matched if n < len(parts) and pattern in ("*", parts[n])}
        return len(parts) in matched


def read_parameter_file(path: str | Path) -> list[Section]:
    """Raises ``SettingError``."""
    with naming(f"cannot use the parameter file {path}"):
        return _sections(Entry.read(path, MAX_FILE_BYTES))


def parameters_for(path: str | Path, full_name: str) -> dict[str, Typed]:
    """What a file gives one node. Raises ``SettingError``."""
    sections = [each for each in read_parameter_file(path) if each.applies_to(full_name)]
    return {name: value for section in sections for name, value in section.values.items()}


def parse_parameters(data: bytes) -> list[Section]:
    """The sections in a file's content. Raises ``ContentError``."""
    return _sections(Entry.parse(data))


def usual_name(name: str) -> str:
    """A parameter's name in lower case. A topic or a feature that is part of it keeps its case."""
    if name.lower().startswith(FEATURE_PREFIX):
        return FEATURE_PREFIX + name[len(FEATURE_PREFIX) :]
    return name if name.startswith(QOS) else name.lower()


def parameter_text(values: Mapping[str, bool | int | float | str]) -> str:
    """A parameter file that ROS, launch and ``parse_parameters`` all read back as it was."""
    lines = (f"    {_line(name, value)}" for name, value in values.items())
    return "".join([f"{EVERY_NODE}:\n  {_KEY}:\n", *lines])


@functools.lru_cache(maxsize=256, typed=True)  # Auto exposure changes one line with each frame.
def _line(name: str, value: object) -> str:
    """Text is quoted, or ROS reads 1e5 as a number. ``$`` is escaped, or launch expands ``$(``."""
    value = value.value if isinstance(value, Enum) else value
    representer = yaml.representer.SafeRepresenter('"' if isinstance(value, str) else None)
    pair = yaml.ScalarNode("tag:yaml.org,2002:str", name), representer.represent_data(value)
    mapping = yaml.MappingNode("tag:yaml.org,2002:map", [pair], flow_style=False)
    line: str = yaml.serialize(mapping, allow_unicode=True, width=MAX_FILE_BYTES)
    return line.replace("$", r"\x24")


def _sections(top: Entry) -> list[Section]:
    entries = top.descendants(MAX_ENTRIES)
    for entry in entries:
        key = entry.keys[-1]
        if key != _KEY and re.fullmatch(r"ros_*par\w*", key, re.IGNORECASE):
            raise entry.error(f"must read {_KEY}, with two underscores")
        if key == "<<":
            raise entry.error("is a merge, which ROS cannot read; give the parameters themselves")
    flat = not any(_KEY in entry.keys for entry in entries)  # As rqt saves it.
    sections: dict[str, Section] = {}
    for entry in entries:
        keys, value = entry.keys, entry.typed()
        if entry.is_mapping or (keys[-1] == _KEY and not value):
            continue
        if not flat and _KEY not in keys[:-1]:
            raise entry.error(f"is not under {_KEY}; check the indentation")
        split = 0 if flat else keys.index(_KEY)
        node = "".join(f"/{key.strip('/')}" for key in keys[:split])
        name = usual_name(".".join(keys if flat else keys[split + 1 :]))
        section = sections.setdefault(node, Section(node))
        if section.values.get(name, value) != value:
            section.repeated.append(name)
        section.values[name] = value
    return list(sections.values())
