"""From a rig file to its nodes: who triggers whom, whose stamps count, who gets what bandwidth."""

from __future__ import annotations

from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path

from ...camera.settings import TABLE, Value
from ...errors import SettingError
from ...model.bandwidth import share_mbps
from .nodes import (
    Executable,
    NodeSpec,
    existing_file,
    full_name,
    join_namespaces,
    simulator_for,
)
from .rig_file import Pulse, Rig, RigCamera, read_rig

_FIRST_SIMULATED_ADDRESS = IPv4Address("127.0.0.2")


def rig_nodes(
    rig: str | Path, namespace: str = "", simulated: bool | None = None
) -> list[NodeSpec]:
    """What rig.launch.py starts. The file's namespace goes inside ``namespace``."""
    file = existing_file(rig, "rig")
    try:
        description = read_rig(file, simulated)
        return _nodes(description, join_namespaces(namespace, description.namespace))
    except SettingError as error:
        raise SettingError(f"rig file {file}: {error}") from None


def driver_names(rig: str | Path, namespace: str = "") -> tuple[str, ...]:
    """The full names, also for a file that runs only with ``simulated:=true``."""
    try:
        nodes = rig_nodes(rig, namespace)
    except SettingError:
        nodes = rig_nodes(rig, namespace, simulated=True)
    return tuple(node.full_name for node in nodes if node.executable is Executable.DRIVER)


def _nodes(rig: Rig, namespace: str) -> list[NodeSpec]:
    addresses = {
        camera.name: str(_FIRST_SIMULATED_ADDRESS + index)
        for index, camera in enumerate(rig.cameras)
    }
    nodes = []
    for camera in rig.cameras:
        identity = addresses[camera.name] if camera.simulated else camera.camera
        fixed = _trigger_settings(rig, camera, namespace) | (
            {"camera": identity} if identity else {}
        )
        parameters = _defaults(rig, camera, namespace) | _merged(camera, camera.parameters, fixed)
        driver = NodeSpec(Executable.DRIVER, camera.name, namespace, parameters, camera.params_file)
        if camera.simulated:
            wiring = _merged(camera, camera.simulator, _wiring(rig, camera, addresses))
            serial = f"SIM{identity.rpartition('.')[2]:0>5}"
            nodes.append(simulator_for(driver, {"serial": serial, **wiring}))
        nodes.append(driver)
    names = [node.name for node in nodes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SettingError(f"camera name '{twice[0]}' is taken by a simulator's node: rename it")
    return nodes


def _defaults(rig: Rig, camera: RigCamera, namespace: str) -> dict[str, Value]:
    label = full_name(namespace, camera.name)[1:].replace("/", "_")
    sharing = sum(other.link == camera.link for other in rig.cameras)
    return {
        # Each camera needs a calibration file and a frame of its own.
        "camera_name": label,
        "frame_id": f"{label}_optical_frame",
        "network.bandwidth_limit_mbps": share_mbps(sharing, camera.link.speed_mbps),
    }


def _trigger_settings(rig: Rig, camera: RigCamera, namespace: str) -> dict[str, Value]:
    trigger = rig.trigger
    if trigger is None:
        return {}
    settings: dict[str, Value] = {"trigger.mode": "hardware", "trigger.polarity": trigger.polarity}
    # Each camera's divider would count from a pulse of its own.
    settings["trigger.divider"] = 1
    if trigger.mode is Pulse.TIMER:
        settings["trigger.delay_us"] = 0.0  # It would delay the followers alone.
    if camera.name != trigger.leader:
        settings["stamp.leader"] = full_name(namespace, trigger.leader)
    elif trigger.mode is Pulse.TIMER and trigger.rate_hz is not None:
        settings |= {
            "trigger.mode": "timer",
            "trigger.rate": trigger.rate_hz,
            "strobe.mode": "trigger",
            "strobe.inverted": False,
        }
    return settings


def _wiring(rig: Rig, camera: RigCamera, addresses: Mapping[str, str]) -> dict[str, Value]:
    wiring: dict[str, Value] = {"address": addresses[camera.name]}
    trigger = rig.trigger
    if trigger is None:
        return wiring
    if trigger.mode is Pulse.HARDWARE and trigger.rate_hz is not None:
        # Generators of one rate pulse together: their edges follow the host's clock.
        wiring["pin6.rate"] = trigger.rate_hz
    elif camera.name != trigger.leader:
        wiring["pin6.source"] = addresses[trigger.leader]
    return wiring


def _merged(
    camera: RigCamera, given: Mapping[str, Value], fixed: Mapping[str, Value]
) -> dict[str, Value]:
    for name, value in fixed.items():
        typed = given.get(name, value)
        if (TABLE[name].parse(typed) if name in TABLE else typed) != value:
            raise SettingError(
                f"camera {camera.name} is given {name}: {given[name]}, but the rig needs {value} "
                "there and sets it by itself. Remove that line"
            )
    return {**given, **fixed}
