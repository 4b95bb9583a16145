"""Whether the camera streams: as it was asked to, and under ``acquisition.lazy`` only on demand."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...camera import Camera
from ...camera.status import Activity

_POLL_S = 0.05
"""Humble has no event for a new subscriber."""
NO_SUBSCRIBER = "acquisition.lazy is on, and no picture topic has a subscriber"


class Streaming:
    """Only the executor's thread uses it."""

    def __init__(self, node: Node, camera: Camera, subscribed: Callable[[], bool]) -> None:
        self._camera = camera
        self._subscribed = subscribed
        self._wanted = self._withheld = self._lazy = False
        self._store_calls: list[Future[Any]] = []
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_POLL_S, self._follow_demand, clock=clock)
        self._timer.cancel()

    @property
    def withheld(self) -> bool:
        """The stream is wanted, and waits for a subscriber. Any thread may read this."""
        return self._wanted and self._withheld and not self._store_calls

    def set_lazy(self, lazy: bool) -> None:
        if lazy != self._lazy:
            self._lazy = lazy
            (self._timer.reset if lazy else self._timer.cancel)()
            self._follow_demand()

    def start(self) -> Future[Any]:
        self._wanted, self._store_calls = True, []
        return self._meet_demand()

    def stop(self) -> Future[None]:
        self._wanted = False
        return self._camera.submit_stop()

    def give_way_to(self, store_call: Future[Any]) -> Future[Any]:
        """A recording or a readout ends the live stream, unless it is refused."""
        self._live_is_wanted()
        self._store_calls.append(store_call)
        return store_call

    def _live_is_wanted(self) -> bool:
        for call in [call for call in self._store_calls if call.done()]:
            self._store_calls.remove(call)
            self._wanted &= call.exception() is not None
        return self._wanted and not self._store_calls

    def _unwatched(self) -> bool:
        return self._lazy and not self._subscribed()

    def _follow_demand(self) -> None:
        if not self._live_is_wanted() or self._withheld == self._unwatched():
            return
        status = self._camera.status()
        if self._withheld or status.plan.batch_size is None or status.activity != Activity.STOPPED:
            self._meet_demand()  # But no new subscriber takes a batch again that is complete.

    def _meet_demand(self) -> Future[Any]:
        self._withheld = self._unwatched()
        return self._camera.submit_stop() if self._withheld else self._camera.submit_start()
