"""``tm1405 snap``: frames to PNG or TIFF files."""

from __future__ import annotations

import argparse
import contextlib
import signal
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import cv2
from tqdm import tqdm

from ..camera import Camera, Counts, Frame
from ..camera.color import to_bgr, white_balance_gains
from ..camera.settings import Polarity, StrobeMode, TriggerMode
from ..errors import CameraError, SettingError
from ..files import write_atomically
from .capture import (
    FrameSource,
    add_capture_options,
    asks_for_strobe,
    check_timeout,
    choose_format,
    for_camera,
    given_settings,
)
from .main import ExitCode
from .options import require_writable
from .output import print_json

_SUFFIXES = (".png", ".tif", ".tiff")
_UNCOMPRESSED = [cv2.IMWRITE_TIFF_COMPRESSION, 1]
"""Compression cannot keep up with the camera, so TIFF is the format for a long series."""
_MOST_FRAMES = 1_000_000
_SETTLING_FRAMES = 15
_EPILOG = """\
examples:
  tm1405 snap picture.png
  tm1405 snap --color --set exposure.time_us=5000 picture.png
  tm1405 snap --bits 16 --count 100 dark.tiff      dark-001.tiff to dark-100.tiff

The camera starts from its power-on set, as under the node, and pin 8 carries the strobe that this
set and --set give. Existing files are replaced. The exit code is 1 if frames were lost between
those of a series.
"""


@dataclass(frozen=True)
class SavedFile:
    path: Path
    frame_number: int
    lost_before: int
    stamp_ns: int
    exposure_us: float | None
    gain_raw: int | None
    width: int
    height: int
    encoding: str


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="ends in .png, .tif or .tiff")
    add("--count", "-n", type=int, default=1, metavar="N", help="a numbered series (default: 1)")
    add("--bits", type=int, choices=(8, 16), help="16 has the 10 bits at its top (default: 8)")
    add("--color", "--colour", action="store_true", help="interpolate the raw Bayer mosaic")
    add("--white-balance", action="store_true", help="with --color: make the first frame grey")
    add_capture_options(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    paths = _paths(args.file, args.count)
    settings = for_camera(args, given_settings(args), args.bits, args.color)
    # Auto exposure needs some frames to settle, and those go unsaved.
    unsaved = _SETTLING_FRAMES if settings.get("exposure.auto") else 0
    saved: list[SavedFile] = []
    source = FrameSource(settings, unsaved + args.count, args.timeout)
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with source.camera:
            choose_format(source.camera, settings, args.bits, args.color)
            for warning in source.camera.status().plan.warnings:
                print(f"tm1405 snap: warning: {warning}", file=sys.stderr)
            frames = source.frames()
            if unsaved:
                _meter(islice(frames, unsaved), source.camera, asks_for_strobe(settings))
            _save(frames, paths, source.camera, args, saved)
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        # A series that broke off still tells which files it made.
        lost = sum(each.lost_before for each in saved)
        if saved:
            _tell(saved, lost, source.camera, args)
    return ExitCode.FAILED if lost else 0


def _check_arguments(args: argparse.Namespace) -> None:
    if args.file.suffix.lower() not in _SUFFIXES:
        raise SettingError(f"{args.file} must end in one of {', '.join(_SUFFIXES)}")
    if not 1 <= args.count <= _MOST_FRAMES:
        raise SettingError(f"--count is {args.count}; it must be from 1 to {_MOST_FRAMES}")
    check_timeout(args)
    if args.white_balance and not args.color:
        raise SettingError("a raw frame has no white balance; add --color")


def _paths(file: Path, count: int) -> list[Path]:
    paths = [file]
    if count > 1:
        digits = max(len(str(count)), 3)
        paths = [file.with_stem(f"{file.stem}-{n:0{digits}}") for n in range(1, count + 1)]
    for path in (paths[0], *filter(Path.exists, paths[1:])):
        require_writable(path)
    return paths


def _meter(frames: Iterator[Frame], camera: Camera, with_strobe: bool) -> None:
    """Let the frames pass on which auto exposure settles.

    With a software trigger it is we who cause them, so they fire no strobe unless that was asked
    for. In every other mode the camera gives the same pulses whether we take its frames or not.
    """
    held = camera.status().plan.settings
    fires = held.trigger_mode is TriggerMode.SOFTWARE and held.strobe_mode is not StrobeMode.NONE
    with contextlib.ExitStack() as afterwards:
        if fires and not with_strobe:
            print(
                "tm1405 snap: auto exposure meters without the strobe; to meter with it, add "
                f"--set strobe.mode={held.strobe_mode.value}",
                file=sys.stderr,
            )
            # The trigger signal is the one strobe that can rest high without being inverted.
            rests_high = held.strobe_inverted != (
                held.strobe_mode is StrobeMode.TRIGGER
                and held.trigger_polarity is Polarity.ACTIVE_LOW
            )
            strobe = {"strobe.mode": held.strobe_mode, "strobe.inverted": held.strobe_inverted}
            camera.configure({"strobe.mode": StrobeMode.NONE, "strobe.inverted": rests_high})
            afterwards.callback(camera.configure, strobe)
        for _ in frames:
            pass


def _save(
    frames: Iterator[Frame],
    paths: list[Path],
    camera: Camera,
    args: argparse.Namespace,
    saved: list[SavedFile],
) -> None:
    gains = camera.settings.color_red_gain, camera.settings.color_blue_gain
    # color.auto glides for seconds, which a snapshot cannot wait for.
    balance = args.white_balance or (args.color and camera.settings.color_auto)
    suffix = args.file.suffix.lower()
    # None shows the bar on a terminal only.
    with tqdm(paths, unit="frame", disable=None if len(paths) > 1 else True) as progress:
        for path, frame in zip(progress, frames, strict=True):
            image, encoding = frame.image, frame.encoding
            if balance and not saved:
                gains = white_balance_gains(image, encoding)
            if args.color:
                image, encoding = to_bgr(image, encoding, *gains), f"rgb{8 * image.itemsize}"
            done, data = cv2.imencode(suffix, image, [] if suffix == ".png" else _UNCOMPRESSED)
            if not done:
                raise CameraError(f"this OpenCV cannot write {suffix}; try the other format")
            write_atomically(path, data.tobytes())
            lost = frame.number - saved[-1].frame_number - 1 if saved else 0
            exposure_us = None if frame.exposure_ns is None else frame.exposure_ns / 1000
            about = (frame.stamp_ns, exposure_us, frame.gain_raw, frame.width, frame.height)
            saved.append(SavedFile(path, frame.number, lost, *about, encoding))


def _tell(saved: list[SavedFile], lost: int, camera: Camera, args: argparse.Namespace) -> None:
    first, last = saved[0], saved[-1]
    if args.json:
        print_json({"files": saved, "frames_lost": lost})
    else:
        files = f"{len(saved)} frames, {first.path} to {last.path}" if saved[1:] else first.path
        print(f"saved {files} ({first.width}×{first.height}, {first.encoding})")
    if lost:
        gaps = [each.path.name for each in saved if each.lost_before]
        where = ", ".join(gaps[:5]) + (" and others" if gaps[5:] else "")
        print(f"tm1405 snap: {lost} frames were lost, before {where}", file=sys.stderr)
        status = camera.status()
        for cause in (each for each in status.notices(Counts()) if each.event):
            print(f"  {cause}", file=sys.stderr)
