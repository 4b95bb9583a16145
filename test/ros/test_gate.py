"""The gate's decisions, on a model of a socket in front of a link, in simulated time."""

from collections import Counter

import pytest

from jai_tm1405_driver.ros.dds.gate import Flow, Gate

PERIOD_S, SECONDS = 1 / 30, 60
FRAMES = round(SECONDS / PERIOD_S)
MONO8, PREVIEW = 1_447_680, 35_000
OVERHEAD = 2304 / 1480


class Link:
    def __init__(self, mbps, wmem_max=4 * 2**20):
        self.rate = mbps * 1e6 / 8 * OVERHEAD
        self.most = self.capacity = 2 * wmem_max
        self.now_s = self.queued = self.waited_s = self.longest_queue_s = 0.0
        self.passing, self.waiting = True, False

    def backlog(self):
        return round(self.queued)

    def resize(self, capacity):
        self.capacity = min(capacity, self.most)
        return self.capacity

    def pass_large(self, passing):
        self.passing = passing

    def set_waiting(self, waiting):
        self.waiting = waiting

    def run_until(self, time_s):
        time_s = max(time_s, self.now_s)
        self.queued, self.now_s = max(self.queued - self.rate * (time_s - self.now_s), 0), time_s

    def send(self, size):
        if not self.passing:
            return "refused"
        self.queued += size * OVERHEAD
        excess = max(self.queued - self.capacity, 0)
        if self.waiting:
            self.waited_s += excess / self.rate
            self.run_until(self.now_s + excess / self.rate)
            return "whole"
        self.queued -= excess
        self.longest_queue_s = max(self.longest_queue_s, self.queued / self.rate)
        return "cut" if excess else "whole"


def stream(link, sizes, *, reliable=False, bunch=1, between=lambda: None):
    """What became of each topic's messages. Frames come ``bunch`` at a time."""
    gate, flows = Gate(link), [Flow(reliable) for _ in sizes]
    fates = [Counter() for _ in sizes]
    for number in range(FRAMES):
        link.run_until(number // bunch * bunch * PERIOD_S)
        for size, flow, fate in zip(sizes, flows, fates, strict=True):
            gate.before(flow, size, link.now_s)
            fate[link.send(size)] += 1
            gate.after(flow, size, link.now_s)
        between()
    return gate, flows, fates


@pytest.mark.parametrize("size", [300_000, MONO8, 2 * MONO8, 3 * MONO8])
@pytest.mark.parametrize("mbps", [2, 10, 54, 100, 200, 300, 500, 700, 1000])
def test_a_viewer_gets_whole_frames_at_half_of_its_link_or_more(mbps, size):
    link = Link(mbps)
    _, _, (fate,) = stream(link, [size])
    frame_s = size * 8 / mbps / 1e6
    assert fate["whole"] >= min(SECONDS / frame_s, FRAMES) / 2
    assert (fate["cut"], link.waited_s) == (0, 0)
    assert link.longest_queue_s < 3 * frame_s + 0.1


def test_a_fast_link_gets_every_frame_also_when_they_come_in_bunches():
    _, _, (fate,) = stream(Link(1000), [MONO8], reliable=True, bunch=3)
    assert fate == {"whole": FRAMES}


def test_a_large_topic_does_not_shut_a_small_one_out():
    _, _, (raw, preview) = stream(Link(100), [MONO8, PREVIEW])
    assert preview["whole"] >= raw["whole"] > 4 * SECONDS


def test_resends_neither_fill_a_slow_link_nor_keep_the_gate_shut_for_good():
    link, resends = Link(100), Counter()
    gate, _, (fate,) = stream(
        link, [MONO8], reliable=True, between=lambda: resends.update([link.send(8 * MONO8)])
    )
    assert fate["whole"] > 4 * SECONDS
    assert FRAMES / 2 < resends["refused"] < 0.85 * FRAMES
    link.run_until(SECONDS + 2)
    gate.tick(link.now_s)
    assert link.send(MONO8) == "whole"


def test_with_a_stock_socket_buffer_a_gigabit_link_still_gets_every_frame():
    _, (flow,), (fate,) = stream(Link(1000, wmem_max=212_992), [2 * MONO8])
    assert (fate, flow.unsent.too_large) == ({"whole": FRAMES}, 0)


@pytest.mark.parametrize("mbps", [10, 100])
def test_with_a_stock_socket_buffer_a_slow_link_is_left_out_and_that_is_counted(mbps):
    link = Link(mbps, wmem_max=212_992)
    _, (flow,), (fate,) = stream(link, [MONO8])
    assert link.waited_s < 0.03 * SECONDS
    assert flow.unsent.too_large == fate["refused"] > 0
