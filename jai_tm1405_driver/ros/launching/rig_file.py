"""The rig file: what it may hold, and what makes no sense in it. docs/rigs.md is its manual."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import TypeVar

from ...camera.settings import Value
from ...config.document import Entry
from ...config.parameter_file import usual_name
from ...config.values import Typed
from ...errors import SettingError
from ...transport.finder import as_address
from .arguments import parameter_value
from .nodes import checked_name, existing_file, join_namespaces

_T = TypeVar("_T")
MAX_FILE_BYTES = 256 * 1024
_MAX_PARAMETERS = 2000
MAX_CAMERAS = 64
GIGABIT_MBPS = 1000.0
OWN_NAME = "$(var name)"
"""In the values for a camera, it stands for the name of that camera."""


class PulseSource(Enum):
    """Where the rig's trigger comes from."""

    TIMER = "timer"
    HARDWARE = "hardware"


@dataclass(frozen=True)
class RigTrigger:
    mode: PulseSource
    leader: str
    polarity: str | None
    rate_hz: float | None
    """The timer's. With an outside pulse, only simulated cameras use it."""


@dataclass(frozen=True)
class Link:
    name: str = ""
    speed_mbps: float = GIGABIT_MBPS


@dataclass(frozen=True)
class RigCamera:
    name: str
    camera: str
    link: Link
    simulated: bool
    params_file: Path | None
    parameters: Mapping[str, Value]
    simulator: Mapping[str, Typed]


@dataclass(frozen=True)
class Rig:
    namespace: str
    trigger: RigTrigger | None
    cameras: tuple[RigCamera, ...]
    exposure_leader: str = ""
    """The camera whose exposure and gain all use."""


def read_names(file: Path) -> tuple[str, list[str]]:
    """The namespace, and the names of the cameras."""
    top, entries = _top(file)
    return top["namespace"].text(), list(entries)


def read_rig(file: Path, folder: Path, simulated: bool | None = None) -> Rig:
    """Read a rig file or raise ``SettingError``. ``simulated`` overrides it for every camera.

    The paths in the file start from ``folder``.
    """
    top, entries = _top(file)
    cameras = tuple(_camera(name, entry, top, folder, simulated) for name, entry in entries.items())
    _check_identities(cameras)
    exposure = top["exposure"].fields("leader")
    leader = _leader(exposure["leader"], cameras) if top["exposure"] else ""
    return Rig(top["namespace"].text(), _trigger(top["trigger"], cameras), cameras, leader)


def _top(file: Path) -> tuple[dict[str, Entry], dict[str, Entry]]:
    top = Entry.read(file, MAX_FILE_BYTES).fields(
        "namespace", "simulated", "trigger", "exposure", "links", "parameters", "simulator",
        "cameras",
    )  # fmt: skip
    join_namespaces(top["namespace"].text())
    entries = top["cameras"].mapping()
    if not 1 <= len(entries) <= MAX_CAMERAS:
        raise top["cameras"].error(
            f"must name 1 to {MAX_CAMERAS} cameras, each as in: left: {{camera: 192.168.1.20}}"
        )
    return top, entries


def _camera(
    name: str, entry: Entry, top: Mapping[str, Entry], folder: Path, simulated: bool | None
) -> RigCamera:
    own = entry.fields("camera", "link", "simulated", "params_file", "parameters", "simulator")
    in_file = own["simulated"].flag(top["simulated"].flag(False))
    params_file = None
    if own["params_file"]:
        path = folder / os.path.expanduser(own["params_file"].text().replace(OWN_NAME, name))
        params_file = existing_file(path, f"cameras.{name}.params_file")

    def typed(_: str, value: Typed) -> Typed:
        return value.replace(OWN_NAME, name) if isinstance(value, str) else value

    def parsed(parameter: str, value: Typed) -> Value:
        return parameter_value(parameter, typed(parameter, value))

    return RigCamera(
        name=checked_name(name, "camera name"),
        camera=own["camera"].text().replace(OWN_NAME, name).strip(),
        link=_link(own["link"], top["links"]),
        simulated=in_file if simulated is None else simulated,
        params_file=params_file,
        parameters=_parameters(top["parameters"], parsed) | _parameters(own["parameters"], parsed),
        simulator=_parameters(top["simulator"], typed) | _parameters(own["simulator"], typed),
    )


