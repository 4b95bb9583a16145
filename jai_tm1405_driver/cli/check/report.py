"""The tests of the assumptions in one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import cache

from ...errors import FeatureError
from ...model.timing import Timing
from . import assumptions, storage
from .assumptions import Outcome, Untestable
from .bench import Bench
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


def try_assumptions(bench: Bench, streams: bool, user_set: str | None) -> Iterator[Assumption]:
    @cache
    def period_ns() -> float:
        if not streams:
            raise Untestable("no frames arrive")
        return assumptions.full_scan_period_ns(bench)

    def timing() -> Timing:
        return Timing(slow=is_slow_variant(period_ns()))

    def frame_store() -> Outcome:
        period_ns()
        return storage.frame_store(bench)

    tests: dict[str, Callable[[], Outcome]] = {
        "tick_frequency": lambda: assumptions.tick_frequency(bench),
        "frame_rate": lambda: assumptions.frame_rate(period_ns(), timing()),
        "partial_scan_rate": lambda: assumptions.partial_scan_rate(bench, timing()),
        "exposure_overlap": lambda: assumptions.exposure_overlap(bench, timing()),
        "timestamp_moment": lambda: assumptions.timestamp_moment(bench, timing()),
        "block_ids": lambda: assumptions.block_ids(bench),
        "frame_store": frame_store,
        "user_set": lambda: storage.user_set_contents(bench, user_set),
    }
    for name, test in tests.items():
        try:
            outcome = test()
        except Untestable as reason:
            yield Assumption(name, Verdict.UNTESTED, str(reason))
        except FeatureError as error:
            # On real hardware this is the most telling result of all, so the other tests go on.
            bench.stop()
            bench.mirror.refresh()
            yield Assumption(name, Verdict.DIFFERS, f"the camera refused a step: {error}")
        else:
            verdict = Verdict.HOLDS if outcome.holds else Verdict.DIFFERS
            yield Assumption(name, verdict, outcome.text, outcome.measured)
