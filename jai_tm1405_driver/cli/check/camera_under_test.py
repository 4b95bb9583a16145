"""The camera under test, and the few things that the tests do with it.

They use the bare transport, not ``Camera``, which loads a user set as it starts, mends what it
can, and rests on the very assumptions under test.
"""

from __future__ import annotations

import contextlib
import statistics
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from ... import plc
from ...camera.features.geometry import PartialScan
from ...camera.features.mirror import Mirror
from ...camera.features.shutter import ExposureControl
from ...camera.features.state import CameraState, Geometry, Shutter, ShutterMode
from ...camera.features.storage import Waiting
from ...camera.profile import Profile
from ...camera.settings import FEATURES
from ...model.geometry import Region, window_for
from ...model.timing import Scan
from ...plc.wiring import Counter
from ...transport import FeatureValue, Stream
from ...transport.bootstrap import LAST_BLOCK_ID, LATCH, STANDARD_PACKET, Register
from .snapshot import change

_BUFFERS = 32
_POLL_S = 0.02
_NO_SHUTTER = Shutter(ShutterMode.OFF)
_FREE_RUN = plc.Recipe()
PATIENCE_S = 1.5
"""For a frame that is due."""


class Untestable(Exception):
    """The text says why."""


@dataclass(frozen=True)
class Arrival:
    block_id: int
    ticks: int
    damaged: bool
    host_ns: int


@dataclass(frozen=True)
class Latch:
    """The camera's clock read ``ticks`` at some moment between the two host times."""

    ticks: int
    sent_ns: int
    answered_ns: int


class CameraUnderTest:
    def __init__(self, profile: Profile, mirror: Mirror, interrupted: threading.Event) -> None:
        self.unit = mirror.unit
        self.access = mirror.unit.access
        self.profile = profile
        self.mirror = mirror
        self.found = mirror.held
        self.overwritten_set = ""
        self.first_block_ids: list[int] = []
        """Of each acquisition so far."""
        self._fresh = False
        self._interrupted = interrupted
        width, height = profile.sensor.width, profile.sensor.height
        if self.unit.group(PartialScan) is None:  # The unit may be in a smaller scan of its own.
            window, limits = self.found.geometry.window, self.access.device.limits
            width = min(width, limits("Width").maximum + window.x)
            height = min(height, limits("Height").maximum + window.y)
        self._largest_size = (width, height)

    def state(
        self,
        scan: Scan | None = None,
        small: bool = True,
        shutter: Shutter = _NO_SHUTTER,
        recipe: plc.Recipe = _FREE_RUN,
        features: Mapping[str, FeatureValue] | None = None,
    ) -> CameraState:
        """A plain state in 8 bits, whatever the camera held. ``features`` go by setting names."""
        found, profile = self.found, self.profile
        plain: dict[str, FeatureValue] = {
            "network.packet_size": profile.largest_packet or STANDARD_PACKET,
            "network.packet_delay_us": 0,
            "network.heartbeat_timeout_ms": 3000,
            "image.frames_to_skip": 0,
            "trigger.polarity": "ActiveLow",
            "acquisition.mode": "Continuous",
            "plc.ctrl0": False,
            **(features or {}),
        }
        values = {f: plain.get(n, found.features.get(f)) for n, f in FEATURES.items()}
        scan = scan or Scan(lines=profile.sensor.height)
        size = (64, 16) if small else self._largest_size
        window = window_for(Region(0, scan.start, *size), scan, profile.crop)
        wiring = found.wiring and replace(plc.realise(recipe).wiring, counter=Counter())
        return replace(
            found,
            features={f: v for f, v in values.items() if f in found.features and v is not None},
            geometry=Geometry(profile.narrow_format, scan, window),
            shutter=shutter if self.may_change_shutter else found.shutter,
            wiring=wiring,
        )

    @property
    def may_change_shutter(self) -> bool:
        """The early firmware has presets to which we know no way back."""
        return self.found.shutter.mode is not ShutterMode.OTHER

    def require(self, *groups: str) -> None:
        for name in groups:
            if reason := self.unit.unavailable.get(name):
                raise Untestable(f"it needs {name!r}, which this camera lacks: {reason}")

    def require_shutter(self) -> None:
        self.require(ExposureControl.name)
        if not self.may_change_shutter:
            raise Untestable("the camera is in a shutter preset that could not be put back")

    def apply(self, state: CameraState) -> None:
        self.pause(0)
        change(self.mirror, state)

    def pause(self, seconds: float) -> None:
        """Here, and only here, Ctrl-C takes effect."""
        # Not Event.wait: the signal handler runs on this thread, and would wait for its lock.
        time.sleep(seconds)
        if self._interrupted.is_set():
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def acquiring(self) -> Iterator[Stream]:
        """After an error, the acquisition is left for ``restored_afterwards`` to stop."""
        with contextlib.closing(self.access.device.open_stream(_BUFFERS)) as stream:
            self.unit.start()
            self._fresh = True
            yield stream
            self.stop()

    def stop(self) -> None:
        self.unit.stop()

    def arrivals(self, stream: Stream, patience_s: float = PATIENCE_S) -> Iterator[Arrival]:
        """Until none has come for ``patience_s``."""
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            self.pause(0)
            if block := stream.receive(_POLL_S):
                if self._fresh:
                    self.first_block_ids.append(block.block_id)
                    self._fresh = False
                yield Arrival(block.block_id, block.ticks, block.damaged, block.arrival_ns)
                deadline = time.monotonic() + patience_s

    def interval_ns(self, arrivals: list[Arrival]) -> float | None:
        """The usual time between two frames, on the camera's clock if it states its frequency."""
        whole = [each for each in arrivals if not each.damaged]
        if not self.unit.tick_hz and len(whole) > 1:
            return (whole[-1].host_ns - whole[0].host_ns) / blocks_between(whole[0], whole[-1])
        ticks = [(b.ticks - a.ticks) / blocks_between(a, b) for a, b in pairwise(whole)]
        return self.to_ns(statistics.median_low(ticks)) if ticks else None

    def to_ns(self, ticks: float) -> float:
        return ticks * 1e9 / self.profile.tick_hz

    def latch(self) -> Latch:
        device, sent_ns = self.access.device, time.monotonic_ns()
        device.write_register(Register.TIMESTAMP_CONTROL, LATCH)
        answered_ns = time.monotonic_ns()
        high, low = map(device.read_register, (Register.TIMESTAMP_HIGH, Register.TIMESTAMP_LOW))
        return Latch(high << 32 | low, sent_ns, answered_ns)


def wait_out(waiting: Waiting) -> None:
    """Load or save a user set."""
    for _ in waiting:
        time.sleep(0.03)


def blocks_between(earlier: Arrival, later: Arrival) -> int:
    return (later.block_id - earlier.block_id - 1) % LAST_BLOCK_ID + 1
