"""The tests of the assumptions in one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import cache

from ...errors import FeatureError
from ...model.timing import Timing
from . import assumptions, storage
from .assumptions import Outcome
from .camera_under_test import CameraUnderTest, Untestable
from .streaming import is_slow_variant


class Verdict(Enum):
    HOLDS = "holds"
    DIFFERS = "differs"
    UNTESTED = "untested"


@dataclass(frozen=True)
class Assumption:
    name: str
    verdict: Verdict
    text: str
    measured: dict[str, object] = field(default_factory=dict)


def try_assumptions(
    camera: CameraUnderTest, streams: bool, user_set: str | None
) -> Iterator[Assumption]:
    @cache
    def period_ns() -> float:
        if not streams:
            raise Untestable("no frames arrive")
        return assumptions.full_scan_period_ns(camera)

    def timing() -> Timing:
        if not camera.profile.timing.known:
            raise Untestable("this is not a 1405's sensor, so the manual's timing does not apply")
        return Timing(slow=is_slow_variant(period_ns()))

    def frame_store() -> Outcome:
        if not streams:
            raise Untestable("no frames arrive")
        return storage.frame_store(camera)

    tests: dict[str, Callable[[], Outcome]] = {
        "tick_frequency": lambda: assumptions.tick_frequency(camera),
        "frame_rate": lambda: assumptions.frame_rate(period_ns()),
        "partial_scan_rate": lambda: assumptions.partial_scan_rate(camera, timing()),
        "timer_rate": lambda: assumptions.timer_rate(camera, period_ns()),
        "exposure_overlap": lambda: assumptions.exposure_overlap(camera, timing()),
        "timestamp_moment": lambda: assumptions.timestamp_moment(camera, timing()),
        "block_ids": lambda: assumptions.block_ids(camera),
        "frame_store": frame_store,
        "user_set": lambda: storage.user_set_contents(camera, user_set),
    }
    for name, test in tests.items():
        try:
            outcome = test()
        except Untestable as reason:
            yield Assumption(name, Verdict.UNTESTED, str(reason))
        except FeatureError as error:
            # On real hardware this is the most telling result of all, so the other tests go on.
            camera.stop()
            camera.mirror.refresh()
            yield Assumption(name, Verdict.DIFFERS, f"the camera refused a step: {error}")
        else:
            verdict = Verdict.HOLDS if outcome.holds else Verdict.DIFFERS
            yield Assumption(name, verdict, outcome.text, outcome.measured)
