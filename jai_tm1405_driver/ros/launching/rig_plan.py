"""From a rig file to its nodes: who triggers whom, whose stamps count, who gets what bandwidth."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...camera.settings import Value
from ...config.document import Entry, naming
from ...config.values import Typed, parse_number
from ...errors import SettingError
from ...model.bandwidth import share_mbps
from ..overrides import foreign_identity, is_saved_state
from ..settings import label_of
from .arguments import parameter_value
from .camera_plan import (
    connected_to_simulator,
    optical_frame,
    rectifiers_for,
    report_unused_simulator_arguments,
    simulator_for,
)
from .nodes import Executable, NodeSpec, Parent, existing_file, full_name, join_namespaces
from .rig_file import MAX_FILE_BYTES, OWN_NAME, PulseSource, Rig, RigCamera, read_names, read_rig

_FIRST_SIMULATED_ADDRESS = "127.0.0.2"
_LIMIT = "network.bandwidth_limit_mbps"
_POLARITY = "trigger.polarity"
_SEQUENCE = "exposure.sequence_us"
_EXPOSURE_LEADER = "exposure.leader"


def rig_nodes(
    rig: str | Path,
    namespace: str = "",
    simulated: bool | None = None,
    rectify: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
    **simulator: str,
) -> list[NodeSpec]:
    """What rig.launch.py starts. The file's namespace goes inside ``namespace``.

    ``parameters`` are launch arguments for the drivers, and ``simulator`` for simulated cameras.
    They are for every camera, and win over the file.
    """
    file, parent = existing_file(rig, "rig"), parent or Parent()
    expanded = expand_rig(file, parent)
    with naming(f"rig file {file}"):
        description = read_rig(expanded, file.parent, simulated)
        description = _with_arguments(description, parameters or {}, simulator)
        namespace = join_namespaces(namespace, description.namespace)
        nodes = _nodes(description, namespace, parent)
    if not any(camera.simulated for camera in description.cameras):
        report_unused_simulator_arguments(simulator, parent)
    drivers = [node for node in nodes if node.executable is Executable.DRIVER]
    return nodes + [each for node in drivers for each in rectifiers_for(node, rectify, parent)]


def expand_rig(file: Path, parent: Parent) -> Path:
    """The rig file with each ``$(...)`` replaced, but for the cameras' own ``$(var name)``."""
    with naming(f"rig file {file}"):
        Entry.read(file, MAX_FILE_BYTES)  # What is too large, or is not YAML, is refused first.
    return parent.expand(file, {"name": OWN_NAME})


def driver_names(rig: str | Path, namespace: str = "") -> tuple[str, ...]:
    """The full names, also for a file that runs only with ``simulated:=true``."""
    file = existing_file(rig, "rig")
    with naming(f"rig file {file}"):
        own, names = read_names(file)
        return tuple(full_name(join_namespaces(namespace, own), name) for name in names)


def _with_arguments(rig: Rig, arguments: Mapping[str, Value], simulator: Mapping[str, str]) -> Rig:
    simulator = {name: value for name, value in simulator.items() if value}
    cameras = tuple(
        replace(c, parameters={**c.parameters, **arguments}, simulator={**c.simulator, **simulator})
        for c in rig.cameras
    )
    trigger = rig.trigger
    if trigger and "trigger.rate" in arguments:
        trigger = replace(trigger, rate_hz=float(arguments["trigger.rate"]))
        cameras = tuple(replace(c, parameters=_without(c, "trigger.rate")) for c in cameras)
    if trigger and _POLARITY in arguments:
        trigger = replace(trigger, polarity=str(arguments[_POLARITY]))
    leader = "" if _EXPOSURE_LEADER in arguments else rig.exposure_leader
    return replace(rig, trigger=trigger, cameras=cameras, exposure_leader=leader)


def _without(camera: RigCamera, name: str) -> dict[str, Value]:
    return {each: value for each, value in camera.parameters.items() if each != name}


