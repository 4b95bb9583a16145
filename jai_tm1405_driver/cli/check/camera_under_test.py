"""The camera under test, and the few things that the tests do with it.

They use the bare transport, not ``Camera``, which loads a user set as it starts and rests on the
very assumptions under test.
"""

from __future__ import annotations

import contextlib
import statistics
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from ... import plc
from ...camera.features.mirror import Mirror
from ...camera.features.shutter import ExposureControl
from ...camera.features.state import CameraState, Geometry, Shutter, ShutterMode
from ...camera.features.storage import Waiting
from ...camera.host_clock import HostClock
from ...camera.profile import Profile
from ...camera.settings import FEATURES
from ...errors import FeatureError
from ...model.geometry import Region, window_for
from ...model.timing import Scan
from ...plc.wiring import Counter
from ...transport import FeatureValue, Stream
from ...transport.bootstrap import LAST_BLOCK_ID, LATCH, STANDARD_PACKET, Register

PATIENCE_NS = 1_500_000_000
"""How long we wait for a frame that is due."""
_BUFFERS = 32
_POLL_S = 0.02
_SMALL_FRAME = (64, 16)
_NO_SHUTTER = Shutter(ShutterMode.OFF)


class Untestable(Exception):
    """A test cannot be run on this camera, or its result proves nothing. The text says why."""


@dataclass(frozen=True)
class Arrival:
    """A frame without its pixels."""

    block_id: int
    ticks: int
    damaged: bool
    host_ns: int


@dataclass(frozen=True)
class LatchReading:
    """The camera's clock read ``ticks`` at some moment between the two host times."""

    ticks: int
    sent_ns: int
    answered_ns: int


