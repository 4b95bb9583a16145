"""A borrowed camera, and the few things that the tests do with it.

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
from ...camera.features.access import Access
from ...camera.features.mirror import Mirror
from ...camera.features.state import CameraState, Geometry, Shutter, ShutterMode
from ...camera.features.unit import Unit
from ...camera.features.user_sets import UserSets
from ...camera.profile import Profile
from ...camera.settings import FEATURES
from ...errors import FeatureError
from ...model.geometry import Region
from ...model.timing import Scan
from ...plc.wiring import Counter
from ...transport import FeatureValue, Stream
from ...transport.bootstrap import LAST_BLOCK_ID, LATCH, STANDARD_PACKET, Register
from .snapshot import change

_BUFFERS = 32
_POLL_S = 0.02
_FULL_SCAN = Scan()
_NO_SHUTTER = Shutter(ShutterMode.OFF)
_FREE_RUN = plc.Recipe()
PATIENCE_S = 1.5
"""For a frame that is due."""


@dataclass(frozen=True)
class Arrival:
    block_id: int
    ticks: int
    damaged: bool


@dataclass(frozen=True)
class Latch:
    """The camera's clock read ``ticks`` at some moment between the two host times."""

    ticks: int
    sent_ns: int
    answered_ns: int


class Bench:
    def __init__(
        self, access: Access, profile: Profile, mirror: Mirror, interrupted: threading.Event
    ) -> None:
        self.access = access
        self.profile = profile
        self.mirror = mirror
        self.found = mirror.held
        self.overwritten_set = ""
        self.first_block_ids: list[int] = []
        """Of each acquisition so far."""
        self._fresh = False
        self._interrupted = interrupted

    def state(
        self,
        scan: Scan = _FULL_SCAN,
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
        narrow = next(f for f in profile.formats if f.bits == 8 and f.is_bayer == profile.color)
        window = Region(0, scan.start, 64, 16) if small else Region()
        wiring = found.wiring and replace(plc.realise(recipe).wiring, counter=Counter())
        return replace(
            found,
            features={f: v for f, v in values.items() if f in found.features and v is not None},
            geometry=Geometry(narrow, scan, window),
            shutter=shutter if self.may_change_shutter else found.shutter,
            wiring=wiring,
        )

    @property
    def may_change_shutter(self) -> bool:
        """The early firmware has presets to which we know no way back."""
        return self.found.shutter.mode is not ShutterMode.OTHER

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
        """After an error, the acquisition is left for the loan to stop."""
        with contextlib.closing(self.access.device.open_stream(_BUFFERS)) as stream:
            self.mirror.unit.start()
            self._fresh = True
            yield stream
            self.stop()

    def stop(self) -> None:
        self.mirror.unit.stop()

    def arrivals(self, stream: Stream, patience_s: float = PATIENCE_S) -> Iterator[Arrival]:
        """Until none has come for ``patience_s``."""
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            self.pause(0)
            if block := stream.receive(_POLL_S):
                if self._fresh:
                    self.first_block_ids.append(block.block_id)
                    self._fresh = False
                yield Arrival(block.block_id, block.ticks, block.damaged)
                deadline = time.monotonic() + patience_s

    def interval_ns(self, arrivals: list[Arrival]) -> float | None:
        """The usual time between two frames, on the camera's clock."""
        whole = [each for each in arrivals if not each.damaged]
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

    @staticmethod
    def run_on_set(unit: Unit, command: str, entry: str) -> None:
        """Load or save a user set, and wait until that is over."""
        sets = unit.group(UserSets)
        if sets is None:
            raise FeatureError(f"The user sets are switched off: {unit.unavailable[UserSets.name]}")
        for pause_s in sets.load(entry) if command == "UserSetLoad" else sets.save(entry):
            time.sleep(pause_s)


def blocks_between(earlier: Arrival, later: Arrival) -> int:
    return (later.block_id - earlier.block_id - 1) % LAST_BLOCK_ID + 1
