"""``tm1405 defects``: finds hot pixels in frames taken with the lens capped."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from ..camera.processing.defects import find_hot_pixels
from ..config.defects_file import Defects
from ..errors import SettingError
from ..files import write_atomically
from ..model.geometry import Region
from .capture import (
    Source,
    add_capture_options,
    check_timeout,
    choose_format,
    deep_format,
    for_camera,
    given_settings,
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
_USUAL = {"trigger.mode": "free_run", "exposure.time_us": 33_864.48}
_EPILOG = """\
examples:
  tm1405 defects defects.yaml
  tm1405 defects --set analog.gain_raw=200 defects.yaml

Cap the lens, and let the camera warm up: hot pixels grow with heat, time and gain. Then give the
node the file as image.defects_url. An existing file is replaced.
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
    settings = for_camera(args, {**_USUAL, **_FIXED, **given}, bits=None)
    source = Source(settings, args.count, args.timeout)
    with source.camera as camera:
        choose_format(camera, given, 16 if deep_format(camera) else 8, color=False)
        status = camera.status()
        for warning in status.plan.warnings:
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
