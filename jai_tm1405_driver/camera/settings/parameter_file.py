"""ROS parameter files, read and written without ROS."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import yaml

from ...errors import SettingError
from ...files import error_at, parse_yaml, read_limited
from .kinds import Value, plain
from .names import LONGEST_NAME, shortened
from .setting import Saved, Stored
from .table import TABLE, Settings

MAX_FILE_BYTES = 1024 * 1024
EVERY_NODE = "/**"
_MAX_ENTRIES = 50_000
"""YAML aliases can make a small file stand for a huge one."""
_KEY = "ros__parameters"

Typed = str | list[str]
"""A value as it was typed. The setting's kind gives it its meaning."""


@dataclass(frozen=True)
class Section:
    """The parameters under one node's name, which may hold ROS's wildcards."""

    node: str
    values: Mapping[str, Typed]
    repeated: tuple[str, ...] = ()
    """Names that have several values. The last one counts."""

    def applies_to(self, full_name: str) -> bool:
        wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
        parts = re.sub(r"(/\*\*)+", "/**", self.node).split("/")[1:]
        pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts)
        return bool(re.fullmatch(pattern, full_name))


def read_parameter_file(path: str | Path) -> list[Section]:
    try:
        return parse_parameters(read_limited(path, MAX_FILE_BYTES))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SettingError(f"cannot use the parameter file {path}: {cause}") from None


def parameters_for(path: str | Path, full_name: str) -> dict[str, Typed]:
    """What a file gives one node. Raises ``SettingError``."""
    sections = [each for each in read_parameter_file(path) if each.applies_to(full_name)]
    return {name: value for section in sections for name, value in section.values.items()}


def parse_parameters(data: bytes) -> list[Section]:
    """Raises ``ValueError``. A flat file, as rqt saves it, is for every node."""
    root = parse_yaml(data)
    entries = list(islice(_entries(root, ()), _MAX_ENTRIES + 1)) if root else []
    if len(entries) > _MAX_ENTRIES:
        raise ValueError(f"it holds more than {_MAX_ENTRIES} entries")
    flat = not any(_KEY in keys for keys, _ in entries)
    sections: dict[str, dict[str, Typed]] = {}
    repeated: dict[str, list[str]] = {}
    for keys, node in entries:
        if isinstance(node, yaml.MappingNode) or (keys[-1] == _KEY and not node.value):
            continue
        if not flat and _KEY not in keys[:-1]:
            raise error_at(
                node, f"{shortened(keys[-1])} is not under {_KEY}; check the indentation"
            )
        split = 0 if flat else keys.index(_KEY)
        owner = "/" + "/".join(key.strip("/") for key in keys[:split]) if split else EVERY_NODE
        name, value = usual_name(".".join(keys if flat else keys[split + 1 :])), typed_value(node)
        if sections.setdefault(owner, {}).get(name, value) != value:
            repeated.setdefault(owner, []).append(name)
        sections[owner][name] = value
    return [Section(key, each, tuple(repeated.get(key, ()))) for key, each in sections.items()]


def usual_name(name: str) -> str:
    """In lower case, but for the topic in a QoS override."""
    return name if name.startswith("qos_overrides.") else name.lower()


def typed_value(node: yaml.Node) -> Typed:
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    if len(node.value) <= 256 and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return [item.value for item in node.value]
    return ["…"]  # Nothing of ours takes such a list, but another node in the file may.


def portable_values(settings: Settings, wishes: Settings | None = None) -> dict[str, Value]:
    """What a saved file holds. ``wishes`` has the packet delay without a bandwidth limit's part."""
    values = {
        name: settings.value(name) for name, row in TABLE.items() if row.saved is not Saved.NEVER
    }
    if wishes and settings.network_bandwidth_limit_mbps:
        values["network.packet_delay_us"] = wishes.network_packet_delay_us
    for name, row in TABLE.items():
        if row.stored is Stored.IN_FLASH and values[name] == row.default:
            del values[name]
    return values


def parameter_text(values: Mapping[str, Value], node: str = EVERY_NODE) -> str:
    """A parameter file that ROS, launch and ``parse_parameters`` all read back as it was."""
    lines = (f"    {_line(name, plain(value))}" for name, value in values.items())
    return "".join([f"{node}:\n  {_KEY}:\n", *lines])


@functools.lru_cache(maxsize=256, typed=True)  # Auto exposure changes one line with each frame.
def _line(name: str, value: Value) -> str:
    """Text is quoted, or ROS reads 1e5 as a number. ``$`` is escaped, or launch expands ``$(``."""
    representer = yaml.representer.SafeRepresenter('"' if isinstance(value, str) else None)
    pair = yaml.ScalarNode("tag:yaml.org,2002:str", name), representer.represent_data(value)
    mapping = yaml.MappingNode("tag:yaml.org,2002:map", [pair], flow_style=False)
    line: str = yaml.serialize(mapping, allow_unicode=True, width=MAX_FILE_BYTES)
    return line.replace("$", r"\x24")


def _entries(node: yaml.Node, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    """Everything below a mapping, each with the keys that lead to it."""
    if not isinstance(node, yaml.MappingNode):
        raise error_at(node, "a parameter file holds lines of the form 'name: value'")
    for key_node, value in node.value:
        key = key_node.value
        if not isinstance(key, str):
            raise error_at(key_node, "a name must be a single word")
        if len(".".join((*keys, key))) > LONGEST_NAME:  # So an alias to itself ends too.
            raise error_at(key_node, f"a name is longer than {LONGEST_NAME} characters")
        if key != _KEY and re.fullmatch(r"ros_*par\w*", key, re.IGNORECASE):
            raise error_at(key_node, f"{key} must read {_KEY}, with two underscores")
        if key == "<<":
            raise error_at(key_node, "ROS cannot merge with <<; give the parameters themselves")
        yield (*keys, key), value
        if isinstance(value, yaml.MappingNode):
            yield from _entries(value, (*keys, key))
