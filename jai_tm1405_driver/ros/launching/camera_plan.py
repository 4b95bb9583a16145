"""From the arguments for one camera, real or simulated, to its nodes."""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...camera.settings import Value
from ...camera.settings.names import chooses_camera
from ...config.parameter_file import parameters_for
from ..settings import PARAMETERS
from .arguments import parameter_value
from .companions import rectifier_for, viewer_for
from .nodes import (
    Executable,
    NodeSpec,
    checked_name,
    existing_file,
    full_name,
    join_namespaces,
    optional_flag,
    simulator_for,
)
from .parent import Parent


def camera_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    rectify: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
) -> list[NodeSpec]:
    """What camera.launch.py starts. An empty argument leaves the choice to the file."""
    parent, parameters = parent or Parent(), dict(parameters or {})
    if camera:
        parameters["camera"] = parameter_value("camera", camera)
    file = _parameter_file(params_file, "params_file", name, parent)
    driver = NodeSpec(
        Executable.DRIVER, checked_name(name, "name"), join_namespaces(namespace), parameters, file
    )
    # A parent's SetParameter("ip", ...) is for all its nodes, but reaches ours as if typed for it.
    shared = {each[0] for each in parent.parameters if isinstance(each, tuple)} - PARAMETERS.keys()
    if choosing := {each for each in shared if chooses_camera(each, PARAMETERS)}:
        choosing -= parameters_for(file, driver.full_name).keys() if file else set()
        driver = replace(driver, parameters={**dict.fromkeys(choosing, ""), **parameters})
    return [driver, *rectifier_for(driver, rectify, parent)]


def simulated_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    simulator_params_file: str = "",
    rectify: str = "",
    rviz: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
    **simulator: str,
) -> list[NodeSpec]:
    """What simulated.launch.py starts. ``camera`` is the simulator's address, or else its serial.

    The driver always gets the address, so a real camera's parameter file works unchanged.
    """
    parent = parent or Parent()
    file = _parameter_file(simulator_params_file, "simulator_params_file", name, parent)
    given = {key: value for key, value in simulator.items() if value}
    if camera:
        given["address" if _is_address(camera) else "serial"] = camera
    node = full_name(namespace, f"simulated_{checked_name(name, 'name')}")
    values = parent.written(node, file) | given
    address = given["address"] = str(values.get("address") or parent.take_address("127.0.0.1"))
    parent.simulated_addresses.add(address)
    (driver,) = camera_nodes(address, name, namespace, params_file, "", parameters, parent)
    if named := parent.written(driver.full_name, driver.params_file).get("camera"):
        parent.log.info(f"the simulated camera at {address} stands in for camera {named}")
    color = "colo" in str(values.get("model")).lower()
    return [
        simulator_for(driver, given, file),
        driver,
        *rectifier_for(driver, rectify, parent, color),
        *(viewer_for(driver, parent, color) if optional_flag(rviz, "rviz") else ()),
    ]


def _parameter_file(path: str, what: str, name: str, parent: Parent) -> Path | None:
    return parent.expand(existing_file(path, what), {"name": name}) if path else None


def _is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True
