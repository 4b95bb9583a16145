"""Tests of what the driver assumes about the frame store and the user sets."""

from __future__ import annotations

import time
from dataclasses import replace
from itertools import islice

from ... import plc
from ...camera.features.state import CameraState, Shutter, ShutterMode
from ...camera.settings import FEATURES, Pattern
from ...model.geometry import Region
from ...model.timing import Scan
from ...transport import FeatureValue
from .assumptions import Outcome, Untestable
from .bench import PATIENCE_S, Bench
from .snapshot import change

_COUNT = "BlockBufferCount"
_ASSUMED_IN_A_SET = ("analog.gain_raw", "analog.v_top", "black level", "lookup table")
"""The driver takes these from the start-up set, and sees to the rest itself."""


def frame_store(bench: Bench) -> Outcome:
    """Single frames add up, reading removes none, and a continuous recording starts afresh."""
    access = bench.access
    if not access.device.has(_COUNT):
        raise Untestable("this firmware does not tell what its frame store holds")
    if held := access.integer(_COUNT):
        raise Untestable(f"the frame store holds {held} frames, which the test would overwrite")
    try:
        for wanted in (1, 2):
            _record(bench, "SingleFrameRecording", wanted)
        stored = access.integer(_COUNT)
        bench.apply(bench.state(features={"acquisition.mode": "ContinuousReadout"}))
        if stored:
            access.set("BlockBufferCurrentIndex", 0)
        with bench.acquiring() as stream:
            read = len(list(islice(bench.arrivals(stream), stored)))
        kept = access.integer(_COUNT)
    finally:
        bench.stop()
        _empty_store(bench)
    left = access.integer(_COUNT)
    return Outcome(
        (stored, read, kept, left) == (2, 2, 2, 0),
        f"two single recordings stored {stored} frames, a readout sent {read} and left {kept}, and "
        f"a new recording began with {left}; 2, 2, 2 and 0 are expected",
        {"stored": stored, "read": read, "after_readout": kept, "after_restart": left},
    )


def _record(bench: Bench, mode: str, until_count: int) -> None:
    bench.apply(bench.state(features={"acquisition.mode": mode}))
    bench.access.execute("AcquisitionStart")
    deadline = time.monotonic() + PATIENCE_S
    while bench.access.integer(_COUNT) < until_count and time.monotonic() < deadline:
        bench.pause(0.01)
    bench.stop()


def _empty_store(bench: Bench) -> None:
    """A recording that waits for a trigger that never comes. Ctrl-C does not stop this."""
    features = {"acquisition.mode": "ContinuousRecording"}
    idle = bench.state(shutter=Shutter(ShutterMode.STROBE), features=features)
    change(bench.mirror, idle)
    time.sleep(0.2)  # The head finishes the frames that it began while it ran free.
    bench.access.execute("AcquisitionStart")
    bench.stop()


def user_set_contents(bench: Bench, entry: str | None) -> Outcome:
    """Save unusual values, go back to plain ones, load, and see which have come back."""
    if entry is None:
        raise Untestable("name a set that may be overwritten with --overwrite-user-set")
    if not bench.may_change_shutter:
        raise Untestable("the camera is in a shutter preset that could not be put back")
    plain = bench.state(small=False)
    marked = _marked(bench, plain)
    bench.apply(marked)
    bench.overwritten_set = entry
    bench.run_on_set(bench.mirror.unit, "UserSetSave", entry)
    bench.apply(plain)
    bench.run_on_set(bench.mirror.unit, "UserSetLoad", entry)
    bench.mirror.refresh()
    before, saved, loaded = _parts(plain), _parts(marked), _parts(bench.mirror.held)
    tried = [name for name in saved if saved[name] != before[name]]
    held = [name for name in tried if loaded[name] == saved[name]]
    others = [name for name in tried if name not in held]
    return Outcome(
        all(name in held for name in _ASSUMED_IN_A_SET),
        f"{entry} holds: {', '.join(held) or 'nothing'}. It does not hold: "
        f"{', '.join(others) or 'nothing that was tried'}. The driver counts on "
        f"{', '.join(_ASSUMED_IN_A_SET)}",
        {"held": held, "not_held": others},
    )


def _marked(bench: Bench, plain: CameraState) -> CameraState:
    """A state that differs from ``plain`` wherever that is harmless."""

    def other(name: str, first: FeatureValue, second: FeatureValue) -> tuple[str, FeatureValue]:
        return name, second if plain.get(FEATURES[name]) == first else first

    gradient = FEATURES["image.test_pattern"].encode(Pattern.GRADIENT, False)
    features = dict(
        (
            other("analog.gain_raw", 141, 142),
            other("analog.v_top", 191, 192),
            other("image.test_pattern", gradient, "Off"),
            other("image.invert", True, False),
            other("image.frames_to_skip", 3, 4),
            other("trigger.polarity", "ActiveHigh", "ActiveLow"),
            other("acquisition.mode", "MultiFrame", "Continuous"),
            other("acquisition.frame_count", 7, 8),
            other("network.packet_delay_us", 11, 12),
        )
    )
    scan = Scan(100, 500, partial=True)
    shutter = Shutter(ShutterMode.TRIGGERED, 123)
    state = bench.state(scan, shutter=shutter, recipe=plc.Recipe("software"), features=features)
    wide = next(
        f for f in bench.profile.formats if f.bits == 10 and f.is_bayer == bench.profile.color
    )
    window, level, lut = Region(0, scan.start, 640, 480), state.black_level, state.lut
    return replace(
        state,
        geometry=replace(state.geometry, pixel_format=wide, window=window),
        black_level=level and replace(level, v_bottom=level.v_bottom ^ 1),
        lut=lut and replace(lut, inverted=not lut.inverted),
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
