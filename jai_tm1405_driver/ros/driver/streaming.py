"""Whether the camera streams: as it was asked to, and under ``acquisition.lazy`` only on demand."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...camera import Camera

_POLL_S = 0.05
"""Humble has no event for a new subscriber."""
NO_SUBSCRIBER = "acquisition.lazy is on, and no picture topic has a subscriber"


class Streaming:
    """Only the executor's thread calls it. Starts and stops reach the camera in their order."""

    def __init__(self, node: Node, camera: Camera, subscribed: Callable[[], bool]) -> None:
        self.withheld = False
        """The stream is wanted, and waits for a subscriber."""
        self.starts = 0
        """How often it was asked for."""
        self._camera = camera
        self._subscribed = subscribed
        self._wanted = self._lazy = False
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="start and stop")
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_POLL_S, self._follow_demand, clock=clock)
        self._timer.cancel()

    def set_lazy(self, lazy: bool) -> None:
        if lazy != self._lazy:
            self._lazy = lazy
            (self._timer.reset if lazy else self._timer.cancel)()
            self._follow_demand()

    def start(self) -> Future[str]:
        self._wanted = True
        self.starts += 1
        return self._meet_demand()

    def stop(self) -> Future[str]:
        self.give_way()
        return self._worker.submit(self._stop)

    def give_way(self) -> None:
        """The live stream has ended on request, so no subscriber may start it again."""
        self._wanted = self.withheld = False

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _unwatched(self) -> bool:
        return self._lazy and not self._subscribed()

    def _follow_demand(self) -> None:
        if not self._wanted or self.withheld == self._unwatched():
            return
        status = self._camera.status()
        spent = status.plan.batch_size is not None and status.activity == "stopped"
        busy = status.activity in ("recording", "reading")
        if self.withheld or not (spent or busy):
            self._meet_demand()

    def _meet_demand(self) -> Future[str]:
        self.withheld = self._unwatched()
        return self._worker.submit(self._withhold if self.withheld else self._start)

    def _start(self) -> str:
        return "started" if self._camera.start() else "it starts as soon as the camera answers"

    def _withhold(self) -> str:
        self._camera.stop()
        return f"it starts with the first subscriber: {NO_SUBSCRIBER}"

    def _stop(self) -> str:
        self._camera.stop()
        return "stopped"
