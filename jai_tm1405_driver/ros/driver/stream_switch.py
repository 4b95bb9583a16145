"""Decides whether the camera streams, from the user's calls and from ``acquisition.lazy``."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ...camera import Activity, Camera
from .publishing import FramePublisher

SWITCH_WAIT_S = 2.0
"""How long a caller waits for a start or a stop. A silent camera follows when it is back."""
NO_SUBSCRIBER = "acquisition.lazy is on, and no picture topic has a subscriber"
_POLL_S = 0.05
"""Subscribers are counted this often, since Humble has no event for a new one."""


class StreamSwitch:
    """The camera streams from a start to a stop, but a lazy node pauses it while nobody watches.

    Only the executor's thread uses it.
    """

    def __init__(self, node: Node, camera: Camera, publisher: FramePublisher) -> None:
        self.node_is_active = False
        """Whether the node is in the lifecycle's active state, in which it may take frames."""
        self._camera, self._publisher = camera, publisher
        self._started = self._paused = self._lazy = False
        self._store_calls: list[Future[Any]] = []
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_POLL_S, self._follow_subscribers, clock=clock)
        self._timer.cancel()

    @property
    def waits_for_subscriber(self) -> bool:
        """Any thread may read this."""
        return self._started and self._paused and not self._store_calls

    def set_lazy(self, lazy: bool) -> None:
        if lazy != self._lazy:
            self._lazy = lazy
            (self._timer.reset if lazy else self._timer.cancel)()
            self._follow_subscribers()

    def start(self) -> Future[Any]:
        self._started, self._store_calls = True, []
        return self._run_or_pause()

    def stop(self) -> Future[None]:
        self._started = False
        return self._camera.submit_stop()

    def give_way_to(self, store_call: Future[Any]) -> Future[Any]:
        """Note a recording or a readout of the frame store, and return it.

        While it runs, subscribers neither start nor stop the camera. If it succeeds, it counts as a
        stop of the live stream.
        """
        self._note_ended_store_calls()
        self._store_calls.append(store_call)
        return store_call

    def _note_ended_store_calls(self) -> None:
        for call in [call for call in self._store_calls if call.done()]:
            self._store_calls.remove(call)
            if call.exception() is None:
                self._started = False

    def _should_pause(self) -> bool:
        return self._lazy and not self._publisher.has_picture_subscriber()

    def _follow_subscribers(self) -> None:
        self._note_ended_store_calls()
        if not self._started or self._store_calls or self._paused == self._should_pause():
            return
        # A complete batch is not paused, or the next subscriber would make the camera take another.
        status = self._camera.status()
        batch_complete = status.plan.batch_size is not None and status.activity == Activity.STOPPED
        if self._paused or not batch_complete:
            self._run_or_pause()

    def _run_or_pause(self) -> Future[Any]:
        self._paused = self._should_pause()
        return self._camera.submit_stop() if self._paused else self._camera.submit_start()
