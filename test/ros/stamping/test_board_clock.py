"""Frames find their own pulse among a board's reports, whatever goes missing or comes late."""

import random
from dataclasses import dataclass, field

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.ros.driver.stamping.board_clock import (
    LONGEST_WAIT_NS,
    BoardClock,
    BoardMoment,
    StampOrderGuard,
    StampOrigin,
)
from jai_tm1405_driver.ros.driver.stamping.pulse_reports import PulseReport

MS, S = 10**6, 10**9
START_NS = 1_800_000_000 * S
TARGET_NS = 50_000
HALF_LINE_NS = 16_080
YOUNG_RATE_ERROR = 100e-6
"""After only a few frames, the two clocks' rates are known no better."""


@dataclass
class Pulse:
    host_ns: int
    board_ns: int
    late_ns: int | None
    """Of its report; None if there is none."""
    has_frame: bool = True
    header_ns: int | None = None


@dataclass
class Run:
    """Plays reports and frames in the order of their arrival, as the node would."""

    pulses: list[Pulse] = field(repr=False)
    divider: int = 1
    width_ns: int | None = None
    clock: BoardClock = field(default_factory=BoardClock, repr=False)

    def results(self, delivery_ns=10 * MS):
        noise, now_ns, results = random.Random(0), 0, []
        coming = [p for p in self.pulses if p.late_ns is not None]
        coming.sort(key=lambda p: -(p.host_ns + p.late_ns))
        for pulse in (p for p in self.pulses if p.has_frame):
            seen_ns = pulse.host_ns + noise.randint(-HALF_LINE_NS, HALF_LINE_NS)
            arrival_ns = pulse.host_ns + (self.width_ns or 0) + delivery_ns
            now_ns = max(now_ns, arrival_ns)
            while True:
                while coming and (heard_ns := coming[-1].host_ns + coming[-1].late_ns) <= now_ns:
                    sent = coming.pop()
                    header_ns = heard_ns if sent.header_ns is None else sent.header_ns
                    self.clock.reports.add(PulseReport(header_ns, sent.board_ns), heard_ns)
                if placed := self._place(seen_ns, now_ns - arrival_ns):
                    break
                assert now_ns - arrival_ns < LONGEST_WAIT_NS
                now_ns += 7 * MS
            results.append((pulse, placed))
        return results

    def _place(self, seen_ns, waited_ns):
        if self.width_ns:
            return self.clock.place_pulse_ending(seen_ns + self.width_ns, 33 * MS, waited_ns)
        return self.clock.place_pulse(seen_ns, self.divider, waited_ns)


def steady(count, spacing_ns, late_ns=MS, board_ns=5 * S, drift=0.0):
    return [
        Pulse(START_NS + round(n * spacing_ns / (1 + drift)), board_ns + n * spacing_ns, late_ns)
        for n in range(count)
    ]


def step(pulses, by_ns):
    for pulse in pulses:
        pulse.board_ns += by_ns


def sources(results):
    return [placed.origin for _, placed in results]


def assert_true(results):
    reported_ns = None
    for pulse, placed in results:
        if placed.origin is StampOrigin.TOPIC:
            assert placed.board_ns == pulse.board_ns
            reported_ns = pulse.host_ns
        elif placed.origin is StampOrigin.BRIDGED:
            drift_ns = (pulse.host_ns - (reported_ns or pulse.host_ns)) * YOUNG_RATE_ERROR
            assert abs(placed.board_ns - pulse.board_ns) <= TARGET_NS + drift_ns


