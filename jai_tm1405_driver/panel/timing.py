"""When the trigger, exposure, strobe and readout happen under a plan. Values in, values out."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..camera.planning import Plan
from ..camera.settings import Polarity, StrobeMode, TriggerMode
from ..plc.timers import TRIGGER_WIDTH_NS

_STAND_IN_NS = 10_000_000
"""Drawn for an exposure that only the user's own pulse decides."""
_MOST_PULSES = 200
Span = tuple[int, int]


@dataclass(frozen=True)
class Lane:
    name: str
    text: str
    spans: tuple[Span, ...] = ()
    """When it is active, in nanoseconds from the first trigger."""
    active_low: bool = False
    known: bool = True


@dataclass(frozen=True)
class Diagram:
    lanes: tuple[Lane, ...]
    end_ns: int
    summary: str


def duration(time_ns: float) -> str:
    time_ns = float(f"{time_ns:.4g}")
    unit, size = ("s", 1e9) if time_ns >= 1e9 else ("ms", 1e6) if time_ns >= 1e6 else ("µs", 1e3)
    return f"{time_ns / size:.4g} {unit}"


def diagram(plan: Plan) -> Diagram:
    """One frame, and the next as well where it follows soon."""
    settings = plan.settings
    hardware = settings.trigger_mode is TriggerMode.HARDWARE
    start = round(settings.trigger_delay_us * 1000) if hardware else 0
    length = plan.exposure_ns or _STAND_IN_NS
    end = start + length
    pulse_ns = length - plan.timing.transfer_ns if plan.pulse_width else TRIGGER_WIDTH_NS
    trigger = _trigger(plan, start, pulse_ns)
    exposure = Lane("Exposure", duration(length), ((start, end),))
    if plan.exposure_ns is None:
        exposure = replace(exposure, text="as long as your pulse", known=False)
    strobe = _strobe(plan, exposure, replace(trigger, spans=((start, start + pulse_ns),)))
    rows = (end + plan.readout_lag_ns, end + plan.readout_ns)
    readout = Lane("Readout", duration(plan.readout_ns), (rows,))

    lanes = [trigger, exposure, strobe, readout]
    end_ns = max(span[1] for lane in lanes for span in lane.spans)
    if plan.period_ns:
        # The head ignores the triggers that come while it is busy.
        busy_ns = plan.cycle_ns - 2 * plan.timing.line_ns
        frame_ns = plan.period_ns * max(-(-busy_ns // plan.period_ns), 1)
        if frame_ns <= 4 * end_ns:
            end_ns += frame_ns
        with_every_pulse = settings.strobe_mode is not StrobeMode.CAMERA and not plan.free_running
        for index, lane in enumerate(lanes):
            each_pulse = lane is trigger or (lane is strobe and with_every_pulse)
            lanes[index] = _repeated(lane, plan.period_ns if each_pulse else frame_ns, end_ns)
        summary = f"A frame every {duration(frame_ns)}: {1e9 / frame_ns:.2f} fps"
    elif plan.exposure_ns is None:
        summary = f"The next trigger may come {duration(plan.cycle_ns)} after the pulse ends"
    else:
        cycle_ns = plan.cycle_ns
        summary = f"Triggers at least {duration(cycle_ns)} apart: up to {1e9 / cycle_ns:.2f} fps"
    return Diagram(tuple(lanes), end_ns, summary)


def _repeated(lane: Lane, period_ns: int, end_ns: int) -> Lane:
    shifts = range(0, end_ns, period_ns)[:_MOST_PULSES]
    spans = [(start + shift, end + shift) for shift in shifts for start, end in lane.spans]
    return replace(lane, spans=tuple((a, min(b, end_ns)) for a, b in spans if a < end_ns))


def _trigger(plan: Plan, delay_ns: int, pulse_ns: int) -> Lane:
    settings = plan.settings
    if plan.free_running:
        return Lane("Trigger", "none: the camera runs free")
    text = {
        TriggerMode.HARDWARE: "pin 6",
        TriggerMode.TIMER: "the camera's timer",
        TriggerMode.SOFTWARE: "software",
    }.get(settings.trigger_mode, "from the PLC program")
    if settings.trigger_mode is TriggerMode.HARDWARE:
        if settings.trigger_divider > 1:
            text += f", one pulse in {settings.trigger_divider}"
        if delay_ns:
            text += f", delayed {duration(delay_ns)}"
        if plan.exposure_ns is not None:  # The pulse on the pin is not the one that exposes.
            pulse_ns = TRIGGER_WIDTH_NS
    active_low = settings.trigger_polarity is Polarity.ACTIVE_LOW
    return Lane("Trigger", text, ((0, pulse_ns),), active_low, plan.exposure_ns is not None)


def _strobe(plan: Plan, exposure: Lane, head_trigger: Lane) -> Lane:
    settings = plan.settings
    if settings.trigger_mode is TriggerMode.CUSTOM:
        return Lane("Strobe", "pin 8: from the PLC program", known=False)
    if settings.strobe_mode is StrobeMode.CAMERA:
        lane = replace(exposure, text="while exposing")
    elif settings.strobe_mode is StrobeMode.TRIGGER and not plan.free_running:
        lane = replace(head_trigger, text="the trigger")
    elif settings.strobe_mode is StrobeMode.TIMED:
        delay_ns = round(settings.strobe_delay_us * 1000)
        width_ns = round(settings.strobe_width_us * 1000)
        start = exposure.spans[0][0] + delay_ns
        text = f"{duration(width_ns)}, after {duration(delay_ns)}"
        lane = Lane("", text, ((start, start + width_ns),))
    else:
        idles_high = settings.strobe_mode is StrobeMode.TRIGGER and (
            settings.trigger_polarity is Polarity.ACTIVE_LOW
        )
        lane = Lane("", "idle", active_low=idles_high)
    active_low = lane.active_low != settings.strobe_inverted
    return replace(lane, name="Strobe", text=f"pin 8: {lane.text}", active_low=active_low)