def _nodes(rig: Rig, namespace: str, parent: Parent) -> list[NodeSpec]:
    files = {
        camera.name: camera.params_file and parent.expand(camera.params_file, {"name": camera.name})
        for camera in rig.cameras
    }
    written = {name: parent.written(full_name(namespace, name), files[name]) for name in files}
    rig = _with_polarity(rig, written)
    addresses = {c.name: parent.take_address(_FIRST_SIMULATED_ADDRESS) for c in rig.cameras}
    nodes, in_force = [], {}
    for camera in rig.cameras:
        name = camera.name
        identity = addresses[name] if camera.simulated else camera.camera
        given = _without_itself_as_leader(camera, namespace)
        fixed = _trigger_settings(rig, camera, namespace)
        if rig.exposure_leader:
            leads = name == rig.exposure_leader
            fixed[_EXPOSURE_LEADER] = "" if leads else full_name(namespace, rig.exposure_leader)
        _warn_of_overridden(name, written[name], fixed, parent)
        if identity:
            if not camera.simulated:
                _warn_of_overridden(name, written[name], {"camera": identity}, parent)
            fixed["camera"] = identity
        parameters = {} if _LIMIT in written[name] else _share_of_link(rig, camera)
        if len(rig.cameras) == 2:  # Whichever gets a baseline names the other's frame.
            (other,) = (each for each in rig.cameras if each is not camera)
            parameters["stereo_frame_id"] = _own_frame(
                other, namespace, written[other.name], files[other.name]
            )
        _refuse_conflicts(name, given, fixed)
        parameters |= {**given, **fixed}
        driver = NodeSpec(Executable.DRIVER, name, namespace, parameters, files[name])
        if camera.simulated:
            wiring = _wiring(rig, camera, addresses)
            _refuse_conflicts(name, camera.simulator, wiring)
            unit: dict[str, Value] = {
                "serial": f"SIM{identity.rpartition('.')[2]:0>5}",
                "baseline_m": min(rig.cameras.index(camera), 10) / 10,
            }
            nodes.append(simulator_for(driver, parent, {**camera.simulator, **wiring}, unit))
            driver = connected_to_simulator(driver, identity, parent)
        nodes.append(driver)
        in_force[name] = {"camera_name": label_of(driver.full_name), **written[name], **parameters}
    names = [node.name for node in nodes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SettingError(f"camera name '{twice[0]}' is taken by a simulator's node: rename it")
    if rig.exposure_leader and in_force[rig.exposure_leader].get(_SEQUENCE):
        raise SettingError(
            f"camera {rig.exposure_leader} is the exposure.leader, and its {_SEQUENCE} cannot be "
            "passed on to the others; leave one of the two out"
        )
    _warn_of_what_cannot_work(rig, in_force, parent)
    return nodes


def _without_itself_as_leader(camera: RigCamera, namespace: str) -> Mapping[str, Value]:
    """The camera's parameters. An ``exposure.leader`` for all cameras is cleared on the leader."""
    if camera.parameters.get(_EXPOSURE_LEADER) in (camera.name, full_name(namespace, camera.name)):
        return {**camera.parameters, _EXPOSURE_LEADER: ""}
    return camera.parameters


def _with_polarity(rig: Rig, written: Mapping[str, Mapping[str, Typed]]) -> Rig:
    """If ``trigger`` names no polarity, all cameras get the first that any of them is given."""
    if rig.trigger is None or rig.trigger.polarity:
        return rig
    given = [camera.parameters.get(_POLARITY) for camera in rig.cameras]
    given += [parameter_value(_POLARITY, w[_POLARITY]) for w in written.values() if _POLARITY in w]
    polarity = next(filter(None, given), "active_low")
    return replace(rig, trigger=replace(rig.trigger, polarity=str(polarity)))


def _own_frame(
    camera: RigCamera, namespace: str, written: Mapping[str, Typed], file: Path | None
) -> str:
    node = full_name(namespace, camera.name)
    not_taken = foreign_identity(written, node, file) if is_saved_state(written) else []
    taken = {name: value for name, value in written.items() if name not in not_taken}
    return optical_frame(node, {**taken, **camera.parameters})


def _share_of_link(rig: Rig, camera: RigCamera) -> dict[str, Value]:
    sharing = sum(other.link == camera.link for other in rig.cameras)
    return {_LIMIT: share_mbps(sharing, camera.link.speed_mbps)}


def _trigger_settings(rig: Rig, camera: RigCamera, namespace: str) -> dict[str, Value]:
    trigger = rig.trigger
    if trigger is None:
        return {}
    settings: dict[str, Value] = {"trigger.mode": "hardware", _POLARITY: str(trigger.polarity)}
    # Each camera's divider would count from a pulse of its own.
    settings["trigger.divider"] = 1
    if trigger.mode is PulseSource.TIMER:
        settings["trigger.delay_us"] = 0.0  # It would delay the followers alone.
    if camera.name != trigger.leader:
        settings["stamp.leader"] = full_name(namespace, trigger.leader)
    elif trigger.mode is PulseSource.TIMER and trigger.rate_hz is not None:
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
    if trigger.mode is PulseSource.HARDWARE and trigger.rate_hz is not None:
        # Generators of one rate pulse together: their edges follow the host's clock.
        wiring["pin6.rate"] = trigger.rate_hz
    elif camera.name != trigger.leader:
        wiring["pin6.source"] = addresses[trigger.leader]
    return wiring


def _refuse_conflicts(camera: str, given: Mapping[str, object], fixed: Mapping[str, Value]) -> None:
    for name, value in fixed.items():
        if name in given and value not in (given[name], parse_number(given[name])):
            raise SettingError(
                f"camera {camera} is given {name}: {given[name]}, but the rig needs "
                f"{'none' if value == '' else value} there and sets it by itself. Remove that line "
                "or argument"
            )


def _warn_of_overridden(
    camera: str, written: Mapping[str, Typed], fixed: Mapping[str, Value], parent: Parent
) -> None:
    """Warn of values in a camera's parameter file that the rig replaces.

    That is no error, since a file from ``~/save_parameters`` holds every parameter.
    """
    if lost := [
        f"{name}: {value} in place of {written[name]}"
        for name, value in fixed.items()
        if written.get(name) and parameter_value(name, written[name]) != value
    ]:
        parent.log.warning(
            f"camera {camera} gets {', and '.join(lost)}, since the rig file decides that. To end "
            "this warning, take it out of the camera's parameter file"
        )


def _warn_of_what_cannot_work(
    rig: Rig, in_force: Mapping[str, Mapping[str, object]], parent: Parent
) -> None:
    users = defaultdict(list)
    for name, values in in_force.items():
        url = str(values.get("camera_info_url") or "${NAME}")
        users[url.replace("${NAME}", str(values["camera_name"]))].append(name)
    for calibration, names in users.items():
        if len(names) > 1 and calibration:
            parent.log.warning(
                f"cameras {' and '.join(names)} share the calibration {calibration}. Give each its "
                "own camera_name or camera_info_url, or leave it out"
            )
    for link in dict.fromkeys(camera.link for camera in rig.cameras):
        names = [camera.name for camera in rig.cameras if camera.link == link]
        limits = [float(parameter_value(_LIMIT, str(in_force[name][_LIMIT]))) for name in names]
        if len(names) > 1 and (not all(limits) or sum(limits) > link.speed_mbps):
            parent.log.warning(
                f"cameras {' and '.join(names)} may together send more than their link carries, "
                f"and lose frames. Leave {_LIMIT} out of their parameters, and the rig shares it"
            )
    trigger, real = rig.trigger, not any(camera.simulated for camera in rig.cameras)
    if trigger and trigger.mode is PulseSource.HARDWARE and trigger.rate_hz and real:
        parent.log.info("trigger.rate is not used: the outside pulse sets the rate")
