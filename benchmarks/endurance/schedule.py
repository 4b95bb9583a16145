"""The course of a soak run.

Block IDs start again with each acquisition, and ticks with each power cycle. So the run opens with
one unbroken acquisition at 115 fps, whose clock is set to pass 2³² on the way. Every fault and
change follows.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from jai_tm1405_driver.simulator import SimulatorConfig
from jai_tm1405_driver.simulator.features.bootstrap import TICKS_PER_SECOND

from ..common.figures import percentile
from ..common.gradient import View
from ..common.stage import FAILURES, Stage, staged
from .actions import Action, Actions
from .audit import LAST_BLOCK_ID, TICKS_WRAP
from .findings import Findings
from .observer import PATIENCE_S, Observer
from .resources import Resources

_FAST = View(height=100, partial_scan=True)
_FAST_FPS = 115
_LARGEST = View(pixel_format="Mono10Packed")
_NEAR_FRAMES, _NEAR_S = 300, 5.0
_PIN6_HZ = 12.0


@dataclass(frozen=True)
class Course:
    seconds: float
    seed: int
    near_wraps: bool

    @property
    def passes_block_wrap(self) -> bool:
        return self.near_wraps or 0.7 * self.seconds > LAST_BLOCK_ID / _FAST_FPS

    @property
    def ticks_wrap_s(self) -> float:
        return _NEAR_S if self.near_wraps else max(self.seconds / 8, _NEAR_S)

    @property
    def sample_interval_s(self) -> float:
        return min(max(self.seconds / 40, 10), 60)

    def camera(self) -> SimulatorConfig:
        return SimulatorConfig(
            seed=self.seed,
            first_block_id=LAST_BLOCK_ID - _NEAR_FRAMES if self.near_wraps else 1,
            initial_ticks=(TICKS_WRAP - round(self.ticks_wrap_s * TICKS_PER_SECOND)) % TICKS_WRAP,
            user_sets_hold=("head", "plc", "image"),
        )


def run(course: Course) -> Findings:
    findings = Findings()
    with staged(course.camera(), powered=False) as stage:
        try:
            _Soak(course, stage, findings).run()
        except FAILURES as error:
            findings.violation("progress", str(error))
    return findings


class _Soak:
    def __init__(self, course: Course, stage: Stage, findings: Findings) -> None:
        self._course = course
        self._findings = findings
        # The driver would otherwise time two frames first, and use up the first block ID on them.
        variant = {"timing.variant": "fps30"} if course.near_wraps else {}
        driver = stage.driver({**_FAST.parameters(), **variant})
        findings.driver_log = driver.lines
        # The camera comes last, so that the subscriber is there for the first frame.
        self._observer = Observer(stage, driver, findings, _FAST)
        self._audit = self._observer.audit
        stage.camera.start()
        stage.camera.set_pin6(_PIN6_HZ)
        self._observer.await_frame()
        self._actions = Actions(stage, self._observer, findings, _FAST, course.seed)
        self._resources = Resources(driver.pid, self._observer, findings)
        self._started_s = time.monotonic()
        self._minutes_shown = 0

    def run(self) -> None:
        try:
            self._unbroken_stretch()
            self._everything()
        except FAILURES as error:
            self._findings.violation("progress", str(error))
        report = self._observer.finish()
        self._summarise(self._resources.close(), report["reconnects"], report["stream_restarts"])

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started_s

    def _unbroken_stretch(self) -> None:
        course, audit = self._course, self._audit
        limit_s = max(0.8 * course.seconds, PATIENCE_S)

        def wrapped() -> bool:
            return bool(audit.tick_wraps and (audit.block_wraps or not course.passes_block_wrap))

        def done() -> bool:
            return self._elapsed_s() > (course.seconds / 4 if wrapped() else limit_s)

        self._play(self._actions.live, done, "in one acquisition", lambda: None)
        print(
            f"the opening stretch took {self._elapsed_s():.0f} s: {audit.received} frames, "
            f"{audit.acquisitions - 1} restarts; {self._wraps()}",
            flush=True,
        )
        if not wrapped():
            self._findings.violation("wraps", f"after {limit_s:.0f} s: {self._wraps()}")

    def _everything(self) -> None:
        def done() -> bool:
            return self._elapsed_s() > self._course.seconds

        # First the largest frames, so that what they load once does not look like growth.
        self._actions.settle(_LARGEST)
        self._play(self._actions.all, done, "through faults", lambda: self._actions.settle(View()))

    def _play(
        self, actions: list[Action], done: Callable[[], bool], series: str, prepare: Action
    ) -> None:
        sampled_s = self._elapsed_s()
        for action in self._actions.deal(actions):
            action()
            self._actions.rest()
            finished = done()
            if finished or self._elapsed_s() - sampled_s > self._course.sample_interval_s:
                prepare()
                self._observer.pause(0.6)  # Until each receive buffer has been written once.
                self._resources.sample(series)
                sampled_s = self._elapsed_s()
            self._show_progress()
            if finished:
                return

    def _show_progress(self) -> None:
        if (minutes := int(self._elapsed_s() // 60)) > self._minutes_shown:
            self._minutes_shown, audit, findings = minutes, self._audit, self._findings
            print(
                f"{minutes:3} min: {audit.received} frames, {audit.lost} lost, "
                f"{findings.actions.total()} actions, {self._resources.now()}, "
                f"{findings.violations.total()} violations",
                flush=True,
            )

    def _wraps(self) -> str:
        passes = {"block ID": self._audit.block_wraps, "32-bit timestamp": self._audit.tick_wraps}
        return ", ".join(f"{name} {'passed' if n else 'not passed'}" for name, n in passes.items())

    def _summarise(self, memory: str, reconnects: str, restarts: str) -> None:
        audit, errors = self._audit, self._audit.errors_us
        actions = ", ".join(f"{name} {n}" for name, n in sorted(self._findings.actions.items()))
        marks = ", ".join(f"{name} {n}" for name, n in audit.references.most_common())
        print(
            f"time: {self._elapsed_s() / 60:.1f} min\n"
            f"actions: {actions}\n"
            f"driver: {reconnects} reconnects, {restarts} stream restarts\n"
            f"frames: {audit.sent} sent, {audit.received} received and checked, {audit.lost} lost\n"
            f"outside the counts: {audit.in_outages} sent in outages, {audit.cut_off} cut off by a "
            f"stop, {audit.at_starts} discarded, {audit.before_first} timed at the start\n"
            f"wraps: {self._wraps()}\n"
            f"stamps mark: {marks}\n"
            f"stamp error: p50 {percentile(errors, 50):.0f} µs, "
            f"p99 {percentile(errors, 99):.0f} µs, max {max(errors):.0f} µs\n"
            f"memory: {memory}\n"
            f"at the start: {self._resources.first}; at the end: {self._resources.last}"
        )
