"""The virtual clock fails a test where threads would go wrong."""

from concurrent import futures

import pytest

from support.virtual_clock import START_NS, VirtualClock, VirtualFailure


def test_a_wait_ends_exactly_at_its_notice_or_its_timeout():
    with VirtualClock() as clock:
        answer = clock.spawn(lambda: "late", after_s=2)
        with pytest.raises(futures.TimeoutError):
            answer.result(0.5)
        assert clock.now_ns() == START_NS + 500_000_000
        assert (answer.result(), clock.now_ns()) == ("late", START_NS + 2 * 10**9)


def test_jitter_changes_the_order_of_workers_and_a_seed_repeats_it():
    def order(seed):
        woken = []
        with VirtualClock(seed, jitter_us=1000) as clock:
            for number in range(8):
                clock.spawn(woken.append, number)
        return woken

    assert order(1) == order(1) != order(2)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda clock: 1 / 0, "ZeroDivisionError"),
        (lambda clock: clock.future().result(), "waited for 120 s"),
        (lambda clock: all(iter(clock.now_ns, None)), "never waits"),
    ],
)
def test_a_worker_that_raises_hangs_or_spins_fails_the_test(work, message):
    with pytest.raises(VirtualFailure, match=message), VirtualClock() as clock:
        clock.start("faulty", lambda: work(clock)).join()


def test_a_worker_that_outlives_the_test_fails_it():
    with pytest.raises(VirtualFailure, match=r"outlive(.|\n)*forgotten"), VirtualClock() as clock:
        clock.start("forgotten", clock.future().result)
