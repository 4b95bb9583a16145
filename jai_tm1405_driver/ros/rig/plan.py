"""From a rig file to its nodes: who triggers whom, whose stamps count, who gets what bandwidth."""

from __future__ import annotations

from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.model.bandwidth import share_mbps
from jai_tm1405_driver.ros.rig.description import GIGABIT_MBPS, Pulse, Rig, RigCamera, read_rig
from jai_tm1405_driver.ros.rig.nodes import (
    Executable,
    NodeSpec,
    Value,
    existing_file,
    full_name,
    join_namespaces,
    simulator_for,
)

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
        # However fast the link, the camera's own cable is gigabit.
        "network.bandwidth_limit_mbps": min(
            share_mbps(sharing, camera.link.speed_mbps), share_mbps(1, GIGABIT_MBPS)
        ),
    }


def _trigger_settings(rig: Rig, camera: RigCamera, namespace: str) -> dict[str, Value]:
    trigger = rig.trigger
    if trigger is None:
        return {}
    settings: dict[str, Value] = {"trigger.mode": "hardware", "trigger.polarity": trigger.polarity}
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
        if given.get(name, value) != value:
            raise SettingError(
                f"camera {camera.name} is given {name}: {given[name]}, but the rig needs {value} "
                "there and sets it by itself. Remove that line"
            )
    return {**given, **fixed}
