"""All that the user has asked for. It belongs to the ``Camera``, and outlives a connection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from .features.by_name import FeatureReading
from .features.state import CameraState
from .planned import PlannedSettings
from .planning import Plan
from .profile import Profile
from .settings import AskedSettings, Settings, UserSet, Value
from .settings.saved import trims_text


class RunMode(Enum):
    STOPPED = auto()
    LIVE = auto()
    RECORDING = auto()


@dataclass(frozen=True)
class RunState:
    """Whether the camera is to stream, and how far its batches have got.

    A batch is the frames that one start takes in the modes single_frame and multi_frame.
    """

    mode: RunMode = RunMode.STOPPED
    batches: int = 0
    """How many starts still wait for their batch to be complete."""
    batch_began_at: int | None = None
    """How many frames had been delivered or lost when the present batch began."""
    number: int = 0
    """Grows each time that the mode is set, so that late news of an earlier run can be ignored."""

    def started(self) -> RunState:
        if self.mode is RunMode.LIVE:
            return RunState(RunMode.LIVE, self.batches + 1, self.batch_began_at, self.number)
        return RunState(RunMode.LIVE, batches=1, number=self.number + 1)

    def then(self, mode: RunMode) -> RunState:
        return RunState(mode, number=self.number + 1)


@dataclass(frozen=True)
class FeatureReport:
    """What has become of the ``features.*`` settings in the camera, by their names."""

    readings: Mapping[str, FeatureReading] = field(default_factory=dict)
    followed: Mapping[str, Value] = field(default_factory=dict)
    """The asked values that the readings take into account."""
    kept: Mapping[str, str] = field(default_factory=dict)
    """The asked values that cannot act for now, each with the reason."""


@dataclass(frozen=True)
class Goal:
    """The settings and the run state that the control thread brings the camera to."""

    planned: PlannedSettings
    accepted: AskedSettings | None = None
    """The settings that the camera last took. They come back if it refuses the next ones."""
    run: RunState = field(default_factory=RunState)
    saved_sets: Mapping[UserSet, AskedSettings] = field(default_factory=dict)
    """What had been asked for when each user set was saved. A set itself holds less than that."""
    failure: str = ""
    """Why a command failed, if that showed only after its caller had been answered."""
    hold_strobe: bool = False
    """Pin 8 stays idle, whatever the settings say."""
    features: FeatureReport = field(default_factory=FeatureReport)
    to_keep: Mapping[str, CameraState] = field(default_factory=dict)
    """For ``user_set.startup: keep``: what the unit held when first read, by serial number."""

    @property
    def shown_settings(self) -> Settings:
        """The settings as users see them.

        They are the plan's, plus the values read from ``features.*``. A setting whose value in the
        camera is not known is None.
        """
        plan, report, asked = self.plan, self.features, self.plan.settings.features
        if not (plan.unknown or report.readings):
            return plan.settings
        held = {n: each.value for n, each in report.readings.items() if each.value is not None}
        waiting = {n: v for n, v in asked.items() if n not in held or report.followed.get(n) != v}
        settings = plan.settings.with_values(dict.fromkeys(plan.unknown))
        return replace(settings, features=held | waiting)

    @property
    def trims(self) -> str:
        return trims_text(self.planned.asked.base, self.plan.unknown)

    @property
    def plan(self) -> Plan:
        return self.planned.plan

    @property
    def profile(self) -> Profile:
        return self.planned.profile

    def closed(self) -> Goal:
        """The goal after a close: stopped, and without what was learnt from this camera."""
        stopped = self.run.then(RunMode.STOPPED)
        return Goal(self.planned.closed(), None, stopped, self.saved_sets, "", self.hold_strobe)