class CameraUnderTest:
    """A camera whose PLC already holds pin 8 idle, or that has no PLC.

    Without a PLC the head is left exactly as it was found, since its exposure, scan and trigger
    all shape the pulses on that pin.
    """

    def __init__(
        self,
        profile: Profile,
        mirror: Mirror,
        clock: HostClock,
        interrupted: threading.Event,
    ) -> None:
        self.unit = mirror.unit
        self.access = mirror.unit.access
        self.profile = profile
        self.mirror = mirror
        self.clock = clock
        self.found = mirror.held
        self.overwritten_set = ""
        """The user set that a test has saved its own values to."""
        self.first_block_ids: list[int] = []
        """The ID of the first frame of each acquisition so far."""
        self._awaits_first_block = False
        self._interrupted = interrupted
        self.exposure_mode = self._read_exposure_mode()
        """As found, in the camera's own words, such as "ExposureMode AsyncPreset3"."""
        self.may_change_head = (
            self.found.wiring is not None
            and self.found.shutter.mode is not ShutterMode.OTHER
            and not profile.lost_modes
        )
        self.usual_scan = self.found.geometry.scan
        """The scan of every test that asks for no other."""
        self._largest_size = (profile.sensor.width, profile.sensor.height)
        if self.may_change_head and self.usual_scan.partial:
            self.usual_scan = Scan(lines=profile.sensor.height)
        else:  # The scan stays, and may be smaller than the sensor.
            window, limits = self.found.geometry.window, self.access.device.limits
            self._largest_size = (
                min(profile.sensor.width, limits("Width").maximum + window.x),
                min(self.usual_scan.lines, limits("Height").maximum + window.y),
            )

    def state(
        self,
        scan: Scan | None = None,
        small: bool = True,
        shutter: Shutter = _NO_SHUTTER,
        program: str = "trigger = 1",
        features: Mapping[str, FeatureValue] | None = None,
    ) -> CameraState:
        """A plain state in 8 bits, whatever the camera held. By default the head runs free.

        ``features`` go by the names of settings. ``program`` is for the PLC; it triggers the head
        with a low level, and has no say over pin 8. Unless ``may_change_head``, all that concerns
        the head stays as it was found.
        """
        found, profile = self.found, self.profile
        values: dict[str, FeatureValue] = {
            "network.packet_size": profile.largest_packet or STANDARD_PACKET,
            "network.packet_delay_us": 0,
            "network.heartbeat_timeout_ms": 3000,
            "image.frames_to_skip": 0,
            "acquisition.mode": "Continuous",
            "trigger.polarity": "ActiveLow",
            "plc.ctrl0": False,
            **(features or {}),
        }
        scan, wiring = scan or self.usual_scan, found.wiring
        if self.may_change_head and wiring:
            wiring = plc.with_strobe_of(plc.compile_program(program), wiring)
        else:
            scan, shutter = self.usual_scan, found.shutter
            del values["trigger.polarity"], values["plc.ctrl0"]
        width, height = _SMALL_FRAME if small else self._largest_size
        window = window_for(
            Region(0, scan.start, width, min(height, scan.lines)), scan, profile.crop
        )
        wanted = {FEATURES[name]: value for name, value in values.items()}
        return replace(
            found,
            features={each: wanted.get(each, held) for each, held in found.features.items()},
            geometry=Geometry(profile.narrow_format, scan, window),
            shutter=shutter,
            wiring=wiring,
        )

    @property
    def manual_applies(self) -> bool:
        """Whether the manual gives the timing of this sensor, in its usual scan."""
        scan = self.usual_scan
        return self.profile.timing.known and (scan.partial or scan == Scan())

    @property
    def waits_for_trigger(self) -> bool:
        """Whether the head waits for a trigger, and must be left so."""
        if self.unit.group(ExposureControl) is None:
            return bool(ExposureControl.awaited_mode(self.access))
        return not (self.may_change_head or self.found.shutter.free_running)

    @property
    def why_head_stays(self) -> str:
        reason = "the driver does not know that mode"
        if self.profile.has_foreign_head:
            return "the camera's exposure and trigger are left as they are"
        if self.found.wiring is None:
            reason = "it has no PLC that could hold pin 8 idle"
        elif self.profile.lost_modes:
            reason = "it lacks some of the exposure modes"
        return f"the camera is left in {self.exposure_mode}, since {reason}"

    def require(self, *groups: str) -> None:
        for name in groups:
            if reason := self.unit.unavailable.get(name):
                raise Untestable(f"it needs {name!r}, which this camera lacks: {reason}")

    def require_head(self) -> None:
        """For a test that changes the exposure, the scan or the trigger."""
        self.require(ExposureControl.name)
        if not self.may_change_head:
            raise Untestable(self.why_head_stays)

    def apply(self, state: CameraState) -> None:
        self.pause(0)
        change(self.mirror, state)

    def pause(self, seconds: float) -> None:
        """Here, and only here, Ctrl-C takes effect."""
        # Not Event.wait: the signal handler runs on this thread, and would wait for its lock.
        self.clock.sleep(seconds)
        if self._interrupted.is_set():
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def acquiring(self) -> Iterator[Stream]:
        """After an error, the acquisition is left for ``restored_afterwards`` to stop."""
        with contextlib.closing(self.access.device.open_stream(_BUFFERS)) as stream:
            self.unit.start()
            self._awaits_first_block = True
            yield stream
            self.unit.stop()

    def arrivals(self, stream: Stream) -> Iterator[Arrival]:
        """The frames as they come, until none has come for ``PATIENCE_NS``."""
        deadline_ns = self.clock.now_ns() + PATIENCE_NS
        while True:
            self.pause(0)
            # Judged before the last look, so that a stall of this program is not the camera's.
            overdue = self.clock.now_ns() >= deadline_ns
            if block := stream.receive(_POLL_S):
                if self._awaits_first_block:
                    self.first_block_ids.append(block.block_id)
                    self._awaits_first_block = False
                yield Arrival(block.block_id, block.ticks, block.damaged, block.arrival_ns)
                deadline_ns = self.clock.now_ns() + PATIENCE_NS
            elif overdue:
                return

    def interval_ns(self, arrivals: list[Arrival]) -> float | None:
        """The usual time between two frames, on the camera's clock if it states its frequency."""
        whole = [each for each in arrivals if not each.damaged]
        if not self.unit.tick_hz and len(whole) > 1:
            return (whole[-1].host_ns - whole[0].host_ns) / blocks_between(whole[0], whole[-1])
        ticks = [(b.ticks - a.ticks) / blocks_between(a, b) for a, b in pairwise(whole)]
        return self.to_ns(statistics.median_low(ticks)) if ticks else None

    def to_ns(self, ticks: float) -> float:
        return ticks * 1e9 / self.profile.tick_hz

    def latch(self) -> LatchReading:
        device, sent_ns = self.access.device, self.clock.now_ns()
        device.write_register(Register.TIMESTAMP_CONTROL, LATCH)
        answered_ns = self.clock.now_ns()
        high, low = map(device.read_register, (Register.TIMESTAMP_HIGH, Register.TIMESTAMP_LOW))
        return LatchReading(high << 32 | low, sent_ns, answered_ns)

    def _read_exposure_mode(self) -> str:
        for name in ("ExposureMode", "ShutterMode"):
            with contextlib.suppress(FeatureError):
                return f"{name} {self.access.get(name)}"
        return "an exposure mode that cannot be read"


def change(mirror: Mirror, wanted: CameraState) -> None:
    """Bring the camera to a state, and keep the PLC's count, which cannot be written back.

    Half-made wiring could count stray edges, so the counter stops first.
    """
    if mirror.held.wiring != wanted.wiring:
        mirror.change_to(without_counter(mirror.held))
    mirror.change_to(wanted)


def without_counter(state: CameraState) -> CameraState:
    return replace(state, wiring=state.wiring and replace(state.wiring, counter=Counter()))


def wait_out(waiting: Waiting, clock: HostClock) -> None:
    """Finish loading or saving a user set."""
    for _ in waiting:
        clock.sleep(_POLL_S)


def blocks_between(earlier: Arrival, later: Arrival) -> int:
    return (later.block_id - earlier.block_id - 1) % LAST_BLOCK_ID + 1
