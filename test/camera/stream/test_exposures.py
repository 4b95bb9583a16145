"""The history of plans, and the way from a timestamp back to the settings that made a frame."""

import pytest

from jai_tm1405_driver.camera.host_clock import HostClock
from jai_tm1405_driver.camera.stream.exposures import ExposureFinder, PlanChange, PlanHistory
from jai_tm1405_driver.camera.stream.pulses import PulseLedger
from support.planning import plan_after

MS = 10**6
SHORT, LONG = (plan_after({"exposure.time_us": us}) for us in (1000, 20_000))
SHORT_PULSED, LONG_PULSED = (
    plan_after({"exposure.time_us": us, "trigger.mode": "hardware"}) for us in (1000, 20_000)
)
PERIOD = SHORT.readout_ns


def changed(old, new, began_ms=1000, settled_ms=1001):
    return PlanHistory(
        (PlanChange(began_ms * MS, settled_ms * MS, new, True), PlanChange(0, 0, old, False))
    )


def find(finder, end_ns, plan):
    return finder.find(end_ns + plan.readout_lag_ns, plan, 50_000)


@pytest.mark.parametrize(("period_began_ms", "plans"), [(999, [SHORT]), (1002, [LONG])])
def test_a_free_running_frame_has_the_plan_under_which_its_period_began(period_began_ms, plans):
    assert changed(SHORT, LONG).candidates(period_began_ms * MS + PERIOD, 100_000) == plans


def test_a_period_that_began_during_the_writes_leaves_only_what_both_plans_share():
    finder = ExposureFinder(changed(SHORT, LONG, 1000, 1090), None)
    exposure = find(finder, 1050 * MS + PERIOD, LONG)
    assert (exposure.duration_ns, exposure.plan) == (None, None)
    assert (exposure.end_ns, exposure.gain_raw) == (1050 * MS + PERIOD, 128)


def test_a_change_that_was_taken_back_is_in_doubt_only_for_its_own_stretch():
    history = PlanHistory((PlanChange(0, 0, SHORT, False),))
    history.begin(LONG, live=True, now_ns=1000 * MS)
    assert history.writing
    history.take_back(SHORT, live=True, now_ns=1010 * MS)
    assert not history.writing

    def exposures(began_ms):
        return {each.exposure_ns for each in history.candidates(began_ms * MS + PERIOD, 0)}

    assert [len(exposures(ms)) for ms in (990, 1005, 1020)] == [1, 2, 1]
    assert exposures(1020) == {SHORT.exposure_ns}


def test_a_joined_history_has_the_plans_of_a_recording_and_no_earlier_one():
    live = PlanHistory(
        tuple(PlanChange(n, n, p, True) for n, p in [(30, LONG), (20, SHORT), (10, LONG)])
    )
    kept = PlanHistory().joined(live, since_ns=25)
    assert [kept.plan_at(moment) for moment in (15, 25, 35)] == [None, SHORT, LONG]


def test_the_counter_tells_a_long_exposure_before_a_change_from_a_short_one_after_it():
    history, end_ns = changed(LONG_PULSED, SHORT_PULSED), 1010 * MS
    assert find(ExposureFinder(history, None), end_ns, SHORT_PULSED).duration_ns is None
    for counts, plan in (([0, 1, 1], LONG_PULSED), ([0, 0, 1], SHORT_PULSED)):
        ledger = PulseLedger(0, None, lambda: None, None, HostClock())
        for at_ms, count in zip((980, 1000, 1020), counts, strict=True):
            ledger.add(at_ms * MS, count, at_ms * MS)
        assert find(ExposureFinder(history, ledger), end_ns, SHORT_PULSED).plan is plan


def test_the_rhythm_of_the_pulses_tells_them_apart_without_a_counter():
    finder = ExposureFinder(changed(LONG_PULSED, SHORT_PULSED), None)
    for start_ms in (690, 790, 890, 990):
        exposure = find(finder, start_ms * MS + LONG_PULSED.exposure_ns, SHORT_PULSED)
        assert exposure.plan is LONG_PULSED
