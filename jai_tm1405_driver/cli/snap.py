"""``tm1405 snap``: frames to PNG or TIFF files."""

from __future__ import annotations

import argparse
import queue
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import cv2
from tqdm import tqdm

from ..camera import Activity, Camera, Counts, Frame
from ..camera.processing.color import to_bgr, white_balance_gains
from ..camera.profile import is_color
from ..camera.settings import CONNECTION, TriggerMode, Value, parse_values
from ..errors import CameraError, LinkError, SettingError
from ..files import write_atomically
from ..model.pixels import PixelFormat
from ..transport import discovery, find_camera, select_transport
from .main import ExitCode
from .options import add_camera_options, add_json_option
from .output import print_json
from .targets import require_writable

_SUFFIXES = (".png", ".tif", ".tiff")
_UNCOMPRESSED = [cv2.IMWRITE_TIFF_COMPRESSION, 1]
"""Compression cannot keep up with the camera, so TIFF is the format for a long series."""
_MOST_FRAMES = 1_000_000
_BACKLOG_BYTES = 512 * 2**20
"""Frames wait in memory while the disk or the encoder is slower than the camera."""
_SETTLING_FRAMES = 15
_FORMAT = "image.pixel_format"
_MONO_FORMATS = {8: PixelFormat.MONO8, 16: PixelFormat.MONO10_PACKED}
_BAYER_FORMATS = {8: PixelFormat.BAYER_RG8, 16: PixelFormat.BAYER_RG10}
_EPILOG = """\
examples:
  tm1405 snap picture.png
  tm1405 snap --color --set exposure.time_us=5000 picture.png
  tm1405 snap --bits 16 --count 100 dark.tiff      dark-001.tiff to dark-100.tiff

The camera starts from its power-on set, as under the node. Existing files are replaced. The exit
code is 1 if frames were lost between those of a series.
"""


