"""What the panel needs of a camera, whether a node holds it or the panel's own process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, NamedTuple, Protocol

import numpy.typing as npt

from ..camera import FeatureReading
from ..camera.settings import USER_SET_ENTRIES, Setting, Value
from ..model.geometry import Region
from ..wire_format import Capabilities

ACTIONS = (
    "start",
    "stop",
    "trigger",
    "white_balance",
    "buffer/record",
    "buffer/read_next",
    "buffer/read_all",
    *(f"user_sets/{name}/{verb}" for name in USER_SET_ENTRIES for verb in ("load", "save")),
)
"""Named as the node's services."""

COUNTERS = {
    "frames_published": "Frames received",
    "frames_lost": "Frames lost",
    "frames_lost_network": "    on the network",
    "frames_lost_host": "    on the host",
    "frames_lost_queue": "    in a full queue",
    "packets_resent": "Packets sent again",
    "triggers_missed": "Triggers missed",
    "stream_restarts": "Stream restarts",
    "reconnects": "Reconnections",
    "buffer_count": "Frames in the store",
}
"""Named as in the node's diagnostics, each with its label."""


class Quality(str, Enum):
    """Which of a node's pictures to fetch."""

    AUTO = "auto"
    """Full on the node's own machine, else the preview."""
    FULL = "full"
    PREVIEW = "preview"


class HealthLevel(IntEnum):
    """As ROS diagnostics number them."""

    OK = 0
    WARNING = 1
    ERROR = 2


class FrameGeometry(NamedTuple):
    """How one frame was cut from the sensor, binned and turned."""

    roi: Region
    rotation: int
    binning: int


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: npt.NDArray[Any]
    encoding: str
    """As ``sensor_msgs`` names it: mono, Bayer or ``bgr8``."""
    geometry: FrameGeometry | None = None
    """None until a node has told it."""
    preview: bool = False
    """Whether it was scaled down, and a mosaic turned into colour."""
    lossy: bool = False
    """Whether it came as a JPEG, so that its values are only near the camera's."""


@dataclass(frozen=True)
class Health:
    level: HealthLevel = HealthLevel.OK
    activity: str = ""
    """Empty while the camera is not connected."""
    advice: str = ""
    frame_rate: float | None = None
    counters: Mapping[str, int] = field(default_factory=dict)
    """Those of ``COUNTERS`` that are known."""


@dataclass(frozen=True)
class State:
    values: Mapping[str, Value] = field(default_factory=dict)
    """The settings in force, or the last that were known."""
    capabilities: Capabilities = field(default_factory=Capabilities)
    health: Health = field(default_factory=Health)
    answering: bool = False
    """Whether settings can be changed now."""


class Backend(Protocol):
    """One camera. Any thread may call it."""

    @property
    def table(self) -> Mapping[str, Setting]:
        """Every setting that it may have, apart from the unit's own features."""

    @property
    def node(self) -> str:
        """The node that holds the camera. Empty if this process does."""

    # These return at once.

    def state(self) -> State: ...

    def picture(self) -> Picture | None:
        """The latest."""

    def detail(self) -> Picture | None:
        """The latest full-resolution square, while ``picture`` is a preview."""

    def watch(self, quality: Quality, detail: bool) -> None:
        """Say which pictures are wanted."""

    # These wait for an answer, and raise a ``CameraError`` with the reason of a refusal.

    def configure(self, values: Mapping[str, Value]) -> None:
        """All or none. Afterwards ``state`` shows what is in force."""

    def run(self, action: str) -> None:
        """One of ``ACTIONS``."""

    def best_picture(self) -> Picture:
        """The latest picture. In place of a preview, a full-size one if that can be had."""

    def features(self) -> list[FeatureReading]:
        """Read the unit's whole tree of features."""

    def parameter_file(self) -> str: ...

    def close(self) -> None:
        """It also ends the calls that wait."""


class NodeDirectory(Protocol):
    """The driver nodes in reach."""

    def find(self) -> Mapping[str, Capabilities]:
        """Each node's name and camera. It may take a second. Only one thread calls it."""

    def open(self, name: str) -> Backend: ...

    def close(self) -> None: ...
