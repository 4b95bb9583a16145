"""The nodes to start and the launch around them, as plain data."""

from __future__ import annotations

import json
import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from ...camera.settings.kinds import Flag, Value
from ...camera.settings.saved import values_for
from ...config.parameter_file import parameters_for
from ...config.values import Typed, shortened
from ...errors import SettingError
from ..loopback import first_free_address
from ..overrides import with_own_values_marked

PACKAGE = "jai_tm1405_driver"
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST_NAME = 200


class Executable(Enum):
    DRIVER = "camera_node"
    SIMULATOR = "simulated_camera_node"
    RECTIFIER = "rectify_node"
    STATE_PUBLISHER = "robot_state_publisher"
    RVIZ = "rviz2"

    @property
    def package(self) -> str:
        if self in (Executable.DRIVER, Executable.SIMULATOR):
            return PACKAGE
        return "image_proc" if self is Executable.RECTIFIER else str(self.value)


@dataclass(frozen=True)
class NodeSpec:
    """One node to start."""

    executable: Executable
    name: str
    namespace: str = "/"
    parameters: Mapping[str, Value | list[str]] = field(default_factory=dict)
    params_file: Path | None = None
    """The user's file. ``parameters`` override it."""
    remappings: Mapping[str, str] = field(default_factory=dict)
    display_config: str = ""
    """For RViz: the text of its configuration file."""

    @property
    def respawns(self) -> bool:
        """A window that the user closes stays closed."""
        return self.executable is not Executable.RVIZ

    @property
    def full_name(self) -> str:
        return full_name(self.namespace, self.name)

    def parameter_files(self, directory: Path) -> list[Path]:
        """Write ``parameters`` to a file there, and return all files in the order to load them."""
        files = [self.params_file] if self.params_file else []
        if self.parameters:
            # ROS applies sections in the order of their first mention, so this one has a key that
            # no user's file has. JSON quotes every string: launch_ros leaves a serial number such
            # as 00189 bare, and ROS then reads it as 189.0.
            content = {f"/**{self.full_name}": {"ros__parameters": dict(self.parameters)}}
            files.append(directory / f"{self.full_name[1:].replace('/', '.')[-200:]}.yaml")
            files[-1].write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
        return files

    def arguments(self, directory: Path) -> list[str]:
        if not self.display_config:
            return []
        (directory / "camera.rviz").write_text(self.display_config, encoding="utf-8")
        return ["-d", str(directory / "camera.rviz")]


@dataclass(frozen=True)
class Parent:
    """What the launch around one of our files means for its nodes. The defaults are no launch."""

    expand: Callable[[Path, Mapping[str, str]], Path] = field(default=lambda file, _: file)
    """Gives a file, or a copy of it with each ``$(...)`` replaced. The mapping adds variables."""
    parameters: Sequence[str | tuple[str, object]] = ()
    """What it sets for all nodes: files, and pairs of name and value."""
    remappings: Sequence[tuple[str, str]] = ()
    simulated_addresses: set[str] = field(default_factory=set)
    """The addresses that simulated cameras have taken so far, in the whole launch."""
    log: logging.Logger = field(default=logging.getLogger(__name__))
    claim: Callable[[str], bool] = field(default=lambda _: True)
    """Keeps an address from other launches. It gives False if one of them has it already."""

    def written(self, node: str, params_file: Path | None) -> dict[str, Typed]:
        """What the user gave a node in this launch and in its file. Our defaults yield to it.

        A saved file's values for one unit only are left out, since no unit is known yet.
        """
        values: dict[str, Typed] = {}
        for source in (*self.parameters, *([params_file] if params_file else [])):
            if isinstance(source, tuple):
                values[source[0]] = str(source[1])
            else:
                values |= values_for("", with_own_values_marked(parameters_for(source, node)))
        return values

    def take_address(self, first: str) -> str:
        """For a simulated camera: ``first``, or the next one that is free."""
        address = first_free_address(first, self.simulated_addresses, self.claim)
        self.simulated_addresses.add(address)
        return address

    def topic(self, node: str, name: str) -> str:
        """Where a node's ``~/name`` is after the remappings, of which the first match counts."""
        namespace, _, node_name = node.rpartition("/")

        def absolute(topic: str) -> str:
            if topic.startswith("~"):
                return node + topic[1:]
            return topic if topic.startswith("/") else f"{namespace}/{topic}"

        for source, target in self.remappings:
            only_for, _, topic = source.replace("rostopic://", "").rpartition(":")
            if only_for in ("", node_name) and absolute(topic) == f"{node}/{name}":
                return absolute(target)
        return f"{node}/{name}"


def join_namespaces(*namespaces: str) -> str:
    """An absolute namespace. One that begins with ``/`` drops those before it, as in ROS."""
    parts: list[str] = []
    for namespace in namespaces:
        if namespace.startswith("/"):
            parts = []
        parts += [checked_name(part, "namespace") for part in namespace.split("/") if part]
    return "/" + "/".join(parts)


def full_name(namespace: str, name: str) -> str:
    return join_namespaces(namespace, checked_name(name, "node name"))


def checked_name(name: str, what: str) -> str:
    if len(name) > _LONGEST_NAME:
        raise SettingError(f"{what} {shortened(name)} is longer than {_LONGEST_NAME} characters")
    if not _NAME.fullmatch(name):
        raise SettingError(
            f"{what} '{name}' is not a ROS name: use letters, digits and _, and no digit first"
        )
    return name


def existing_file(path: str | Path, what: str) -> Path:
    """The absolute path of a file, or a ``SettingError`` if there is none.

    launch_ros would only warn of a missing file, and start the camera with other settings.
    """
    file = Path(os.path.expanduser(path)).absolute()
    if not os.path.isfile(file):
        raise SettingError(f"{what}: there is no file {file}")
    return file


def optional_flag(text: str, what: str) -> bool | None:
    """A Boolean launch argument; None if it is empty."""
    flag = Flag().parse(text)
    if text and flag is None:
        raise SettingError(f"{what} must be true or false, not {shortened(text)}")
    return flag
