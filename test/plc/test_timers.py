import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.plc import MAX_TIMER_NS
from jai_tm1405_driver.plc.timers import TimerTimes, format_time, solve_period, solve_pulse

RANGE_NS = 65535 * 30
"""The solver takes a longer step at each multiple of this."""
TIMES = st.one_of(
    st.integers(1, MAX_TIMER_NS),
    st.integers(1, 10**8),
    st.builds(lambda n, off: n * RANGE_NS + off, st.integers(1, 65535), st.integers(-99, 99)),
)
seeded = settings(max_examples=200, derandomize=True, deadline=None)


def in_range(timing):
    raws = (timing.delay_raw, timing.duration_raw)
    return 0 <= timing.granularity <= 65535 and all(1 <= raw <= 65535 for raw in raws)


@pytest.mark.parametrize(("delay", "rate_hz"), [(10000, 0.4667), (4550, 1.002), (750, 5.007)])
def test_the_manuals_examples_give_its_rates(delay, rate_hz):
    assert 1e9 / TimerTimes(7000, delay, 200).period_ns == pytest.approx(rate_hz, rel=1e-3)


def test_every_rate_from_a_hundredth_to_1000_hz_is_met_within_a_hundredth_of_a_percent():
    for step in range(5001):
        rate_hz = 10 ** (step / 1000 - 2)
        timing = solve_period(round(1e9 / rate_hz))
        assert in_range(timing)
        assert abs(1e9 / timing.period_ns / rate_hz - 1) < 1e-4
        assert timing.width_ns > 2 * 32_160, "a line of the 15 fps variant"


@seeded
@given(TIMES, TIMES)
@example(MAX_TIMER_NS, MAX_TIMER_NS)
def test_a_period_is_never_below_its_floor_and_solves_to_itself(period_ns, floor_ns):
    timing = solve_period(period_ns, at_least_ns=floor_ns)
    assert in_range(timing)
    assert timing.period_ns >= floor_ns
    assert abs(timing.period_ns - max(period_ns, floor_ns, 90)) <= timing.step_ns
    assert solve_period(timing.period_ns, at_least_ns=floor_ns) == timing
    assert solve_period(timing.period_ns) == timing


@seeded
@given(TIMES | st.just(0), TIMES)
@example(MAX_TIMER_NS, MAX_TIMER_NS)
def test_a_pulse_is_within_a_step_and_solves_to_itself(delay_ns, width_ns):
    timing = solve_pulse(delay_ns, width_ns)
    assert in_range(timing)
    assert timing.step_ns <= max(delay_ns, width_ns) / 65535 + 30
    assert abs(timing.width_ns - width_ns) <= timing.step_ns
    assert abs(timing.delay_ns - max(delay_ns, 2 * timing.step_ns)) <= timing.step_ns
    assert solve_pulse(timing.delay_ns, timing.width_ns) == timing


def test_times_are_printed_exactly():
    shown = [format_time(ns) for ns in (0, 999, 1000, 100_000, 1_000_030, MAX_TIMER_NS)]
    assert shown == ["0 ns", "999 ns", "1 us", "100 us", "1.00003 ms", "128.8470528 s"]
