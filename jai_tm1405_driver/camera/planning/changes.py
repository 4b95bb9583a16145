"""What a change of plan demands of a running stream."""

from __future__ import annotations

from dataclasses import replace

from ... import plc
from ...model.timing import Timing
from ..features.plc import only_times_differ
from ..features.state import CameraState, Shutter, ShutterMode
from ..settings import FEATURES, Feature, Part, Target, TriggerMode
from .plan import Plan


def needs_restart(old: Plan, new: Plan, held: CameraState, wanted: CameraState) -> bool:
    targets = wanted.differences(held)
    if Part.GEOMETRY in targets or any(isinstance(t, Feature) and t.locked for t in targets):
        return True
    if old.counts_pulses != new.counts_pulses or wanted.knee_in_use not in (None, held.knee_in_use):
        return True
    if _changes_trigger_mode(held, wanted):
        return True
    if Part.WIRING not in targets or held.wiring is None or wanted.wiring is None:
        return False
    # A new exposure may retime the pulse, and the rate's cap with it, and must lose no frame.
    follows_exposure = (
        (old.exposure_ns, old.period_ns, old.timer_scale)
        != (new.exposure_ns, new.period_ns, new.timer_scale)
        and old.settings.trigger_rate == new.settings.trigger_rate
        and new.settings.trigger_mode is not TriggerMode.CUSTOM
    )
    return not (follows_exposure and only_times_differ(held.wiring, wanted.wiring))


def detours(
    old: Plan | None, new: Plan, held: CameraState, wanted: CameraState, live: bool
) -> list[CameraState]:
    """The states to pass through, where the usual order of writing would do harm."""
    if live:
        # Slow the timer down first. If the exposure grew first, a trigger would be missed.
        slows = old and (new.period_ns or 0) > (old.period_ns or 0) and not new.free_running
        both = held.shutter != wanted.shutter and held.wiring != wanted.wiring
        return [replace(held, wiring=wanted.wiring)] if slows and both else []
    closes = held.shutter.mode is ShutterMode.OFF and wanted.shutter.mode is not ShutterMode.OFF
    if held.wiring is None and held.geometry.scan != wanted.geometry.scan and closes:
        # With no PLC to hold pin 8, an open shutter would show the new scan's whole period on it.
        return [replace(held, shutter=Shutter(ShutterMode.CONTINUOUS, 0))]
    # Rewiring can leave the trigger active. That edge would begin a pulse-width exposure, which
    # only the next real pulse ends.
    if not (_rewires(held, wanted) and new.pulse_width and new.exposure_ns is None):
        return []
    short = Shutter(ShutterMode.STROBE)
    if ShutterMode.STROBE in new.lost_modes:
        short = Shutter(ShutterMode.TRIGGERED, 0)
    return [replace(state, shutter=short) for state in (held, wanted)]


def touches_head(targets: list[Target]) -> bool:
    return any(target.in_head for target in targets)


def can_disturb_pin8(held: CameraState, wanted: CameraState) -> bool:
    """Whether pin 8 must be held while this change is written. That takes a PLC."""
    if held.wiring is None:
        return False
    rescans = held.geometry.scan != wanted.geometry.scan
    return rescans or _rewires(held, wanted) or _changes_trigger_mode(held, wanted)


def one_shots_ns(state: CameraState) -> int:
    """How long a single edge can keep the PLC's timers going."""
    return plc.one_shots_ns(state.wiring) if state.wiring else 0


def busy_ns(state: CameraState, timing: Timing) -> int:
    """How long the head can take to finish a frame that has just been set off."""
    readout_ns = timing.frame_period_ns(state.geometry.scan)
    if state.shutter.free_running:
        return 2 * readout_ns
    lines = state.shutter.lines
    exposure_ns = timing.strobe_exposure_ns if lines is None else timing.exposure_ns(lines)
    return exposure_ns + readout_ns + one_shots_ns(state)


def settling_ns(held: CameraState, old: Plan | None, new: Plan) -> int:
    """How long an exposure from before a change, or one set off by it, can keep the head busy."""
    if held.shutter.free_running and new.free_running:
        timing, scans = new.timing, (held.geometry.scan, new.state.geometry.scan)
        return max(timing.frame_period_ns(scan) + timing.readout_lag_ns(scan) for scan in scans)
    old_ns = busy_ns(held, new.timing)
    if old and not old.free_running:
        old_ns = old.longest_lag_ns + old.cycle_ns
    return max(old_ns, new.longest_lag_ns + new.cycle_ns)


def wait_for_clear_window_ns(since_ns: int, period_ns: int, span_ns: int) -> int:
    """The pause after which writes that take ``span_ns`` cannot meet a frame period's start.

    The free-running head takes up its settings then. If a write met that moment, nobody could
    tell which exposure the frame had. ``since_ns`` is the time since any such start.
    """
    margin_ns = 400_000
    since_ns %= period_ns
    if since_ns < margin_ns:
        return margin_ns - since_ns
    until_ns = period_ns - since_ns
    return until_ns + margin_ns if until_ns < span_ns + margin_ns else 0


def _rewires(held: CameraState, wanted: CameraState) -> bool:
    targets = (Part.WIRING, FEATURES["trigger.polarity"])
    return any(held.get(target) != wanted.get(target) for target in targets)


def _changes_trigger_mode(held: CameraState, wanted: CameraState) -> bool:
    """Whether the head changes its mode, other than from one way of running free to another."""
    old, new = held.shutter, wanted.shutter
    same = (old.mode, old.preset) == (new.mode, new.preset)
    return not (same or (old.free_running and new.free_running))