@dataclass(frozen=True)
class Saved:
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
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the node")
    add(
        "--timeout",
        type=float,
        default=5.0,
        metavar="S",
        help="the wait for a trigger or an overdue frame; 0 is for ever (default: 5)",
    )
    add_camera_options(parser)
    add_json_option(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    paths = _paths(args.file, args.count)
    settings = _for_camera(args, _given_settings(args))
    # Auto exposure needs some frames to settle, and those go unsaved.
    unsaved = _SETTLING_FRAMES if settings.get("exposure.auto") else 0
    saved: list[Saved] = []
    source = _Source(settings, unsaved + args.count, args.timeout)
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with source.camera:
            for warning in source.camera.status().plan.warnings:
                print(f"tm1405 snap: warning: {warning}", file=sys.stderr)
            _save(islice(source.frames(), unsaved, None), paths, source.camera, args, saved)
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        # A series that broke off still tells which files it made.
        lost = sum(each.lost_before for each in saved)
        if saved:
            _tell(saved, lost, source.camera, args)
    return ExitCode.FAILED if lost else 0


class _Source:
    """Takes a number of frames at the camera's pace, for a reader that may be slower."""

    def __init__(self, settings: dict[str, Value], count: int, timeout_s: float) -> None:
        self._count = count
        self._timeout_s = timeout_s
        self._taken = 0
        self._backlog: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        self.camera = Camera(settings, on_frame=self._take)

    def frames(self) -> Iterator[Frame]:
        if left_out := self.camera.status().left_out:
            raise SettingError(left_out[0].removesuffix(". It was left out"))
        self.camera.start()
        streaming = True
        for _ in range(self._count):
            yield self._next()
            if streaming and self._taken == self._count:  # Saving the backlog needs the CPU.
                self.camera.stop()
                streaming = False

    def _take(self, frame: Frame) -> None:
        if self._taken == self._count:
            return
        if self._backlog.qsize() * len(frame.keep()) >= _BACKLOG_BYTES:
            self.camera.note_overflow()
            return
        self._taken += 1
        self._backlog.put(frame)

    def _next(self) -> Frame:
        since, triggered = time.monotonic(), False
        while True:
            status = self.camera.status()
            if status.activity is Activity.LOADING_KNEE:
                since = time.monotonic()
            elif status.plan.settings.trigger_mode is TriggerMode.SOFTWARE and not triggered:
                triggered = True
                self.camera.trigger()
            try:
                return self._backlog.get(timeout=0.1)
            except queue.Empty:
                overdue_s = time.monotonic() - since - (status.plan.frame_interval_ns or 0) / 1e9
            if not self._timeout_s or overdue_s < self._timeout_s:
                continue
            if not status.connected:
                raise LinkError(f"the camera is gone: {status.connection_problem}")
            reason = "`tm1405 check` tests the link"
            if status.plan.period_ns is None:
                reason = (
                    f"the camera waits for a trigger (trigger.mode is "
                    f"{status.plan.settings.trigger_mode.value}). Raise --timeout, or add "
                    "--set trigger.mode=free_run"
                )
            raise CameraError(f"no frame within {self._timeout_s:g} s; {reason}")


def _check_arguments(args: argparse.Namespace) -> None:
    if args.file.suffix.lower() not in _SUFFIXES:
        raise SettingError(f"{args.file} must end in one of {', '.join(_SUFFIXES)}")
    if not 1 <= args.count <= _MOST_FRAMES:
        raise SettingError(f"--count is {args.count}; it must be from 1 to {_MOST_FRAMES}")
    if not args.timeout >= 0:
        raise SettingError(f"--timeout is {args.timeout:g}; it must be 0 or more")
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


def _given_settings(args: argparse.Namespace) -> dict[str, Value]:
    given = {}
    for item in args.set:
        name, equals, value = item.partition("=")
        name = name.removesuffix(":").strip()  # ROS users type name:=value.
        if not equals:
            raise SettingError(f"--set {item} has no value; write it as NAME=VALUE")
        if name in CONNECTION or name.startswith("acquisition."):
            option = name.replace("_", "-") if name in CONNECTION else "count"
            raise SettingError(f"{name} cannot be given with --set; use --{option}")
        given[name] = value
    return parse_values(given)


def _for_camera(args: argparse.Namespace, given: dict[str, Value]) -> dict[str, Value]:
    """Discovery tells the model, so a wrong request ends before the camera is opened."""
    chosen = PixelFormat(given[_FORMAT]) if _FORMAT in given else None
    if chosen and args.bits and (chosen.bits == 8) != (args.bits == 8):
        raise SettingError(f"--bits {args.bits} contradicts {_FORMAT} {chosen.value}; give one")
    if chosen and args.color and not chosen.is_bayer:
        raise SettingError(f"--color needs a Bayer format, and {_FORMAT} is {chosen.value}")
    info = find_camera(
        select_transport(args.transport, args.gentl_producer), args.camera or "", args.assume_model
    )
    if args.color and not is_color(info, args.assume_model):
        raise SettingError(f"{discovery.label(info)} is a mono camera; leave out --color")
    if info.address:
        discovery.require_free(info)
    formats = _BAYER_FORMATS if is_color(info, args.assume_model) else _MONO_FORMATS
    return {
        "camera": info.address or info.serial,
        "assume_model": args.assume_model,
        "transport": args.transport,
        "gentl_producer": args.gentl_producer,
        "acquisition.mode": "continuous",
        _FORMAT: formats[args.bits or 8],
        **given,
    }


def _save(
    frames: Iterator[Frame],
    paths: list[Path],
    camera: Camera,
    args: argparse.Namespace,
    saved: list[Saved],
) -> None:
    gains = camera.settings.color_red_gain, camera.settings.color_blue_gain
    suffix = args.file.suffix.lower()
    # None shows the bar on a terminal only.
    with tqdm(paths, unit="frame", disable=None if len(paths) > 1 else True) as progress:
        for path, frame in zip(progress, frames, strict=True):
            image, encoding = frame.image, frame.encoding
            if args.white_balance and not saved:
                gains = white_balance_gains(image, encoding)
            if args.color:
                image, encoding = to_bgr(image, encoding, *gains), f"rgb{8 * image.itemsize}"
            done, data = cv2.imencode(suffix, image, [] if suffix == ".png" else _UNCOMPRESSED)
            if not done:
                raise CameraError(f"this OpenCV cannot write {suffix}; try the other format")
            write_atomically(path, data.tobytes())
            lost = frame.number - saved[-1].frame_number - 1 if saved else 0
            exposure_us = None if frame.exposure_ns is None else frame.exposure_ns / 1000
            about = (frame.stamp_ns, exposure_us, frame.gain_raw, frame.roi.width, frame.roi.height)
            saved.append(Saved(path, frame.number, lost, *about, encoding))


def _tell(saved: list[Saved], lost: int, camera: Camera, args: argparse.Namespace) -> None:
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
        for cause in status.warnings(Counts())[len(status.plan.warnings) :]:
            print(f"  {cause}", file=sys.stderr)
