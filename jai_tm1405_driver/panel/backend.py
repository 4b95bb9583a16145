"""What the panel needs of a camera, whether a node holds it or the panel's own process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, Protocol

import numpy.typing as npt

from ..camera.settings import USER_SET_ENTRIES, Setting, Value
from ..wire_format import Capabilities

ACTIONS = (
    "start",
    "stop",
    "trigger",
    "white_balance",
    *(f"user_sets/{name}/{verb}" for name in USER_SET_ENTRIES for verb in ("load", "save")),
)
"""Named as the node's services."""


class Quality(str, Enum):
    """Which of a node's pictures to fetch."""

    AUTO = "auto"
    """Full on the node's own machine, else the preview."""
    FULL = "full"
    PREVIEW = "preview"


class Level(IntEnum):
    """As ROS diagnostics number them."""

    OK = 0
    WARNING = 1
    ERROR = 2


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: npt.NDArray[Any]
    encoding: str
    """As ``sensor_msgs`` names it: mono, Bayer or ``bgr8``."""
    preview: bool = False
    """Whether it was scaled and compressed, so that its values are only near the camera's."""


@dataclass(frozen=True)
class Health:
    """What cannot be known is None."""

    level: Level = Level.OK
    activity: str = ""
    advice: str = ""
    frame_rate: float | None = None
    frames_lost: int | None = None
    triggers_missed: int | None = None


@dataclass(frozen=True)
class State:
    values: Mapping[str, Value] = field(default_factory=dict)
    """The settings in force, or the last that were known."""
    capabilities: Capabilities = field(default_factory=Capabilities)
    health: Health = field(default_factory=Health)
    answering: bool = False
    """Whether settings can be changed now."""
    node: str = ""
    """The node that the backend attaches to, if any."""
    nodes: tuple[str, ...] = ()
    """The driver nodes in reach."""


class Backend(Protocol):
    """Any thread may call it."""

    @property
    def table(self) -> Mapping[str, Setting]:
        """Every setting that it may have."""

    # These return at once.

    def state(self) -> State: ...

    def picture(self) -> Picture | None:
        """The latest."""

    def detail(self) -> Picture | None:
        """The latest full-resolution square, while ``picture`` is a preview."""

    def watch(self, quality: Quality, detail: bool) -> None:
        """Say which pictures are wanted."""

    def attach(self, node: str) -> None:
        """Change over to another of ``State.nodes``."""

    # These wait for an answer, and raise a ``CameraError`` with the reason of a refusal.

    def configure(self, values: Mapping[str, Value]) -> None:
        """All or none. Afterwards ``state`` shows what is in force."""

    def run(self, action: str) -> None:
        """One of ``ACTIONS``."""

    def snapshot(self) -> Picture:
        """The best picture that can be had now."""

    def parameter_file(self) -> str: ...

    def close(self) -> None:
        """It also ends the calls that wait."""