@st.composite
def disturbed(draw, spacings_ms, dividers, jitter=0.0):
    """Seconds of pulses with every disturbance, after a calm start."""
    spacing_ns, divider = draw(spacings_ms) * MS, draw(dividers)
    chance, drift = random.Random(draw(st.integers(0, 2**32))), draw(st.floats(-1e-4, 1e-4))
    # Pulses faster than the reports' delay can be told apart only if some reports are prompt.
    least_ns = draw(st.integers(0, 20 * MS)) if spacing_ns * (1 - jitter) >= 25 * MS else 0
    most_ns = draw(st.integers(least_ns, 20 * MS))
    calm = max(S // spacing_ns, 8 * divider)
    pulses, host_ns, board_ns = [], START_NS, draw(st.integers(0, START_NS))
    for number in range(4 * calm):
        gap_ns = round(spacing_ns * chance.uniform(1 - jitter, 1 + jitter))
        host_ns, board_ns = host_ns + round(gap_ns / (1 + drift)), board_ns + gap_ns
        late_ns = least_ns if number % 8 == 0 else chance.randint(least_ns, most_ns)
        pulses.append(Pulse(host_ns, board_ns, late_ns, number % divider == 0))

    def stretches():
        spans = st.tuples(st.integers(calm, len(pulses)), st.integers(1, 12))
        return [p for at, n in draw(st.lists(spans, max_size=3)) for p in pulses[at : at + n]]

    for pulse in stretches():  # Lost frames, missed triggers and a camera that restarts.
        pulse.has_frame = False
    for pulse in stretches():
        pulse.late_ns = chance.randint(20 * MS, 90 * MS)
    for pulse in stretches():  # The board's node restarts, or messages are lost.
        pulse.late_ns = None
    return Run(pulses, divider), calm


RUNS = st.one_of(
    disturbed(st.integers(25, 300), st.integers(1, 3)),
    disturbed(st.integers(5, 24), st.integers(1, 10)),
    disturbed(st.integers(60, 200), st.just(1), jitter=0.5),
)


@settings(max_examples=100, deadline=None)
@given(RUNS, st.integers(2, 100))
def test_no_disturbance_makes_a_frame_slip_or_leave_the_boards_clock(case, delivery_ms):
    results = case[0].results(delivery_ms * MS)
    assert_true(results)
    assert StampOrigin.OWN not in sources(results)
    for pulse, placed in results:
        if pulse.late_ns is None:
            assert placed.origin is StampOrigin.BRIDGED
        elif pulse.late_ns <= 20 * MS:
            assert placed.origin is StampOrigin.TOPIC


@settings(max_examples=60, deadline=None)
@given(RUNS, st.data())
def test_after_a_restart_of_the_board_frames_take_its_new_clock(case, data):
    run, calm = case
    before, after = run.pulses[:calm], [Pulse(**vars(p)) for p in run.pulses]
    pause_ns = data.draw(st.integers(0, 20 * S))
    shift_ns = before[-1].host_ns - START_NS + pause_ns
    # Whole spacings are the worst case: the new times then fall on the old clock's pulses.
    spacing_ns = before[1].board_ns - before[0].board_ns
    steps = data.draw(st.integers(S // spacing_ns, 10**5)) * data.draw(st.sampled_from([-1, 1]))
    for pulse in after:
        pulse.host_ns += shift_ns
        pulse.board_ns += shift_ns + steps * spacing_ns
    results = Run(before + after, run.divider).results()
    assert_true(results)
    assert StampOrigin.OWN not in sources(results)


@settings(max_examples=60, deadline=None)
@given(RUNS, st.data())
def test_a_node_that_starts_at_any_moment_never_takes_another_pulse(case, data):
    run, calm = case
    for pulse in run.pulses[: data.draw(st.integers(0, calm // 2))]:
        pulse.has_frame = False
    for pulse in run.pulses[: data.draw(st.integers(0, calm // 2))]:
        pulse.late_ns = None
    results = run.results()
    assert_true(results)
    assert results[-1][1].origin is not StampOrigin.OWN


@settings(max_examples=40, deadline=None)
@given(disturbed(st.integers(70, 300), st.just(1)), st.integers(1, 30))
def test_frames_that_know_only_the_pulses_end_get_its_start(case, width_ms):
    run = Run(case[0].pulses, width_ns=width_ms * MS)
    results = run.results(33 * MS)
    assert_true(results)
    for pulse, placed in results[1:]:  # One report alone does not tell the pulses' spacing.
        if pulse.late_ns is not None and pulse.late_ns <= 20 * MS:
            assert placed.origin is StampOrigin.TOPIC


def test_pulses_of_unknown_width_that_outrun_the_readout_are_not_guessed_at():
    assert set(sources(Run(steady(40, 30 * MS), width_ns=5 * MS).results())) == {StampOrigin.OWN}


@pytest.mark.parametrize("by_ms", [-70, -30, -3, 3, 20, 50, 80])
def test_a_small_step_of_the_boards_clock_is_followed_at_once(by_ms):
    pulses = steady(40, 50 * MS)
    step(pulses[20:], by_ms * MS)
    results = Run(pulses).results()
    assert_true(results)
    assert set(sources(results)) == {StampOrigin.TOPIC}


def test_a_wrong_first_guess_from_too_few_reports_does_not_last():
    pulses = steady(60, 20 * MS, late_ns=0)
    pulses[0].has_frame = False
    for pulse in (pulses[1], *pulses[3:10]):
        pulse.late_ns = None
    results = Run(pulses).results()
    assert results[0][1].board_ns == pulses[2].board_ns
    assert_true(results[9:])
    assert set(sources(results[9:])) == {StampOrigin.TOPIC}


def test_a_stray_trigger_does_not_take_the_report_of_the_pulse_that_it_displaced():
    pulses = steady(20, 50 * MS)
    pulses[10].has_frame = False
    pulses.insert(10, Pulse(pulses[10].host_ns - 8 * MS, pulses[10].board_ns - 8 * MS, None))
    results = Run(pulses).results()
    assert_true(results)
    assert sources(results)[9:12] == [StampOrigin.TOPIC, StampOrigin.BRIDGED, StampOrigin.TOPIC]


@pytest.mark.parametrize("spacing_ms", [10, 33, 200])
def test_reports_that_stall_and_then_come_in_a_burst_shift_nothing(spacing_ms):
    pulses = steady(3000 // spacing_ms, spacing_ms * MS)
    for pulse in pulses:
        if S < pulse.host_ns - START_NS < 1805 * MS:
            pulse.late_ns = START_NS + 1805 * MS - pulse.host_ns
    results = Run(pulses).results()
    assert_true(results)
    assert StampOrigin.OWN not in sources(results)


def test_a_board_with_a_ceramic_resonator_is_followed_and_bridged():
    pulses = steady(200, 40 * MS, drift=0.005)
    for pulse in pulses[100:120]:
        pulse.late_ns = None
    results = Run(pulses).results()
    assert_true(results)
    assert StampOrigin.OWN not in sources(results)
    assert results[-1][1].rate == pytest.approx(1.005, abs=1e-5)


@pytest.mark.parametrize("width_ns", [None, 5 * MS])
def test_bridging_lasts_as_long_as_pulses_come_and_reports_are_taken_up_again(width_ns):
    pulses = steady(2000, 100 * MS, drift=80e-6)
    for pulse in pulses[40:1980]:
        pulse.late_ns = None
    results = Run(pulses, width_ns=width_ns).results()[1:]
    assert_true(results)
    assert set(sources(results)[39:1979]) == {StampOrigin.BRIDGED}
    assert set(sources(results)[1979:]) == {StampOrigin.TOPIC}


def test_stamps_go_backwards_only_with_the_boards_own_clock():
    forward_only = StampOrderGuard()

    def passes(host_s, origin, board_s):
        return forward_only.lets_through(round(host_s * S), BoardMoment(origin, round(board_s * S)))

    assert passes(10, StampOrigin.TOPIC, 500)
    assert passes(1010, StampOrigin.BRIDGED, 1500.15)  # The bridging has run ahead of the board.
    assert not passes(1010.1, StampOrigin.TOPIC, 1500.1)
    assert passes(1010.2, StampOrigin.TOPIC, 1500.2)
    assert passes(1010.3, StampOrigin.TOPIC, 0.05)  # The board has restarted.


def test_reports_without_a_host_time_count_from_their_arrival():
    pulses = steady(10, 50 * MS)
    for pulse in pulses:
        pulse.header_ns = 0
    results = Run(pulses).results()
    assert_true(results)
    assert set(sources(results)) == {StampOrigin.TOPIC}


def test_a_time_that_stands_still_is_taken_only_once():
    pulses = steady(10, 50 * MS)
    for pulse in pulses:
        pulse.board_ns = 0
    assert sources(Run(pulses).results()).count(StampOrigin.TOPIC) == 1
