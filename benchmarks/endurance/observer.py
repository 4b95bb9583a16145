"""The soak run's subscriber, which hands each frame to the audit."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image

from support.probe import stamp_ns
from support.process import Process

from ..common.frame_info import FrameInfo
from ..common.gradient import View
from ..common.stage import IMAGE_TOPIC, INFO_TOPIC, NODE, RunError, Stage
from .audit import Audit, Picture
from .findings import Findings

PATIENCE_S = 30.0
"""Far above any target: the soak run judges truth, not speed, and may share the machine."""
_IMAGE_LATE_S = 10.0
_ROUND_S = 0.1


class Observer:
    """The probe's thread fills the queues; all methods belong to the main thread."""

    def __init__(self, stage: Stage, driver: Process, findings: Findings, view: View) -> None:
        self._stage = stage
        self._driver = driver
        self._findings = findings
        self._infos: deque[tuple[FrameInfo, float]] = deque()
        self._pictures: dict[int, Picture] = {}
        self._views: tuple[View, ...] = (view,)
        self._latest: tuple[int, View | None] = (0, None)
        self._fetched_ns = 0
        self.audit = Audit(findings)
        probe = stage.ros.probe
        for topic, kind, depth, note in (
            (IMAGE_TOPIC, Image, 300, self._note_image),
            (INFO_TOPIC, DiagnosticArray, 3000, self._note_info),
        ):
            probe.subscribe(topic, kind, depth=depth, keep=0, convert=note).wait_for_publisher()
        probe.diagnostics()  # Then the driver knows of this subscriber, too.

    def allow(self, view: View) -> None:
        """Until ``await_frame``, both the present view and this one are right."""
        self._views = (view, *self._views)

    def await_frame(self) -> None:
        """Wait for a frame in the newest view that is exposed from now on."""
        since_ns, view = time.time_ns(), self._views[0]
        self.until(lambda: self._latest[0] > since_ns and self._latest[1] == view, f"{view}")
        self._views = (view,)

    def pause(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        while (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _ROUND_S))
            self._catch_up()

    def until(self, condition: Callable[[], object], what: str) -> None:
        end_s = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > end_s:
                raise RunError(f"waited {PATIENCE_S:g} s for {what}")
            self.pause(_ROUND_S)

    def finish(self) -> dict[str, Any]:
        """Stop the stream and close the books. Returns the last diagnostics."""
        probe = self._stage.ros.probe
        if not (answer := probe.call(f"{NODE}/stop")).success:
            raise RunError(f"~/stop failed: {answer.message}")
        probe.diagnostics()  # This one may have been made before the stop.
        report: dict[str, Any] = probe.diagnostics()
        published, end_s = int(report["frames_published"]), time.monotonic() + 2 * _IMAGE_LATE_S
        self._catch_up()
        while self.audit.received < published and time.monotonic() < end_s:
            self.pause(_ROUND_S)
        if self._pictures:
            self._findings.violation("delivery", f"{len(self._pictures)} images lack a frame_info")
        self.audit.close(report)
        return report

    def _catch_up(self) -> None:
        if not self._driver.running:
            raise RunError(f"the driver ended with {self._driver.popen.returncode}")
        # Counted first: the camera records a frame before it sends the end of it.
        waiting = len(self._infos)
        if sent := self._stage.camera.exposures(self._fetched_ns):
            self._fetched_ns = max(frame.sent_ns for frame in sent)
            self.audit.add_sent(sent)
        for _ in range(waiting):
            info, came_s = self._infos[0]
            picture = self._pictures.pop(info.stamp_ns, None)
            if picture is None and time.monotonic() - came_s < _IMAGE_LATE_S:
                return
            self._infos.popleft()
            self.audit.add_frame(info, picture)

    def _note_info(self, message: DiagnosticArray) -> None:
        self._infos.append((FrameInfo.of(message), time.monotonic()))

    def _note_image(self, image: Image) -> None:
        phases = ((view, view.phase(image)) for view in self._views)
        view, phase = next((each for each in phases if each[1] is not None), (None, None))
        stamp = stamp_ns(image)
        self._pictures[stamp] = Picture(phase, f"{image.width}×{image.height} {image.encoding}")
        self._latest = (stamp, view)
