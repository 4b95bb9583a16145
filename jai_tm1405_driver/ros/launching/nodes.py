"""Nodes to start, as plain data."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from ...camera.settings.kinds import Flag, Value
from ...config.values import shortened
from ...errors import SettingError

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
    executable: Executable
    name: str
    namespace: str = "/"
    parameters: Mapping[str, Value | list[str]] = field(default_factory=dict)
    params_file: Path | None = None
    """``parameters`` override it."""
    remappings: Mapping[str, str] = field(default_factory=dict)
    display_config: str = ""
    """The text of RViz's."""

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
    """launch_ros would only warn of a missing file, and start the camera with other settings."""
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


def simulator_for(
    driver: NodeSpec, parameters: Mapping[str, Value | list[str]], params_file: Path | None = None
) -> NodeSpec:
    name = f"simulated_{driver.name}"
    return NodeSpec(Executable.SIMULATOR, name, driver.namespace, parameters, params_file)
