"""How ``snap`` and ``defects`` choose a camera and take frames from it."""

from __future__ import annotations

import argparse
import queue
import time
from collections.abc import Iterator, Mapping
from typing import Any

from ..camera import Activity, Camera, Frame
from ..camera.profile import is_color
from ..camera.settings import CONNECTION, TriggerMode, Value, parse_values
from ..errors import CameraError, LinkError, SettingError
from ..model.pixels import PixelFormat
from ..transport import discovery, find_camera, select_transport
from .options import add_camera_options, add_json_option

_BACKLOG_BYTES = 512 * 2**20
"""Frames wait in memory while the disk or the encoder is slower than the camera."""
_FORMAT = "image.pixel_format"


def add_capture_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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


def check_timeout(args: argparse.Namespace) -> None:
    if not args.timeout >= 0:
        raise SettingError(f"--timeout is {args.timeout:g}; it must be 0 or more")


class Source:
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


def given_settings(args: argparse.Namespace) -> dict[str, Value]:
    given = {}
    for item in args.set:
        name, equals, value = item.partition("=")
        name = name.removesuffix(":").strip()  # ROS users type name:=value.
        if not equals:
            raise SettingError(f"--set {item} has no value; write it as NAME=VALUE")
        if name in CONNECTION or name.startswith("acquisition."):
            option = name.split(".")[-1].replace("_", "-") if name in CONNECTION else "count"
            raise SettingError(f"{name} cannot be given with --set; use --{option}")
        given[name] = value
    return parse_values(given)


def for_camera(
    args: argparse.Namespace, given: Mapping[str, Any], bits: int | None, color: bool = False
) -> dict[str, Value]:
    """The settings to open it with. What discovery shows to be wrong is refused before that."""
    chosen = PixelFormat(given[_FORMAT]) if _FORMAT in given else None
    if chosen and bits and (chosen.bits == 8) != (bits == 8):
        raise SettingError(f"--bits {bits} contradicts {_FORMAT} {chosen.value}; give one")
    if chosen and color and not chosen.is_bayer:
        raise SettingError(f"--color needs a Bayer format, and {_FORMAT} is {chosen.value}")
    transport = select_transport(args.transport, args.gentl_producer)
    info = find_camera(transport, args.camera or "", args.assume_model, args.interface)
    if color and not is_color(info, args.assume_model, tuple(PixelFormat)):
        raise SettingError(f"{discovery.label(info)} is a mono camera; leave out --color")
    if info.address:
        discovery.require_free(info)
    return {
        "camera": info.address or info.serial,
        "network.interface": info.interface,  # A camera on another port may have that address too.
        "assume_model": args.assume_model,
        "transport": args.transport,
        "gentl_producer": args.gentl_producer,
        "acquisition.mode": "continuous",
        **given,
    }


def choose_format(camera: Camera, given: Mapping[str, Any], bits: int | None, color: bool) -> None:
    """Only the open camera knows its formats, and whether an oddly named unit has colour."""
    profile = camera.status().profile
    if color and not profile.color:
        raise SettingError(f"{discovery.label(profile.info)} is a mono camera; leave out --color")
    if _FORMAT in given:
        return
    chosen = deep_format(camera) if bits == 16 else profile.narrow_format
    if chosen is None:
        raise SettingError(f"--bits 16 is more than this camera has: {', '.join(profile.formats)}")
    camera.configure({_FORMAT: chosen})


def deep_format(camera: Camera) -> PixelFormat | None:
    """The ten-bit format that takes the least of the link."""
    profile = camera.status().profile
    deep = [each for each in profile.formats if each.bits > 8 and each.is_bayer == profile.color]
    return min(deep, key=lambda each: each.wire_bits, default=None)
