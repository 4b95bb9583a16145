"""The groups of features that one camera has, and why the others are switched off."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

from ...errors import CameraChoiceError, FeatureError
from ...model.geometry import CropRules
from ...model.timing import Sensor, Timing
from ...transport.bootstrap import STANDARD_PACKET, Register
from ...transport.discovery import label
from ...transport.protocol import Device, Limits
from ..host_clock import REAL_TIME, HostClock
from ..profile import LARGEST_PACKET, Profile, is_color
from ..settings import FEATURES, PLC_FEATURE
from .access import TRIES, Access, Group
from .black_level import BlackLevelControl
from .clock_latch import ClockLatch
from .geometry import Crop, PartialScan, Size
from .lookup_table import LookupTable
from .plc import Plc, PulseCounter, Timers
from .shutter import ExposureControl, selects_by_command
from .single import Gain, SingleFeature
from .storage import Store, StoreIndex, UserSets

_G = TypeVar("_G", bound=Group)
_GROUPS: tuple[type[Group], ...] = (
    *(Crop, PartialScan, ExposureControl, BlackLevelControl, LookupTable, UserSets),
    *(Plc, Timers, PulseCounter, Store, StoreIndex, ClockLatch),
)
_NEEDS = {
    Timers.name: Plc.name,
    PulseCounter.name: Plc.name,
    **{name: Plc.name for name in FEATURES if name in Plc.settings},
    Store.name: "acquisition.mode",
    StoreIndex.name: Store.name,
}
_EARLY_LACKS = frozenset(
    {Crop.name, Plc.name, Timers.name, PulseCounter.name, StoreIndex.name}
    | {name for name, feature in FEATURES.items() if feature.early_lacks}
)
_IN_A_SENTENCE = {
    PartialScan.name: "a partial scan",
    Timers.name: "a timer",
    UserSets.name: "a store of user sets",
}
_LOCK = "TLParamsLocked"


class Unit:
    """Making one stops the stream that an earlier program may have left running."""

    def __init__(self, device: Device, clock: HostClock = REAL_TIME) -> None:
        access = self.access = Access(device, clock)
        self.discovering = True
        """Only while a connection is being set up may a group be switched off for a refusal."""
        self._groups: dict[str, Group] = {}
        self._settings: dict[str, tuple[str, ...]] = {}
        self._reasons: dict[str, str] = {}
        try:
            self.size = Size(access)
        except FeatureError as error:
            raise CameraChoiceError(
                f"{label(device.info)} cannot stream: {error}. `tm1405 check --report FILE` "
                "records what it has"
            ) from None
        self.stop()
        self.tick_hz = device.tick_hz()
        for kind in _GROUPS:
            self._find(kind.name, kind.settings, kind)
        self._find(Gain.NAME, (Gain.SETTING,), Gain)
        for name in FEATURES:
            if name != Gain.SETTING:
                self._find(name, (name,), partial(SingleFeature, setting=name))
            if single := self.single(name):
                self._reasons |= single.missing_choices
        if not self.tick_hz:
            self.switch_off("network.packet_delay_us", "it reports no timestamp frequency")
        for name, reason in list(self._reasons.items()):
            self.switch_off(name, reason)

    @property
    def unavailable(self) -> Mapping[str, str]:
        """The groups that are switched off, each with the reason."""
        return self._reasons

    def group(self, kind: type[_G]) -> _G | None:
        """None if it is switched off."""
        return cast("_G | None", self._groups.get(kind.name))

    def single(self, setting: str) -> SingleFeature | None:
        name = Gain.NAME if setting == Gain.SETTING else setting
        return cast("SingleFeature | None", self._groups.get(name))

    def settings_of(self, group: str) -> tuple[str, ...]:
        return self._settings.get(group, ())

    def switch_off(self, name: str, reason: str) -> None:
        """Do without a group for the rest of this connection, and without those that need it."""
        self._groups.pop(name, None)
        self._reasons.setdefault(name, reason.rstrip("."))
        for dependant, needed in _NEEDS.items():
            if needed == name:
                self.switch_off(dependant, f"it needs the {name}")

    def start(self) -> None:
        self.access.try_set(_LOCK, 1)
        self.access.execute("AcquisitionStart")

    def stop(self) -> None:
        self.access.execute("AcquisitionStop")
        self.access.try_set(_LOCK, 0)

    def leave_plain(self) -> None:
        """Reset the groups that are switched off, as far as they let us. The stream is stopped.

        The plan takes such a unit to send its whole picture, in free run.
        """
        for kind in (Crop, PartialScan):
            if not self.group(kind):
                kind.make_plain(self.access)
        if not self.group(ExposureControl) and (mode := ExposureControl.awaited_mode(self.access)):
            self._make_head_run_free(mode)
        if not (self.group(PartialScan) and (self.group(Crop) or Crop.is_absent(self.access))):
            self.size.measure_reach(self.group(Crop))

    def read_counter(self) -> int | None:
        counter = self.group(PulseCounter)
        return counter.read() if counter else None

    def largest_packet(self) -> int:
        """What the link carries, by test packets; 0 if none arrives."""
        packets = self.single("network.packet_size")
        with contextlib.suppress(FeatureError):
            if packets:
                return self.access.device.largest_packet_size(LARGEST_PACKET)
            self.access.device.write_register(Register.STREAM_PACKET_SIZE, STANDARD_PACKET)
        return 0 if packets else STANDARD_PACKET

    def profile(self, assume_model: str = "auto") -> Profile:
        device, size, crop = self.access.device, self.size, self.group(Crop)
        color = is_color(device.info, assume_model, size.formats)
        note = ""
        with contextlib.suppress(FeatureError):
            note = str(device.get("DeviceManufacturerInfo"))
        x_step = max(crop.x_step if crop else 1, 2 if color else 1)
        profile = Profile(
            info=device.info,
            manufacturer_info=note,
            firmware="early" if selects_by_command(self.access) else "full",
            color=color,
            formats=tuple(each for each in size.formats if color or not each.is_bayer),
            names_bayer_order=size.names_bayer_order,
            crop=CropRules(x_step=x_step, width_step=size.width_step),
            timing=Timing(known=size.is_as_in_manual),
            tick_hz=self.tick_hz or 10**9,
            has_timestamps=bool(self.tick_hz),
            largest_packet=self.largest_packet(),
        )
        return self.updated(profile)

    def updated(self, profile: Profile) -> Profile:
        """The profile with the groups as they stand now."""
        expected = _EARLY_LACKS if profile.firmware == "early" else frozenset()
        lacking: dict[str, str] = {}
        for name, reason in self._reasons.items():
            what = "a feature" if name in FEATURES else _IN_A_SENTENCE.get(name, f"a {name}")
            why = f"{what} that this camera's early firmware lacks"
            if name not in expected:
                why = f"{what} that is switched off on this camera, since {reason}"
            lacking |= {each: why for each in self.settings_of(name) if each not in lacking}
        singles = {name: self.single(name) for name in FEATURES}
        limits = {name: each.limits for name, each in singles.items() if each and each.limits}
        sensor = self.size.reach
        if sensor != Sensor():
            width, height = sensor.width, sensor.height
            limits |= {"roi.width": Limits(1, width), "roi.x": Limits(0, width - 1)}
            limits |= {"roi.height": Limits(1, height), "roi.y": Limits(0, height - 1)}
        has_plc = self.access.device.has(PLC_FEATURE) or Plc.name not in expected
        return replace(
            profile,
            sensor=sensor,
            crop=replace(profile.crop, offsets=Crop.name in self._groups, columns=sensor.width),
            unavailable=dict(self._reasons),
            expected_absences=expected,
            lacking=lacking,
            known_to_lack=frozenset(
                each for name in expected & self._reasons.keys() for each in self.settings_of(name)
            ),
            limits=limits,
            pin6_is_direct=ExposureControl.name in self._groups and not has_plc,
        )

    def _make_head_run_free(self, mode: str) -> None:
        """That would fire pin 8. So the pin is cut off first, or else the head is left waiting."""
        plc = self.group(Plc)
        if plc and plc.hold_strobe_quickly():
            self.access.try_set("ExposureMode", "Off")
        elif mode not in self._reasons[ExposureControl.name]:
            self._reasons[ExposureControl.name] += (
                f", and it waits for a trigger in the mode {mode}"
            )

    def _find(self, name: str, settings: tuple[str, ...], make: Callable[[Access], Group]) -> None:
        self._settings[name] = settings
        for tries_left in reversed(range(TRIES)):
            try:
                self._groups[name] = make(self.access)
                return
            except FeatureError as error:
                if not tries_left:
                    self._reasons[name] = str(error).rstrip(".")
