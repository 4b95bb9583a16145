"""Moves stamps from the host's clock to ``/clock``, for ``use_sim_time``."""

from __future__ import annotations

import threading
import time
from array import array
from bisect import bisect_right

from rclpy.clock import Clock, JumpThreshold
from rclpy.duration import Duration

from ...camera import Frame
from ...camera.settings import StampReference
from ...notices import START_UP_S, Notice

_KEPT_TICKS = 2**17
"""22 minutes of a ``/clock`` of 100 Hz.

Up to twice as many are held before the older half is dropped. That takes 4 MB.
"""


class SimTime:
    """Remembers what ``/clock`` showed when, since a stored frame can be read much later.

    The executor's thread notes each tick. Any thread may call the methods.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        # The ticks are timed on the monotonic clock, so a step of the host's clock does no harm.
        self._heard_ns, self._shown_ns = array("q"), array("q")
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._jump_handle = clock.create_jump_callback(any_change, post_callback=self._note_tick)

    def restamp(self, frame: Frame) -> None:
        """Give the frame the time that ``/clock`` showed at its stamp, if ``use_sim_time`` is on.

        If that time is not known, the frame gets the present one, and is labelled ``arrival``.
        """
        if not self._clock.ros_time_is_active:
            return
        moment_ns = frame.stamp_ns - time.time_ns() + time.monotonic_ns()
        with self._lock:
            earlier_ticks = bisect_right(self._heard_ns, moment_ns)
            frame.stamp_ns = self._shown_ns[earlier_ticks - 1] if earlier_ticks else 0
        if not frame.stamp_ns:
            frame.stamp_ns = self._clock.now().nanoseconds
            frame.stamp_reference = StampReference.ARRIVAL

    def notices(self) -> list[Notice]:
        if not self._clock.ros_time_is_active or self._clock.now().nanoseconds:
            return []
        seen = "use_sim_time is on, but no time has come on /clock, so stamps are 0"
        remedy = "publish /clock, or set use_sim_time false"
        return [Notice("no sim time", seen, remedy, grace_s=START_UP_S)]

    def _note_tick(self, _: object) -> None:
        """A 0 stands for no time: before the first tick, and while ``use_sim_time`` is off."""
        shown_ns = self._clock.now().nanoseconds if self._clock.ros_time_is_active else 0
        with self._lock:
            self._heard_ns.append(time.monotonic_ns())
            self._shown_ns.append(shown_ns)
            if len(self._heard_ns) >= 2 * _KEPT_TICKS:
                del self._heard_ns[:_KEPT_TICKS], self._shown_ns[:_KEPT_TICKS]
