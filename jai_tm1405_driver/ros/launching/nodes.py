"""Nodes to start, as plain data."""

from __future__ import annotations

import ipaddress
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from ...camera.settings.kinds import Flag, Value
from ...errors import SettingError

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


class Executable(Enum):
    DRIVER = "camera_node"
    SIMULATOR = "simulated_camera_node"


@dataclass(frozen=True)
class NodeSpec:
    executable: Executable
    name: str
    namespace: str = "/"
    parameters: Mapping[str, Value] = field(default_factory=dict)
    params_file: Path | None = None
    """``parameters`` override it."""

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
            files.append(directory / f"{self.full_name[1:].replace('/', '.')}.yaml")
            files[-1].write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
        return files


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
    if not _NAME.fullmatch(name):
        raise SettingError(
            f"{what} '{name}' is not a ROS name: use letters, digits and _, and no digit first"
        )
    return name


def existing_file(path: str | Path, what: str) -> Path:
    """launch_ros would only warn of a missing file, and start the camera with other settings."""
    file = Path(path).expanduser().absolute()
    if not file.is_file():
        raise SettingError(f"{what}: there is no file {file}")
    return file


def optional_flag(text: str, what: str) -> bool | None:
    """A Boolean launch argument; None if it is empty."""
    flag = Flag().parse(text)
    if text and flag is None:
        raise SettingError(f"{what} must be true or false, not '{text}'")
    return flag


def camera_nodes(
    camera: str = "", name: str = "camera", namespace: str = "", params_file: str = ""
) -> list[NodeSpec]:
    """What camera.launch.py starts. An empty argument leaves the choice to the file."""
    return [
        NodeSpec(
            Executable.DRIVER,
            checked_name(name, "name"),
            join_namespaces(namespace),
            {"camera": camera} if camera else {},
            existing_file(params_file, "params_file") if params_file else None,
        )
    ]


def simulated_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    simulator_params_file: str = "",
    **simulator: str,
) -> list[NodeSpec]:
    """What simulated.launch.py starts. ``camera`` is the simulator's address, or else its serial.

    The driver always gets the address, so a real camera's parameter file works unchanged.
    """
    parameters = {key: value for key, value in simulator.items() if value}
    parameters["address"] = "127.0.0.1"
    if camera:
        parameters["address" if _is_address(camera) else "serial"] = camera
    (driver,) = camera_nodes(parameters["address"], name, namespace, params_file)
    file = None
    if simulator_params_file:
        file = existing_file(simulator_params_file, "simulator_params_file")
    return [simulator_for(driver, parameters, file), driver]


def simulator_for(
    driver: NodeSpec, parameters: Mapping[str, Value], params_file: Path | None = None
) -> NodeSpec:
    name = f"simulated_{driver.name}"
    return NodeSpec(Executable.SIMULATOR, name, driver.namespace, parameters, params_file)


def _is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True
