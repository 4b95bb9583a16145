"""The pulse ledger, against a head and a counter whose every moment is known."""

from hypothesis import given
from hypothesis import strategies as st

from jai_tm1405_driver.camera.host_clock import HostClock
from jai_tm1405_driver.camera.stream.pulses import PulseLedger, PulseMoment

MS = 10**6
CYCLE = 36 * MS


def ledger_of(pulses, readings, origin=0, period_ns=None, skip=0):
    ledger = PulseLedger(skip, period_ns, lambda: None, None, HostClock())
    for at in readings:
        ledger.add(at, (origin + sum(each <= at for each in pulses)) % 2**32, at + 100_000)
    return ledger


def match(ledger, block, at_ns):
    return ledger.match(block, PulseMoment(at_ns, 200_000, at_ns + CYCLE), patient=False)


@given(
    gaps=st.lists(st.integers(2, 150), min_size=1, max_size=25),
    read_every=st.integers(3, 250),
    lost=st.sets(st.integers(1, 25)),
    origin=st.sampled_from([0, 2**32 - 3]),
)
def test_a_number_is_right_or_unknown_and_no_miss_is_invented(gaps, read_every, lost, origin):
    pulses = [sum(gaps[: n + 1]) * MS + MS // 2 for n in range(len(gaps))]
    readings = range(0, pulses[-1] + 300 * MS, read_every * MS)
    ledger, idle_ns, block = ledger_of(pulses, readings, origin), 0, 0
    for number, at_ns in enumerate(pulses, 1):
        if at_ns >= idle_ns:
            idle_ns, block = at_ns + CYCLE, block + 1
            assert block in lost or match(ledger, block, at_ns) in (number, None)
    assert ledger.pulses == len(pulses)
    assert ledger.missed <= len(pulses) - block


def test_frequent_readings_number_every_frame_and_count_every_miss():
    pulses = [n * 25 * MS + MS // 2 for n in range(1, 21)]
    ledger = ledger_of(pulses, range(0, 600 * MS, 5 * MS))
    numbers = [match(ledger, block, at) for block, at in enumerate(pulses[::2], 1)]
    assert (numbers, ledger.missed) == (list(range(1, 21, 2)), 10)


def test_a_timers_period_numbers_frames_between_rare_readings():
    pulses = [n * 40 * MS for n in range(1, 11)]
    ledger = ledger_of(pulses, [0, 500 * MS], period_ns=40 * MS)
    assert [match(ledger, n, pulses[n - 1]) for n in (1, 2, 5, 9)] == [1, 2, 5, 9]


def test_a_counter_that_starts_again_does_not_take_the_count_back():
    ledger = PulseLedger(0, None, lambda: None, None, HostClock())
    for at, count in enumerate([500, 503, 0, 2]):
        ledger.add(at * MS, count, at * MS)
    assert ledger.pulses == 5


def test_only_equal_readings_around_a_stretch_rule_a_pulse_out():
    ledger = ledger_of([25 * MS], range(0, 60 * MS, 10 * MS))
    stretches = [(11, 19), (21, 29), (31, 49), (45, 70)]
    assert [ledger.rules_out(a * MS, b * MS) for a, b in stretches] == [True, False, True, False]
