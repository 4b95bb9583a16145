"""How silences on the control channel bear on the verdict that a stream has stalled."""

import itertools

import pytest

from jai_tm1405_driver.camera.stream.watchdog import Watchdog
from support.planning import plan_after

CHECK_MS, RETRY_MS = 100, 600


def verdicts(mode, gaps_ms, pulses_at=lambda now_ms: now_ms // 200):
    """One for the check after each gap. No block ever comes."""
    plan, watchdog = plan_after({"trigger.mode": mode, "trigger.rate": 10}), Watchdog(0)
    return [
        watchdog.is_stalled(now_ms * 10**6, plan, 0, pulses_at(now_ms), excused=False)
        for now_ms in itertools.accumulate(gaps_ms)
    ]


@pytest.mark.parametrize("mode", ["free_run", "timer", "hardware"])
def test_lost_acknowledgements_do_not_hide_a_stall(mode):
    assert verdicts(mode, [CHECK_MS, CHECK_MS, CHECK_MS, RETRY_MS] * 10)[-1]


@pytest.mark.parametrize("mode", ["free_run", "timer", "hardware"])
def test_the_time_with_the_cable_out_is_no_stall(mode):
    assert not any(verdicts(mode, [CHECK_MS, 2500, CHECK_MS, CHECK_MS]))


def test_pulses_that_came_with_the_cable_out_make_no_frame_due():
    gaps_ms = [CHECK_MS, 2500, *[CHECK_MS] * 30]
    assert not any(verdicts("hardware", gaps_ms, lambda now_ms: min(now_ms, 2600) // 200))