def _parameters(section: Entry, read: Callable[[str, Typed], _T]) -> dict[str, _T]:
    """Nested or dotted names, as in a ROS parameter file. ``read`` gives each value its type."""
    values: dict[str, _T] = {}
    for entry in section.descendants(_MAX_PARAMETERS):
        if entry.keys[-1] in ("ros__parameters", "<<"):
            raise entry.error("does not belong here: give the parameters themselves")
        if not entry.is_mapping:
            name = usual_name(".".join(entry.keys[len(section.keys) :]))
            if name in values:
                raise entry.error("is given twice")
            values[name] = _parameter(entry, name, read)
    return values


def _parameter(entry: Entry, name: str, read: Callable[[str, Typed], _T]) -> _T:
    if not entry:
        raise entry.error("has no value")
    try:
        return read(name, entry.typed())
    except SettingError as error:
        raise entry.error(f"cannot work: {error}") from None


def _link(entry: Entry, section: Entry) -> Link:
    links = {name: Link(name, speed.positive()) for name, speed in section.mapping().items()}
    if not entry and len(links) <= 1:
        return next(iter(links.values()), Link())
    if entry.text() not in links:
        known = ", ".join(links) or "none yet; add 'links: {NAME: 1000}', in Mbit/s"
        raise entry.error(f"must name one of the rig's links: {known}")
    return links[entry.text()]


def _check_identities(cameras: tuple[RigCamera, ...]) -> None:
    owners: dict[str, str] = {}
    for camera in cameras:
        if camera.simulated:
            continue
        if not camera.camera and len(cameras) > 1:
            raise SettingError(
                f"cameras.{camera.name}.camera is missing: give its IP address, serial number, "
                "MAC address or user ID, as 'tm1405 list' shows them"
            )
        owner = owners.setdefault(as_address(camera.camera) or camera.camera.lower(), camera.name)
        if owner != camera.name:
            raise SettingError(
                f"cameras {owner} and {camera.name} are both '{camera.camera}', "
                "and a camera can have only one driver"
            )


def _leader(entry: Entry, cameras: tuple[RigCamera, ...]) -> str:
    names = [camera.name for camera in cameras]
    if (leader := entry.text(names[0])) not in names:
        raise entry.error(f"must be one of the cameras: {', '.join(names)}")
    return leader


def _trigger(entry: Entry, cameras: tuple[RigCamera, ...]) -> RigTrigger | None:
    if not entry:
        return None
    fields = entry.fields("mode", "leader", "rate", "polarity")
    mode = PulseSource(fields["mode"].choice([pulse.value for pulse in PulseSource]))
    leader = _leader(fields["leader"], cameras)
    simulated = [camera.name for camera in cameras if camera.simulated]
    if 0 < len(simulated) < len(cameras):
        raise entry.error(
            f"cannot join real and simulated cameras ({', '.join(simulated)}), since no wire runs "
            "between them. Make them all real or all simulated, or leave it out"
        )
    if not fields["rate"] and (mode is PulseSource.TIMER or simulated):
        source = (
            "the leader's timer" if mode is PulseSource.TIMER else "the simulated outside pulse"
        )
        raise fields["rate"].error(f"is missing: give the rate of {source} in Hz")
    if fields["rate"] and mode is PulseSource.TIMER:
        fields["rate"].positive()
        _parameter(fields["rate"], "trigger.rate", parameter_value)
    return RigTrigger(
        mode,
        leader,
        fields["polarity"].choice(("active_low", "active_high")) if fields["polarity"] else None,
        fields["rate"].positive() if fields["rate"] else None,
    )
