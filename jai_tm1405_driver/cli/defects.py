"""``tm1405 defects``: finds hot pixels in frames taken with the lens capped."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from ..camera.features.state import CameraState, ShutterMode
from ..camera.processing.defects import find_hot_pixels
from ..camera.settings import Value
from ..config.defects_file import Defects
from ..errors import SettingError
from ..files import write_atomically
from ..model.geometry import Region
from .capture import (
    FrameSource,
    add_capture_options,
    asks_for_strobe,
    check_timeout,
    choose_format,
    deep_format,
    for_camera,
    given_settings,
    present_state,
)
from .options import require_writable
from .output import print_json

_COUNTS = range(3, 101)
_FIXED = {
    "roi.x": 0,
    "roi.y": 0,
    "roi.width": Region().width,
    "roi.height": Region().height,
    "image.test_pattern": "none",
    "image.invert": False,
    "image.rotation": 0,
    "image.binning": 1,
    "image.defects_url": "",
    "exposure.auto": False,
}
"""The list must be of the whole sensor, as it is."""
_EXPOSURE, _USUAL_US = "exposure.time_us", 33_864.48
_NO_PLC = "this camera has no PLC that could hold pin 8 idle"
_LENGTHEN = f"Unplug whatever pin 8 fires, and add --set {_EXPOSURE}={_USUAL_US:.0f}"
_EPILOG = """\
examples:
  tm1405 defects defects.yaml
  tm1405 defects --set analog.gain_raw=200 defects.yaml

Cap the lens, and let the camera warm up: hot pixels grow with heat, time and gain. Then give the
node the file as image.defects_url. An existing file is replaced. No strobe fires on pin 8.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, nargs="?", default="defects.yaml", metavar="FILE", help="(%(default)s)")
    add("--count", "-n", type=int, default=9, metavar="N", help="frames to take (default: 9)")
    add_capture_options(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    if args.count not in _COUNTS:
        raise SettingError(f"--count is {args.count}; it must be {_COUNTS[0]} to {_COUNTS[-1]}")
    check_timeout(args)
    require_writable(args.file)
    given = given_settings(args)
    if fixed := sorted(given.keys() & _FIXED.keys()):
        raise SettingError(f"{fixed[0]} cannot be set here: the whole sensor is examined as it is")
    settings = for_camera(args, {**_FIXED, **given}, bits=None)
    if args.assume_model != "auto":  # Only the open camera knows its size.
        del settings["roi.width"], settings["roi.height"]
    state = present_state(settings)
    settings = {**_exposure_settings(state, given), **settings}
    source = FrameSource(settings, args.count, args.timeout, hold_strobe=not asks_for_strobe(given))
    with source.camera as camera:
        sensor = camera.status().profile.sensor
        camera.configure({"roi.width": sensor.width, "roi.height": sensor.height})
        choose_format(camera, given, 16 if deep_format(camera) else 8, color=False)
        status = camera.status()
        warnings, exposure_us = list(status.plan.warnings), camera.settings.exposure_time_us
        short = _EXPOSURE not in status.plan.unknown and exposure_us < _USUAL_US / 2
        if state.wiring is None and _EXPOSURE not in given and short:
            warnings.append(
                f"{_NO_PLC}, so its exposure stays at {exposure_us:.0f} µs, where few hot pixels "
                f"show. {_LENGTHEN}"
            )
        for warning in warnings:
            print(f"tm1405 defects: warning: {warning}", file=sys.stderr)
        frames = tqdm(source.frames(), total=args.count, unit="frame", leave=False, disable=None)
        found = find_hot_pixels(frame.image for frame in frames)
    defects = Defects(tuple((x, y) for y, x in found.tolist()), status.profile.info.serial)
    write_atomically(args.file, defects.text())
    path = args.file.absolute()
    if args.json:
        print_json({"file": path, "serial": defects.serial, "hot_pixels": defects.pixels})
    else:
        print(f"found {len(found)} hot pixels; to correct them, set image.defects_url to {path}")
    return 0


def _exposure_settings(state: CameraState, given: dict[str, Value]) -> dict[str, Value]:
    """Long exposures in free run, or where pin 8 would show them, whatever the camera does now."""
    if state.wiring is not None:
        return {"trigger.mode": "free_run", "strobe.mode": "none", _EXPOSURE: _USUAL_US}
    exposes_whole_scan = state.shutter.mode is ShutterMode.OFF
    if state.geometry.scan.partial and exposes_whole_scan and _EXPOSURE not in given:
        raise SettingError(
            f"{_NO_PLC}, and leaving its partial scan would lengthen the pulses there. {_LENGTHEN}"
        )
    return {"user_set.startup": "keep"}
