"""Tests of what the driver assumes about the frame store and the user sets."""

from __future__ import annotations

import time
from dataclasses import replace
from itertools import islice

from ... import plc
from ...camera.features.geometry import PartialScan
from ...camera.features.state import CameraState, Shutter, ShutterMode
from ...camera.features.storage import Store, StoreIndex, UserSets
from ...camera.settings import FEATURES, LutMode
from ...model.timing import Scan
from ...transport import FeatureValue
from .assumptions import Outcome
from .camera_under_test import PATIENCE_S, CameraUnderTest, Untestable, wait_out
from .snapshot import change

_COUNT = "BlockBufferCount"
_LATE_LOAD_S = 15.0
"""How long a load whose end nothing confirms is given to show."""
_ASSUMED_IN_A_SET = ("analog.gain_raw", "analog.v_top", "black level", "lookup table")
"""The driver takes these from the start-up set, and sees to the rest itself."""


def frame_store(camera: CameraUnderTest) -> Outcome:
    """Single frames add up, reading removes none, and a continuous recording starts afresh."""
    access = camera.access
    camera.require(Store.name, StoreIndex.name)
    camera.require_shutter()
    if held := access.integer(_COUNT):
        raise Untestable(f"the frame store holds {held} frames, which the test would overwrite")
    try:
        for wanted in (1, 2):
            _record(camera, "SingleFrameRecording", wanted)
        stored = access.integer(_COUNT)
        camera.apply(camera.state(features={"acquisition.mode": "ContinuousReadout"}))
        if stored:
            access.set("BlockBufferCurrentIndex", 0)
        with camera.acquiring() as stream:
            read = len(list(islice(camera.arrivals(stream), stored)))
        kept = access.integer(_COUNT)
    finally:
        camera.stop()
        _empty_store(camera)
    left = access.integer(_COUNT)
    return Outcome(
        (stored, read, kept, left) == (2, 2, 2, 0),
        f"two single recordings stored {stored} frames, a readout sent {read} and left {kept}, and "
        f"a new recording began with {left}; 2, 2, 2 and 0 are expected",
        {"stored": stored, "read": read, "after_readout": kept, "after_restart": left},
    )


def _record(camera: CameraUnderTest, mode: str, until_count: int) -> None:
    camera.apply(camera.state(features={"acquisition.mode": mode}))
    camera.access.execute("AcquisitionStart")
    deadline = time.monotonic() + PATIENCE_S
    while camera.access.integer(_COUNT) < until_count and time.monotonic() < deadline:
        camera.pause(0.01)
    camera.stop()


def _empty_store(camera: CameraUnderTest) -> None:
    """A recording that waits for a trigger that never comes. Ctrl-C does not stop this."""
    features = {"acquisition.mode": "ContinuousRecording"}
    idle = camera.state(shutter=Shutter(ShutterMode.STROBE), features=features)
    change(camera.mirror, idle)
    time.sleep(0.2)  # The head finishes the frames that it began while it ran free.
    camera.access.execute("AcquisitionStart")
    camera.stop()


def user_set_contents(camera: CameraUnderTest, entry: str | None) -> Outcome:
    """Save unusual values, go back to plain ones, load, and see which have come back."""
    if entry is None:
        raise Untestable("name a set that may be overwritten with --overwrite-user-set")
    camera.require(UserSets.name)
    camera.require_shutter()
    sets = camera.unit.group(UserSets)
    if sets is None or entry not in sets.entries:
        raise Untestable(f"this camera has no {entry}")
    plain = camera.state(small=False)
    marked = _marked(camera, plain)
    camera.apply(marked)
    camera.overwritten_set = entry
    wait_out(sets.save(entry))
    camera.apply(plain)
    wait_out(sets.load(entry))
    camera.mirror.refresh()
    before, saved, loaded = _parts(plain), _parts(marked), _parts(camera.mirror.held)
    tried = [name for name in saved if saved[name] != before[name]]
    held = [name for name in tried if loaded[name] == saved[name]]
    others = [name for name in tried if name not in held]
    return Outcome(
        not set(others) & set(_ASSUMED_IN_A_SET),
        f"{entry} holds: {', '.join(held) or 'nothing'}. It does not hold: "
        f"{', '.join(others) or 'nothing that was tried'}. The driver counts on "
        f"{', '.join(_ASSUMED_IN_A_SET)}",
        {"held": held, "not_held": others},
    )


def _marked(camera: CameraUnderTest, plain: CameraState) -> CameraState:
    """A state that differs from ``plain`` wherever that is harmless."""

    def other(name: str, first: FeatureValue, second: FeatureValue) -> tuple[str, FeatureValue]:
        return name, second if plain.get(FEATURES[name]) == first else first

    features = dict(
        (
            other("analog.gain_raw", 141, 142),
            other("analog.v_top", 191, 192),
            other("image.test_pattern", "IPEngineTestPattern", "Off"),
            other("image.invert", True, False),
            other("image.frames_to_skip", 3, 4),
            other("trigger.polarity", "ActiveHigh", "ActiveLow"),
            other("acquisition.mode", "MultiFrame", "Continuous"),
            other("acquisition.frame_count", 7, 8),
            other("network.packet_delay_us", 11, 12),
        )
    )
    scan = Scan(100, 300, partial=True) if camera.unit.group(PartialScan) else None
    shutter = Shutter(ShutterMode.TRIGGERED, 123)
    state = camera.state(scan, shutter=shutter, recipe=plc.Recipe("software"), features=features)
    formats, narrow = camera.profile.formats, state.geometry.pixel_format
    wide = next((f for f in formats if f.bits == 10 and f.is_bayer == narrow.is_bayer), narrow)
    level, lut = state.black_level, state.lut
    # Not the inversion: where that is a command, nothing tells what the camera holds.
    mode = LutMode.LINEAR if lut and lut.mode is LutMode.GAMMA45 else LutMode.GAMMA45
    return replace(
        state,
        geometry=replace(state.geometry, pixel_format=wide),
        black_level=level and replace(level, v_bottom=level.v_bottom ^ 1),
        lut=lut and replace(lut, mode=mode),
    )


def _parts(state: CameraState) -> dict[str, object]:
    geometry = state.geometry
    return {
        **{name: state.get(feature) for name, feature in FEATURES.items()},
        "black level": state.black_level,
        "lookup table": state.lut,
        "exposure": state.shutter,
        "scan": geometry.scan,
        "crop": (geometry.window.width, geometry.window.height),
        "pixel format": geometry.pixel_format,
        "PLC": state.wiring,
    }
