"""What frozen and killed subscribers cost a healthy one on the same host."""

from __future__ import annotations

import os
import random
import signal
import time
from collections.abc import Iterator
from itertools import pairwise

from jai_tm1405_driver.ros.dds import large_image_environment
from support.laptop import OPEN_DISCOVERY
from support.process import Process

from ..common.figures import cpu_ns
from ..common.stage import IMAGE_TOPIC, RunError, Stage, staged
from .report import Row
from .watching import SETTLE_S, Receipt, Subscriber, latencies_ms, watch

_PAUSE_MS, _FIRST_FRAME_S, _MOST_AT_ONCE = 200, 3, 8
_CPU_AFTERWARDS = 1.25
"""The machine's own speed varies by this much."""
_LEASE_S = 22
"""Fast DDS forgets a silent subscriber after 20 s."""
_GIVE_UP_S, _STOPPED_S = 10, 20


def four_fail(seconds: float, *, udp: bool = False, plain: bool = False) -> Iterator[Row]:
    """Four are frozen, and then killed. With ``plain``, a bare rclpy node publishes."""
    with staged(powered=not plain) as stage:
        node = _start_plain(stage) if plain else _start_driver(stage, udp)
        healthy, *others = (Subscriber(stage, raw=True, large_socket=udp) for _ in range(5))
        for each in (healthy, *others):
            each.first()
        time.sleep(SETTLE_S)
        fates = {"healthy": signal.SIGCONT, "frozen": signal.SIGSTOP, "killed": signal.SIGKILL}
        for name, fate in fates.items():
            for each in others:
                each.process.popen.send_signal(fate)
            count, before_ns = len(healthy.receipts()), cpu_ns(node.pid)
            time.sleep(seconds)
            spent_ms, receipts = (
                (cpu_ns(node.pid) - before_ns) / 1e6,
                healthy.receipts()[count - 1 :],
            )
            frames = len(receipts) - 1
            yield Row(
                f"{'plain rclpy' if plain else _title(udp)}: beside four {name} subscribers",
                f"{frames / seconds:.1f} fps, longest pause {_longest_pause_ms(receipts):.0f} ms, "
                f"{spent_ms / max(frames, 1):.1f} ms of CPU for a frame",
            )


def at_random(seconds: float, *, udp: bool = False) -> Iterator[Row]:
    """Subscribers join, freeze, go on and are killed, also in the moment of joining."""
    with staged() as stage:
        node, healthy = _start_driver(stage, udp), Subscriber(stage, raw=True, large_socket=udp)
        healthy.first()
        before = watch(stage, node.pid, 4)
        crowd, count = _Crowd(stage, node, healthy, udp), len(healthy.receipts())
        try:
            window = watch(stage, node.pid, seconds, crowd.step)
        finally:
            crowd.kill_all()
        receipts = healthy.receipts()[count:]
        time.sleep(_LEASE_S)
        after = watch(stage, node.pid, 4)
        warned = any("FASTDDS_BUILTIN_TRANSPORTS" in line for line in node.warnings)
    title = f"{_title(udp)}, {crowd.failures} freezes and kills in {window.seconds:.0f} s"
    if crowd.stopped_all:
        said = "said so" if "publishing is stuck" in node.output else "did not say so"
        yield Row(f"{title}: all frames stopped", f"the node {said}", met=False)
    arrived, pause_ms = len(latencies_ms(window.sent, receipts)), _longest_pause_ms(receipts)
    yield Row(
        f"{title}: frames to a healthy subscriber",
        f"{arrived} of {len(window.sent)}" + ("; the node named the remedy" if warned else ""),
        target="every frame",
        met=arrived == len(window.sent),
    )
    target = f"≤ {_PAUSE_MS} ms"
    yield Row(f"{title}: longest pause", f"{pause_ms:.0f} ms", "", target, pause_ms <= _PAUSE_MS)
    waits_s = crowd.first_frames_s
    yield Row(
        f"{title}: first frame of {len(waits_s)} new subscribers",
        f"{crowd.summary()}, of which the node named {crowd.named}",
        target=f"≤ {_FIRST_FRAME_S} s",
        met=max(waits_s) <= _FIRST_FRAME_S if waits_s else None,
    )
    yield Row(
        f"{title}: CPU afterwards",
        f"{after.cpu_percent:.1f} %",
        f"{before.cpu_percent:.1f} % before",
        f"≤ {_CPU_AFTERWARDS} ×",
        None if crowd.stopped_all else after.cpu_percent <= _CPU_AFTERWARDS * before.cpu_percent,
    )


