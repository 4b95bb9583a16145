"""Reports the node's health once a second, on ``/diagnostics`` and in the log."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ...camera import Activity, Counts, Status
from ...notices import (
    CAMERA_WAS_GONE,
    FOREIGN_HOT_PIXELS,
    LEFT_OUT,
    LOST_IN_QUEUE,
    LOST_ON_HOST,
    PUBLISHING_HELD_UP,
    STREAM_RESTARTED,
    SWITCHED_OFF,
    Notice,
    NoticeBoard,
)

_log = logging.getLogger(__name__)
_RATE_TOLERANCE = 0.1
_RATE_IS_OFF = "rate is off"
_EFFECTS_OF_A_HOLD_UP = (LOST_IN_QUEUE, LOST_ON_HOST, _RATE_IS_OFF)
_OUTAGE_SHOWS_WITHIN_S = 1.5
"""A pulled cable first costs a frame. The camera's silence is noticed up to this much later."""


@dataclass(frozen=True)
class Findings:
    """What one part of the node adds to a report. Each part is asked once a second."""

    notices: list[Notice]
    values: Mapping[str, object]
    expected: tuple[str, ...] = ()
    """Kinds of notice that are no fault for now, whichever part reports them."""

    def __add__(self, other: Findings) -> Findings:
        values = {**self.values, **other.values}
        return Findings(self.notices + other.notices, values, self.expected + other.expected)


class EverySecond:
    """Calls ``work`` on a thread of its own. An rclpy timer would cost more than the work does."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, args=[work], name="reports", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1)

    def _run(self, work: Callable[[], None]) -> None:
        while not self._closing.wait(1 - time.monotonic() % 1):
            try:
                work()
            except Exception:  # The next one may well succeed.
                _log.exception("a report failed")


class Diagnostics:
    """Turns notices into ``/diagnostics`` and log lines. Only the reports' thread uses it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._board = NoticeBoard()
        self._last_counts = Counts()
        self._events_to_log: deque[tuple[float, Notice]] = deque()

    def report(
        self, status: Status, expected_to_connect: bool, waits_for_subscriber: bool, own: Findings
    ) -> None:
        """``own`` has what the node found, and ``status`` what the library did."""
        now_s, notices = time.monotonic(), [*_rate_notices(status), *own.notices]
        if status.profile.info.model:  # Until a camera is met, its settings are stand-ins.
            notices = [*status.notices(self._last_counts), *notices]
            self._last_counts = status.counts
        hidden = own.expected
        if _has(PUBLISHING_HELD_UP, [*notices, *self._board.shown]):
            # A hold-up causes these too, and their own remedies would wrongly blame the CPU or the
            # link.
            hidden += _EFFECTS_OF_A_HOLD_UP
        notices = [each for each in notices if each.kind not in hidden]
        new = self._board.update(notices, now_s)
        in_outage = expected_to_connect and not status.connected
        self._log(new, now_s, in_outage or _has(CAMERA_WAS_GONE, notices))
        if self._publisher.get_subscription_count():
            self._publish(status, expected_to_connect, waits_for_subscriber, own.values)

    def _log(self, new: list[Notice], now_s: float, outage: bool) -> None:
        """Log each notice once, but not the events that are part of an outage.

        The library warns of the outage itself. An event waits a moment, in case one is beginning.
        """
        for notice in new:
            if notice.kind in (FOREIGN_HOT_PIXELS, LEFT_OUT, STREAM_RESTARTED, SWITCHED_OFF):
                continue  # The library has logged these too.
            if notice.event:
                self._events_to_log.append((now_s + _OUTAGE_SHOWS_WITHIN_S, notice))
            else:
                _log.log(logging.ERROR if notice.error else logging.WARNING, str(notice))
        if outage:
            self._events_to_log.clear()
        while self._events_to_log and self._events_to_log[0][0] <= now_s:
            _log.warning(str(self._events_to_log.popleft()[1]))

    def _publish(
        self,
        status: Status,
        expected_to_connect: bool,
        waits_for_subscriber: bool,
        own_values: Mapping[str, object],
    ) -> None:
        warnings = [str(each) for each in self._board.shown if not each.error]
        held_up = {"publishing_held_up": _has(PUBLISHING_HELD_UP, self._board.shown)}
        errors = [status.failure] if status.failure else []
        errors += [str(each) for each in self._board.shown if each.error]
        if expected_to_connect and not status.connected:
            errors.insert(0, f"no camera: {status.connection_problem}")
        state = "waiting for trigger" if status.waiting_for_trigger else status.activity
        if waits_for_subscriber:
            state = "waiting for a subscriber"
        if not status.connected:
            state = "" if errors else "unconfigured"
        report = DiagnosticStatus(
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: camera",
            hardware_id=status.profile.info.serial,
            message="; ".join(filter(None, (*errors, *warnings, state))),
            values=key_values({**_values(status), **own_values, **held_up, "state": state}),
        )
        if errors or warnings:
            report.level = DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN
        message = DiagnosticArray(status=[report])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _has(kind: str, notices: list[Notice]) -> bool:
    return any(each.kind == kind for each in notices)


def _rate_notices(status: Status) -> list[Notice]:
    expected = status.plan.frame_rate if status.plan.paced and not status.plan.steps else 0.0
    is_off = abs(status.frame_rate - expected) > _RATE_TOLERANCE * expected
    if not (expected and is_off and status.activity is Activity.STREAMING):
        return []
    notice = Notice(
        _RATE_IS_OFF,
        f"frames come at {status.frame_rate:.2f} Hz, not {expected:.2f}",
        "likely causes are lost frames, a wrong timing.variant, or a link that is too slow, which "
        "`tm1405 check` tests",
        subject=str(expected),  # So the grace begins again with each new rate.
        grace_s=4 + 3 / expected,  # The measured rate takes some frames to follow a change.
    )
    return [notice]


def _values(status: Status) -> dict[str, object]:
    counts, uncertainty_ns = status.counts, status.clock_uncertainty_ns
    return {
        "connected": status.connected,
        "address": status.profile.info.address or None,
        "transport": status.transport or None,
        "packet_size": status.plan.packet_size if status.connected else None,
        "activity": status.activity,
        "unavailable": ", ".join(status.unavailable),
        "frame_rate": status.frame_rate,
        "frame_rate_expected": status.plan.frame_rate or None,
        "frames_published": counts.delivered,
        "frames_lost": counts.lost,
        "frames_lost_network": counts.lost_network,
        "frames_lost_host": counts.lost_host,
        "frames_lost_queue": counts.lost_queue,
        "frames_lost_callback": counts.lost_callback,
        "frames_discarded": counts.discarded,
        "packets_resent": counts.packets_resent if status.transport == "aravis" else None,
        "triggers_missed": status.triggers_missed,
        "plc_counter": status.plc_counter,
        "buffer_count": status.buffer_count,
        "clock_uncertainty_us": None if uncertainty_ns is None else uncertainty_ns / 1000,
        "clock_drift_ppm": status.clock_drift_ppm,
        "clock_resets": status.clock_resets,
        "reconnects": counts.reconnects,
        "stream_restarts": counts.stream_restarts,
        "last_outage_s": status.last_outage_s or 0.0,
    }


def key_values(values: Mapping[str, object]) -> list[KeyValue]:
    """The values as ``/diagnostics`` and ``~/frame_info`` carry them."""
    return [KeyValue(key=key, value=_text(value)) for key, value in values.items()]


def _text(value: object) -> str:
    if value is None:
        return "unknown"
    if isinstance(value, bool):
        return str(value).lower()
    return str(round(value, 3)) if isinstance(value, float) else str(value)
