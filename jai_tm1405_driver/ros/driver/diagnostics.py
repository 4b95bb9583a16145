"""``/diagnostics``, once a second."""

from __future__ import annotations

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from ...camera import Counts, Status
from ...camera.status import Activity
from ..calibration import Calibration
from .key_values import key_values

_log = logging.getLogger(__name__)
_WARNING_LASTS_REPORTS = 5
_RATE_TOLERANCE = 0.1


class EverySecond:
    """A thread, since each tick of an rclpy timer costs several times as much as a report."""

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


class RateWatch:
    """Warns once the measured rate has been off for longer than a start or a change explains."""

    def __init__(self) -> None:
        self._expected = 0.0
        self._reports_off = 0

    def warning(self, status: Status) -> str:
        expected = status.plan.frame_rate if status.plan.paced and not status.plan.steps else 0.0
        off = abs(status.frame_rate - expected) > _RATE_TOLERANCE * expected
        judged = expected == self._expected != 0 and status.activity is Activity.STREAMING
        self._expected, self._reports_off = expected, self._reports_off + 1 if judged and off else 0
        if not self._reports_off or self._reports_off < 4 + 3 / expected:
            return ""
        return (
            f"frames come at {status.frame_rate:.2f} Hz, not {expected:.2f}; check timing.variant, "
            "and test the link's bandwidth and MTU with `tm1405 check`"
        )


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._earlier: deque[Counts] = deque([Counts()], maxlen=_WARNING_LASTS_REPORTS)
        self._logged: set[str] = set()
        self._rate = RateWatch()

    def report(
        self,
        status: Status,
        calibration: Calibration,
        expected_to_connect: bool,
        waits_for_subscriber: bool,
        own_warnings: list[str],
        own_values: Mapping[str, object],
    ) -> None:
        rate_warning = self._rate.warning(status)
        if own_values.get("publishing_held_up"):  # That has its own warning, with the true cause.
            now, rate_warning = status.counts, ""
            for index, counts in enumerate(list(self._earlier)):
                self._earlier[index] = replace(
                    counts, lost_queue=now.lost_queue, lost_host=now.lost_host
                )
        warnings = status.warnings(self._earlier[0]) if status.connected else []
        others = (rate_warning, calibration.problem, calibration.warning)
        warnings += filter(None, (*others, *own_warnings))
        self._earlier.append(status.counts)
        self._log_new(warnings)
        if not self._publisher.get_subscription_count():
            return
        errors = [status.failure] if status.failure else []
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
            values=key_values({**_values(status), **_calibration(calibration), **own_values}),
        )
        if errors or warnings:
            report.level = DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN
        message = DiagnosticArray(status=[report])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _log_new(self, warnings: list[str]) -> None:
        """A warning is logged as it begins, not each time that its figures move."""
        kinds = {re.sub(r"[\d.]+", "", warning): warning for warning in warnings}
        for kind, warning in kinds.items():
            if kind not in self._logged:
                _log.warning(warning)
        self._logged = set(kinds)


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


def _calibration(calibration: Calibration) -> dict[str, object]:
    return {"calibrated": calibration.calibrated, "calibration_file": calibration.path}
