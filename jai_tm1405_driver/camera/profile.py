"""What one camera is and can do. It is read at connect, and refined by what is measured."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import CameraChoiceError, SettingError
from ..model.geometry import CropRules
from ..model.pixels import FORMATS_OF_A_1405, PixelFormat, format_at_row
from ..model.timing import LARGEST_SENSOR, Sensor, Timing
from ..transport.protocol import DeviceInfo, Kind, Limits
from .features.state import ShutterMode
from .features.tree import FeaturePath, FeatureTree
from .settings import FEATURE_PREFIX, TABLE, Model, Settings, Target, Value
from .settings.kinds import Whole

LARGEST_PACKET = 16260
_ANY_NUMBER = Whole(-1e15, 1e15)
_PACKET_LIMITS = {"network.packet_size": Limits(72, LARGEST_PACKET, 4)}


def roi_limits(sensor: Sensor) -> dict[str, Limits]:
    return {
        "roi.x": Limits(0, sensor.width - 1),
        "roi.y": Limits(0, sensor.height - 1),
        "roi.width": Limits(1, sensor.width),
        "roi.height": Limits(1, sensor.height),
    }


@dataclass(frozen=True)
class Profile:
    """Until a camera is connected the defaults stand in. They accept what any 1405 would."""

    info: DeviceInfo = field(default_factory=DeviceInfo)
    manufacturer_info: str = ""
    firmware: str = "full"
    """full, early, or empty on another make. To test for a feature, use ``unavailable``."""
    color: bool = False
    formats: tuple[PixelFormat, ...] = FORMATS_OF_A_1405
    bayer_order: str = "rggb"
    """The colours of the sensor's first two rows, as far as the camera tells."""
    names_bayer_order: bool = True
    """False if the unit calls its format RG even when the first row makes it GB."""
    sensor: Sensor = field(default_factory=Sensor)
    crop: CropRules = field(default_factory=CropRules)
    unavailable: Mapping[str, str] = field(default_factory=dict)
    """The groups of features that are switched off, each with the reason."""
    expected_absences: frozenset[str] = frozenset()
    """The groups that this firmware is known to lack."""
    lacking: Mapping[str, str] = field(default_factory=dict)
    """The settings that need one of those groups, each with what it needs."""
    known_to_lack: frozenset[str] = frozenset()
    """The settings in ``lacking`` whose absence is normal on this firmware."""
    unreadable: frozenset[str] = frozenset()
    """The settings that the unit cannot report. They show no value until the user gives one."""
    pin6_is_direct: bool = False
    """Whether pin 6 triggers the head although there is no PLC."""
    limits: Mapping[str, Limits] = field(
        default_factory=lambda: _PACKET_LIMITS | roi_limits(Sensor())
    )
    tick_hz: int = 10**9
    has_timestamps: bool = True
    """False if ``tick_hz`` is only a stand-in, so that no period can be measured."""
    largest_packet: int = LARGEST_PACKET
    """The largest packet that the path carries. 0 if no test packet arrived to show it."""
    timing: Timing = field(default_factory=Timing)
    timing_measured: bool = False
    timer_scale: float = 1.0
    """How long the PLC's timers really take, as a share of what they are set to."""
    left_alone: Mapping[Target, Any] = field(default_factory=dict)
    """What the camera held that no setting can express. It stays until the user sets something.

    A wiring that has since been overwritten is None. Its key stays, as a sign that pin 8's idle
    level was found in the camera and not chosen by the user.
    """
    lost_modes: Mapping[ShutterMode, str] = field(default_factory=dict)
    """The exposure modes that the unit lacks although it has others, each with the reason."""
    tree: FeatureTree | None = None
    """None until a camera is connected."""
    owners: Mapping[str, str] = field(default_factory=dict)
    """The features that the working groups use, each with the setting that stands for it."""
    spare_entries: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Of those features, the entries that no setting stands for."""
    substitutes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each of ``unavailable``, and each setting that needs it: what might serve instead."""

    def before_connect(self, assume_model: object) -> Profile:
        """With ``assume_model``, a camera that is not known yet may have any size and format."""
        if self.info.model or self.tree or assume_model == Model.AUTO:
            return self
        crop = replace(self.crop, columns=LARGEST_SENSOR.width, rows=LARGEST_SENSOR.height)
        limits = {**self.limits, **roi_limits(LARGEST_SENSOR)}
        formats = tuple(PixelFormat)
        return replace(self, sensor=LARGEST_SENSOR, crop=crop, limits=limits, formats=formats)

    @property
    def whole_sensor(self) -> dict[str, Value]:
        """The ``roi.*`` values for a picture of the whole sensor."""
        width, height = self.sensor.width, self.sensor.height
        return {"roi.x": 0, "roi.y": 0, "roi.width": width, "roi.height": height}

    @property
    def is_as_expected(self) -> bool:
        return self.timing.known and self.unavailable.keys() <= self.expected_absences

    @property
    def has_foreign_head(self) -> bool:
        """Whether the driver knows neither how the head exposes, nor when."""
        return not self.timing.known and "exposure.time_us" in self.lacking

    def advice_for(self, setting: str) -> str:
        """What to do about a setting that is refused since something is switched off."""
        others = self.substitutes.get(setting, ())
        serving = f"{', '.join(others)} might serve, and " if others else ""
        return f"{serving}`tm1405 check --report FILE` records why"

    def owner_of(self, path: FeaturePath) -> str:
        return self.owners.get(path.name) or self.owners.get(path.feature.name, "")

    def why_no_parameter(self, path: FeaturePath) -> str:
        """Why ``features.NAME`` cannot set this value. Empty if it can."""
        feature = path.feature
        if feature.kind is Kind.COMMAND:
            return "it is a command, which `tm1405 feature` runs"
        if feature.read_only:
            return "it is read-only"
        if (owner := self.owner_of(path)) and feature.name not in self.spare_entries:
            return f"the driver uses it; set {owner}"
        if what := feature.reserved_for:
            return f"it belongs to the camera's {what}, so only `tm1405 feature` writes it"
        if feature.visibility == "Invisible":  # Often a second name for what a group holds.
            return "the description hides it from users, so only `tm1405 feature` writes it"
        if feature.is_selector:
            return f"it is a selector; name its entry as in {FEATURE_PREFIX}NAME.ENTRY"
        if self.tree and len(path.entries) < len(feature.selectors):
            return f"it is behind a selector; {self.tree.how_to_select(feature)}"
        return ""

    def feature_setting(self, name: str, given: Value) -> tuple[str, Value]:
        """The usual spelling of ``features.NAME``, and its value in the feature's own type.

        Raises ``SettingError``. Until a camera is connected, both stay as they are.
        """
        if self.tree is None:
            return name, given
        try:
            path = self.tree.find(name.removeprefix(FEATURE_PREFIX), complete=True)
        except SettingError as error:
            raise SettingError(f"{name} cannot be set: {error}") from None
        if why := self.why_no_parameter(path):
            raise SettingError(f"{name} cannot be set: {why}")
        value = path.feature.parse(given, name)
        if (owner := self.owner_of(path)) and value not in self.spare_entries[path.feature.name]:
            spare = ", ".join(self.spare_entries[path.feature.name])
            raise SettingError(
                f"{name} cannot be {value}: the driver uses it; set {owner}. By this name it takes "
                f"only {spare}"
            )
        return FEATURE_PREFIX + path.name, value

    def format_name(self, pixel_format: PixelFormat, first_row: int) -> PixelFormat:
        """What the camera calls a format, in a ROI that starts at this row."""
        row = first_row - first_row % self.crop.y_step
        return format_at_row(pixel_format, row, self.bayer_order)

    @property
    def narrow_format(self) -> PixelFormat:
        """The plainest format that shows what the sensor sees."""
        return min(self.formats, key=lambda each: (each.is_bayer != self.color, each.wire_bits))

    @property
    def unexpected_absences(self) -> str:
        """Names the groups that are switched off although this firmware ought to have them."""
        odd = []
        for name, why in self.unavailable.items():
            if others := self.substitutes.get(name):
                odd.append(f"{name} ({why}; {', '.join(others)} might serve)")
            elif name not in self.expected_absences:
                odd.append(f"{name} ({why})")
        if not odd:
            return ""
        return (
            f"switched off on this camera: {'; '.join(odd)}. `tm1405 check --report FILE` records "
            "the details"
        )

    def check_limits(self, values: Mapping[str, object]) -> None:
        """Refuse a number outside the camera's range. Other faults are the parser's to find."""
        for name in self.limits:
            number = _ANY_NUMBER.parse(values.get(name))
            if number is None or (name, number) == ("network.packet_size", 0):
                continue
            least, most = self._range(name)
            if not least <= number <= most:
                raise SettingError(f"{name} is {number}; this camera allows {least} to {most}")

    def fitted(self, settings: Settings) -> Settings:
        """Move defaults, or values read from the camera, to the nearest that this camera takes."""
        values = {name: TABLE[name].default for name in self.lacking if name != "trigger.mode"}
        for name in self.limits.keys() - {"network.packet_size"}:
            least, most = self._range(name)
            values[name] = min(max(int(settings.value(name)), least), most)
        if settings.image_pixel_format not in self.formats:
            named = self.format_name(settings.image_pixel_format, 0)
            values["image.pixel_format"] = named if named in self.formats else self.narrow_format
        return settings.with_values(values)

    def _range(self, name: str) -> tuple[int, int]:
        limits, declared = self.limits[name], TABLE[name].kind
        assert isinstance(declared, Whole)
        return max(limits.minimum, int(declared.minimum)), min(
            limits.maximum, int(declared.maximum)
        )


def is_color(
    info: DeviceInfo, assume_model: str = Model.AUTO, formats: Sequence[PixelFormat] = ()
) -> bool:
    """Whether the unit has a colour sensor.

    Its pixel formats tell. If it offers both kinds, as the early firmware does, its model name
    tells.
    """
    bayer = [each.is_bayer for each in formats]
    if assume_model != Model.AUTO:
        color = assume_model == Model.COLOR
        if formats and color not in bayer:
            raise CameraChoiceError(
                f"assume_model is {assume_model}, but {info.model} offers only {', '.join(formats)}"
            )
        return color
    if len(set(bayer)) == 1:
        return bayer[0]
    named = re.search(r"[RT]M(C?)[-_ ]?1405", info.model.upper())
    return bool(named[1]) if named else any(bayer)
