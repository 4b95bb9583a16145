"""The parts that serve one connection, and what it hands on to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..clock import ClockModel
from ..commands.queue import Lease
from ..features.state import Knee
from ..features.unit import Unit
from ..stored import StoredFrames
from .acquirer import Acquirer
from .apply import Applier
from .frame_store import FrameStore
from .knee import KneeLoader
from .user_sets import SetLoader


@dataclass(frozen=True)
class Connection:
    """A command's work gets it, on the control thread."""

    lease: Lease
    unit: Unit
    acquirer: Acquirer
    applier: Applier
    knee: KneeLoader
    store: FrameStore
    sets: SetLoader


@dataclass(frozen=True)
class Handover:
    """What a camera holds but cannot tell. Most of it is void if the camera has restarted."""

    clock: ClockModel | None = None
    clock_resets: int = 0
    """As the rest was noted. One more shows a restart."""
    knee: Knee | None = None
    inverted: bool = False
    stored: StoredFrames = field(default_factory=StoredFrames)
    unseen_frames: int = 0
    """Of a batch that went on while the camera was out of reach."""
