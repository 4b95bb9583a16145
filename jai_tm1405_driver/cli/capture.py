"""How ``snap`` and ``defects`` choose a camera and take frames from it."""

from __future__ import annotations

import argparse
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from ..camera import Activity, Camera, Frame
from ..camera.features.mirror import Mirror
from ..camera.features.state import CameraState
from ..camera.features.unit import Unit
from ..camera.host_clock import HostClock
from ..camera.profile import is_color
from ..camera.settings import CONNECTION, TriggerMode, Value, parse_values
from ..errors import CameraError, LinkError, SettingError
from ..model.pixels import PixelFormat
from ..transport import connect, discovery, find_camera, select_transport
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


class FrameSource:
    """Takes a number of frames at the camera's pace, for a reader that may be slower."""

    def __init__(
        self, settings: dict[str, Value], count: int, timeout_s: float, hold_strobe: bool = False
    ) -> None:
        self._count = count
        self._timeout_s = timeout_s
        self._taken = 0
        self._clock = HostClock()
        self._backlog: deque[Frame] = deque()
        self._arrived = self._clock.condition()
        self.camera = Camera(settings, self._take, clock=self._clock, hold_strobe=hold_strobe)

    def frames(self) -> Iterator[Frame]:
        if left_out := self.camera.status().left_out:
            raise SettingError(f"{left_out[0]}, so no picture was taken")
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
        if len(self._backlog) * len(frame.keep()) >= _BACKLOG_BYTES:
            self.camera.note_overflow()
            return
        with self._arrived:
            self._taken += 1
            self._backlog.append(frame)
            self._arrived.notify()

    def _next(self) -> Frame:
        since_ns, triggered = self._clock.now_ns(), False
        while True:
            status = self.camera.status()
            if status.activity is Activity.LOADING_KNEE:
                since_ns = self._clock.now_ns()
            elif status.plan.settings.trigger_mode is TriggerMode.SOFTWARE and not triggered:
                triggered = True
                self.camera.trigger()
            with self._arrived:
                if self._arrived.wait_for(lambda: self._backlog, 0.1):
                    return self._backlog.popleft()
            overdue_ns = self._clock.now_ns() - since_ns - (status.plan.frame_interval_ns or 0)
            if not self._timeout_s or overdue_ns < self._timeout_s * 1e9:
                continue
            if not status.connected:
                raise LinkError(f"the camera is gone: {status.connection_problem}")
            reason = "`tm1405 check` tests the link"
            if status.plan.period_ns is None:
                reason = (
                    f"the camera waits for a trigger (trigger.mode is "
                    f"{status.plan.settings.trigger_mode.value}). Raise --timeout, or add "
                    "--set trigger.mode=free_run; a lamp on pin 8 may then fire with every frame"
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


def asks_for_strobe(given: Mapping[str, Value]) -> bool:
    """Whether the command line itself says what pin 8 is to carry."""
    return any(name.startswith("strobe.") or name == "plc.program" for name in given)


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


def present_state(settings: Mapping[str, Any]) -> CameraState:
    """What the camera that ``for_camera`` chose holds now, before a start loads a user set."""
    transport = select_transport(settings["transport"], settings["gentl_producer"])
    choice = (settings["camera"], settings["assume_model"], settings["network.interface"])
    with closing(connect(transport, *choice)) as device:
        return Mirror(Unit(device, HostClock())).held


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
