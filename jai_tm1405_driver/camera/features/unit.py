"""The groups of features that one camera has, and why the others are switched off."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar, cast

from ...errors import CameraChoiceError, FeatureError
from ...model.timing import Timing
from ...transport.bootstrap import STANDARD_PACKET, Register
from ...transport.discovery import label
from ...transport.protocol import Device
from ..host_clock import REAL_TIME, HostClock
from ..profile import LARGEST_PACKET, Profile, is_color, roi_limits
from ..settings import FEATURE_PREFIX, FEATURES, PLC_FEATURE
from .access import Access, Group, with_tries
from .black_level import BlackLevelControl
from .clock_latch import ClockLatch
from .geometry import Crop, PartialScan, Size
from .lookup_table import LookupTable
from .plc import Plc, PulseCounter, Timers
from .shutter import ExposureControl, selects_by_command
from .single import Gain, SingleFeature
from .storage import StoreIndex, StoreModes, UserSets
from .tree import FeaturePath, FeatureTree, parse_tree

_G = TypeVar("_G", bound=Group)
_GROUPS: tuple[type[Group], ...] = (
    *(Crop, PartialScan, ExposureControl, BlackLevelControl, LookupTable, UserSets),
    *(Plc, Timers, PulseCounter, StoreModes, StoreIndex, ClockLatch),
)
_NEEDS = {
    Timers.name: Plc.name,
    PulseCounter.name: Plc.name,
    **{name: Plc.name for name in FEATURES if name in Plc.settings},
    StoreModes.name: "acquisition.mode",
    StoreIndex.name: StoreModes.name,
}
_EARLY_LACKS = frozenset(
    {kind.name for kind in _GROUPS if kind.early_lacks}
    | {name for name, feature in FEATURES.items() if feature.early_lacks}
)
_IN_A_SENTENCE = {
    PartialScan.name: "a partial scan",
    Timers.name: "a timer",
    UserSets.name: "a store of user sets",
}
_LOCK = "TLParamsLocked"
_MOST_SUGGESTIONS = 4


class Unit:
    """One camera's working groups. The constructor stops a stream that was left running."""

    def __init__(self, device: Device, clock: HostClock = REAL_TIME) -> None:
        access = self.access = Access(device, clock)
        self.discovering = True
        """Only while a connection is being set up may a group be switched off for a refusal."""
        self._groups: dict[str, Group] = {}
        self._settings: dict[str, tuple[str, ...]] = {}
        self._reasons: dict[str, str] = {}
        self._head_was_left_waiting = False
        try:
            self.size = Size(access)
        except FeatureError as error:
            raise CameraChoiceError(
                f"{label(device.info)} cannot stream: {error}. `tm1405 check --report FILE` "
                "records what it has"
            ) from None
        self.stop()
        self.tick_hz = device.tick_hz()
        self.tree = FeatureTree()
        with contextlib.suppress(FeatureError):
            self.tree = parse_tree(device.description())
        for kind in _GROUPS:
            self._find(kind.name, kind.settings, kind)
        self._find(Gain.NAME, (Gain.SETTING,), Gain)
        for name in FEATURES:
            if name != Gain.SETTING:
                self._find(name, (name,), partial(SingleFeature, setting=name))
        for group in self._groups.values():
            self._reasons |= group.missing_choices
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
        if self.access.device.why_not("AcquisitionStop", write=True):
            self.access.try_set(_LOCK, 1)  # Some cameras offer the command only while this is set.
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
        self.measure_reach()

    def measure_reach(self) -> None:
        """Find how much of the sensor a frame can show, unless our own groups decide that."""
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
        device, size = self.access.device, self.size
        color = is_color(device.info, assume_model, size.formats)
        is_ours = size.is_1405 or ExposureControl.name in self._groups
        note = ""
        with contextlib.suppress(FeatureError):
            note = str(device.get("DeviceManufacturerInfo"))
        profile = Profile(
            info=device.info,
            manufacturer_info=note,
            firmware="early" if selects_by_command(self.access) else "full" if is_ours else "",
            color=color,
            tree=self.tree,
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
        size, sensor = self.size, self.size.reach
        groups = (size, *self._groups.values())
        limits = {name: each for group in groups for name, each in group.limits.items()}
        limits |= roi_limits(sensor)
        has_plc = self.access.device.has(PLC_FEATURE) or Plc.name not in expected
        head = self.group(ExposureControl)
        profile = replace(
            profile,
            sensor=sensor,
            formats=tuple(each for each in size.formats if profile.color or not each.is_bayer),
            bayer_order=size.bayer_order,
            names_bayer_order=size.names_bayer_order,
            crop=size.crop_rules(self.group(Crop), profile.color),
            owners={name: owner for each in groups for name, owner in each.owned.items()},
            spare_entries={n: e for each in groups for n, e in each.spare_entries.items() if e},
            unreadable=frozenset(name for each in groups for name in each.unreadable),
            lost_modes=head.lost_modes if head else {},
            unavailable=dict(self._reasons),
            expected_absences=expected,
            lacking=lacking,
            known_to_lack=frozenset(
                each for name in expected & self._reasons.keys() for each in self.settings_of(name)
            ),
            limits=limits,
            pin6_is_direct=ExposureControl.name in self._groups and not has_plc,
        )
        substitutes: dict[str, tuple[str, ...]] = {}
        for name in (each for each in self._reasons if each not in expected):
            settings = self.settings_of(name) or self.settings_of(name.partition(" ")[0])
            found = self._substitutes(name, profile)
            substitutes = dict.fromkeys(settings, found) | substitutes | {name: found}
        return replace(profile, substitutes=substitutes)

    def _substitutes(self, group: str, profile: Profile) -> tuple[str, ...]:
        """The parameters that might serve in place of a group or a choice, going by their names."""
        keywords = {kind.name: kind.keywords for kind in _GROUPS} | {Gain.NAME: Gain.keywords}
        setting = group.partition(" ")[0]
        pattern = keywords.get(group) or keywords.get(setting) or ""
        names = [
            n
            for word in pattern.split("|")
            if word
            for n in self.tree.features
            if re.search(word, n)
        ]
        if setting in FEATURES:
            names = difflib.get_close_matches(
                FEATURES[setting].name, self.tree.features, cutoff=0.8
            )
        found: list[str] = []
        for feature in map(self.tree.features.__getitem__, dict.fromkeys(names)):
            path = FeaturePath(feature, ("ENTRY",) * len(feature.selectors))
            selects = feature.name.endswith("Selector") and setting not in FEATURES
            if selects or profile.why_no_parameter(path):
                continue
            with contextlib.suppress(FeatureError):
                if len(found) < _MOST_SUGGESTIONS and self.access.device.has(feature.name):
                    found.append(FEATURE_PREFIX + path.name)
        return tuple(found)

    def _make_head_run_free(self, mode: str) -> None:
        """That would fire pin 8. So the pin is cut off first, or else the head is left waiting."""
        plc = self.group(Plc)
        if plc and plc.hold_strobe_quickly():
            self.access.try_set("ExposureMode", "Off")
        elif not self._head_was_left_waiting:
            self._head_was_left_waiting = True
            self._reasons[ExposureControl.name] += (
                f", and it waits for a trigger in the mode {mode}"
            )

    def _find(self, name: str, settings: tuple[str, ...], make: Callable[[Access], Group]) -> None:
        self._settings[name] = settings
        try:
            self._groups[name] = with_tries(lambda: make(self.access))
        except FeatureError as error:
            self._reasons[name] = str(error).rstrip(".")
