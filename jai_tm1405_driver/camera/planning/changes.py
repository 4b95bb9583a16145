"""What a change of plan demands of a running stream."""

from __future__ import annotations

from dataclasses import replace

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
    if held.shutter.mode is not wanted.shutter.mode and not (old.free_running and new.free_running):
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
        # A longer exposure ahead of the slower timer would miss a trigger.
        slows = old and (new.period_ns or 0) > (old.period_ns or 0) and not new.free_running
        both = held.shutter != wanted.shutter and held.wiring != wanted.wiring
        return [replace(held, wiring=wanted.wiring)] if slows and both else []
    # Rewiring can leave the trigger active. That edge would begin a pulse-width exposure, which
    # only the next real pulse ends.
    rewires = {Part.WIRING, FEATURES["trigger.polarity"]} & set(wanted.differences(held))
    if not (rewires and new.pulse_width and new.exposure_ns is None):
        return []
    return [replace(state, shutter=Shutter(ShutterMode.STROBE)) for state in (held, wanted)]


def touches_head(targets: list[Target]) -> bool:
    return any(target.in_head for target in targets)


def settling_ns(old: Plan, new: Plan) -> int:
    """How long an exposure from before the change, or set off by it, can keep the head busy."""
    if old.free_running and new.free_running:
        return max(plan.readout_ns + plan.readout_lag_ns for plan in (old, new))
    old_ns = old.longest_lag_ns + old.cycle_ns + (old.readout_ns if old.free_running else 0)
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
