"""The simulated camera's parameters, read as people type them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ...config.values import parse_number, parse_whole
from ...simulator import Simulator, SimulatorConfig, SimulatorError
from ...simulator.config import CHOICES, Faults
from ...simulator.errors import check_range
from ...simulator.imaging.lamps import Lamps
from ...simulator.imaging.view import SCENE_NAMES, view_of

Value = str | int | float


@dataclass(frozen=True)
class _Row:
    default: Value
    description: str
    live: bool = False
    """Whether it changes at run time."""


_NUMBERS = {
    "pin6.rate": (0.0, "Pulses a second on the trigger pin; 0 is off"),
    "pin6.width_us": (1000.0, "How long each pulse pulls pin 6 low"),
    "light.level": (1.0, "Scales the scene's light"),
    "light.ripple": (0.0, "How far the light swings each way, as a share of its mean"),
    "light.mains_hz": (50.0, "The frequency of the mains. The light ripples at twice that"),
    "faults.packet_loss": (0.0, "Fraction of stream packets that are lost"),
    "faults.reorder": (0.0, "Fraction of stream packets that overtake others"),
    "faults.duplicate": (0.0, "Fraction of stream packets that arrive twice"),
    "faults.ack_loss": (0.0, "Fraction of control acknowledgements that are lost"),
    "faults.control_delay_us": (0.0, "The most that a control packet is held, each way"),
    "faults.clock_drift_ppm": (0.0, "How fast the camera's clock runs, in parts per million"),
    "faults.head_delay_us": (0.0, "How long each access to a register of the head takes"),
    "faults.timer_error_ppm": (0.0, "How fast the PLC's timers run, against the timestamp"),
}
SETTINGS = {
    "address": _Row("127.0.0.1", "IPv4 address; 127.0.0.2 and up give more cameras"),
    "serial": _Row("", "Serial number; empty derives one from the address"),
    **{name: _Row(each[0], " or ".join(each)) for name, each in CHOICES.items()},
    "scene": _Row("moving", f"{', '.join(SCENE_NAMES)}, or an image file", live=True),
    "baseline_m": _Row(0.0, "How far to the right of the rig's origin the camera stands"),
    "hot_pixels": _Row(0, "How many hot pixels the sensor has"),
    "description": _Row("", "A GenICam XML file, or a report of tm1405 check, to serve"),
    "quirks": _Row("", "The assumptions that this unit breaks, with commas between"),
    "state_dir": _Row("", "Where user sets and the persistent address outlive the process"),
    "interface": _Row("", "A network interface to which the camera may add its addresses"),
    "pin6.source": _Row("", "Address or node name of the camera whose pin 8 drives pin 6"),
    **{name: _Row(default, text, live=True) for name, (default, text) in _NUMBERS.items()},
}


def understand(name: str, given: Any) -> Value:
    """The value in the parameter's own type and spelling."""
    kind = type(SETTINGS[name].default)
    if kind is not str:
        if (number := parse_number(given) if kind is float else parse_whole(given)) is not None:
            return number
        raise SimulatorError(f"{name} is {given!r}; it must be a {'whole ' * (kind is int)}number")
    if name == "quirks" and isinstance(given, list):
        given = ", ".join(map(str, given))
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise SimulatorError(f"{name} was read as {given!r}, not as text; put it in quotes")
    text = str(given).strip()
    if name in CHOICES or (name == "scene" and text.lower() in ("grey", *SCENE_NAMES)):
        return text.lower().replace("colour", "color").replace("grey", "gray")
    return text


def make_config(values: Mapping[str, Any], namespace: str, node_name: str) -> SimulatorConfig:
    prefix, source = namespace.rstrip("/") + "/", values["pin6.source"]
    if source and not source.startswith("/") and not source[0].isdigit():
        source = prefix + source
    unit = {name: values[name] for name, each in SETTINGS.items() if not each.live}
    del unit["pin6.source"]
    return SimulatorConfig(
        **unit, scene=values["scene"], pin6_source=source, aliases=(prefix + node_name,)
    )


def apply(camera: Simulator, values: Mapping[str, Any], scene_before: Value) -> None:
    """Put the live parameters into force: all, or none if one is refused."""
    view = None if values["scene"] == scene_before else view_of(values["scene"])
    faults = {fault.name: values[f"faults.{fault.name}"] for fault in fields(Faults)}
    Faults(**faults)
    check_range("light.level", values["light.level"], 0, 1e6)
    lamps = Lamps(values["light.ripple"], values["light.mains_hz"])
    camera.set_pin6(values["pin6.rate"], values["pin6.width_us"])
    camera.set_light(values["light.level"])
    camera.set_ripple(lamps.ripple, lamps.mains_hz)
    camera.set_faults(**faults)
    if view:
        camera.set_scene(view.name if view.picture is None else view.picture)