def plain_at_random(seconds: float) -> Iterator[Row]:
    """The same beside a bare rclpy node, to show what is Fast DDS's own."""
    with staged(powered=False) as stage:
        node, healthy = _start_plain(stage), Subscriber(stage, raw=True)
        healthy.first()
        crowd = _Crowd(stage, node, healthy, udp=False)
        count, began_s = len(healthy.receipts()), time.monotonic()
        try:
            while time.monotonic() < began_s + seconds and not crowd.step():
                pass
            receipts, took_s = healthy.receipts()[count:], time.monotonic() - began_s
        finally:
            crowd.kill_all()
    title = f"plain rclpy, {crowd.failures} freezes and kills in {took_s:.0f} s"
    if crowd.stopped_all:
        yield Row(f"{title}: all frames stopped", f"for over {_STOPPED_S} s")
    yield Row(f"{title}: a healthy subscriber", f"{len(receipts) / took_s:.1f} of 30 fps")
    yield Row(f"{title}: longest pause", f"{_longest_pause_ms(receipts):.0f} ms")
    joined = len(crowd.first_frames_s)
    yield Row(f"{title}: first frame of {joined} new subscribers", crowd.summary())


class _Crowd:
    """The subscribers that fail."""

    def __init__(self, stage: Stage, node: Process, healthy: Subscriber, udp: bool) -> None:
        self._stage, self._node, self._healthy, self._udp = stage, node, healthy, udp
        self.stopped_all = False
        self._chance = random.Random(1405)
        self._members: list[Process] = []
        self.failures = 0
        self.first_frames_s: list[float] = []
        self._given_empty = self.named = 0
        """How many of those that got no frame the node named in a warning."""

    def summary(self) -> str:
        waits_s = [each for each in self.first_frames_s if each < _GIVE_UP_S]
        return (
            f"{self._given_empty} got an empty message first; "
            f"{sum(each > _FIRST_FRAME_S for each in waits_s)} late, at most "
            f"{max(waits_s, default=0):.1f} s; "
            f"{len(self.first_frames_s) - len(waits_s)} without any in {_GIVE_UP_S} s"
        )

    def step(self) -> bool:
        """True once the healthy subscriber gets nothing any more."""
        chance, members = self._chance, self._members
        time.sleep(chance.uniform(0, 1))
        silent_s = time.time() - self._healthy.receipts()[-1].received_ns / 1e9
        if silent_s > 1:  # Wait and see whether it lasts.
            self.stopped_all = silent_s > _STOPPED_S
        elif len(members) < _MOST_AT_ONCE and (not members or chance.random() < 0.55):
            self._join()
        else:
            fate = chance.choice((signal.SIGSTOP, signal.SIGCONT, signal.SIGKILL))
            for each in list(members) if chance.random() < 0.15 else [chance.choice(members)]:
                self._signal(each, fate)
        return self.stopped_all

    def kill_all(self) -> None:
        for each in self._members:
            each.kill()

    def _join(self) -> None:
        chance = self._chance
        reliability = chance.choice(("reliable", "best_effort"))
        new = Subscriber(self._stage, reliability, raw=True, large_socket=self._udp)
        self._members.append(new.process)
        if chance.random() < 0.4:
            time.sleep(chance.uniform(0, 0.1))
            self._signal(new.process, chance.choice((signal.SIGSTOP, signal.SIGKILL)))
            return
        began_s = time.monotonic()
        while not new.receipts() and time.monotonic() < began_s + _GIVE_UP_S:
            time.sleep(0.01)
        self.first_frames_s.append(time.monotonic() - began_s)
        if not new.process.running:
            raise RunError(f"a subscriber has failed by itself: {new.process.lines[-1]}")
        self._given_empty += "empty\n" in new.process.lines
        if not new.receipts():
            self.named += f"process {new.process.pid} gets nothing" in self._node.output

    def _signal(self, member: Process, fate: signal.Signals) -> None:
        self.failures += fate != signal.SIGCONT
        if fate == signal.SIGKILL:
            member.kill()
            self._members.remove(member)
        else:
            member.popen.send_signal(fate)


def _start_driver(stage: Stage, udp: bool) -> Process:
    """With ``udp``, later subscribers do without shared memory too, or they block each other."""
    if udp:
        if not os.environ.get("TM1405_ISOLATED"):
            raise RunError("this needs a network namespace")
        # For the range LOCALHOST, ROS gives each subscriber shared memory in any case.
        stage.ros.env |= OPEN_DISCOVERY | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    return stage.driver()


def _start_plain(stage: Stage) -> Process:
    env = large_image_environment(stage.ros.env)
    return stage.module(f"{__package__}.plain_publisher", IMAGE_TOPIC, env=env)


def _title(udp: bool) -> str:
    return "UDP" if udp else "shared memory"


def _longest_pause_ms(receipts: list[Receipt]) -> float:
    pauses_ns = (later.received_ns - each.received_ns for each, later in pairwise(receipts))
    return max(pauses_ns, default=float("inf")) / 1e6
