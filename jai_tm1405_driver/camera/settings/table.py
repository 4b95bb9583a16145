"""The one table of settings.

It yields the parameter declarations, their validation and the reference page. ``setting.py``
explains the columns. The rows are in the order of writing: the scan before the exposure that it
limits, the pixel format before the lookup table that it enables, the head before the PLC that
triggers it, and the flash last.

rqt cuts a slider for real numbers into 100 steps, counted from zero. The ends given here make
those steps round numbers.
"""

# ruff: noqa: RUF009
# fmt: off

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...config.document import LONGEST_NAME
from ...config.parameter_file import FEATURE_PREFIX
from ...config.values import shortened
from ...errors import SettingError
from ...model.pixels import PixelFormat
from ...model.timing import LARGEST_SENSOR, SENSOR_HEIGHT, SENSOR_WIDTH
from ...plc import MAX_PROGRAM_CHARACTERS, compile_program, triggers_head
from .choices import (
    USER_SET_ENTRIES,
    AcquisitionMode,
    BayerOrder,
    ExposureMode,
    LutMode,
    Model,
    Pattern,
    Polarity,
    StampReference,
    StrobeMode,
    TransportName,
    TriggerMode,
    UserSet,
    Variant,
    WaterLevel,
)
from .kinds import (
    CameraWhole,
    Flag,
    OneNumberOf,
    OneOf,
    Real,
    Rectangle,
    Series,
    Text,
    Value,
    Whole,
)
from .names import describe_unknown
from .setting import (
    Condition,
    Feature,
    Part,
    Saved,
    Setting,
    SettingValues,
    Stored,
    Target,
    setting,
    table_of,
)

PLC_FEATURE = "PLC_I0"
_NO_PLC = "trigger.mode hardware works without one, and an outside circuit can shape the pulse"
_BYTE = Whole(0, 255)
_LONGEST_US = 10_000_000
_INT32 = 2**31 - 1
_LEVEL = CameraWhole(-_INT32, _INT32, slider=(0, 255))
_PULSE_US = Real(0, _LONGEST_US, slider=(0, 10_000), digits=1)
_COLOR_GAIN = Real(0.1, 8, slider=(0.2, 4.2))
_SET_ALIASES = {entry: name for name, entry in USER_SET_ENTRIES.items()}
_PATTERNS = {Pattern.NONE: "Off", Pattern.DIAGONAL: "DeviceSpecific",
             Pattern.GRADIENT: "IPEngineTestPattern"}
_EARLY_PATTERNS = {Pattern.NONE: "Off", Pattern.DIAGONAL: "TM1327TestPattern",
                   Pattern.GRADIENT: "iPORTTestPattern"}
_PATTERN_ALIASES = {entry: name for name, entry in [*_PATTERNS.items(), *_EARLY_PATTERNS.items()]}


def _when(name: str, value: Value) -> Condition:
    """The condition that another setting has this value."""
    return Condition(lambda now: now[name] == value, f"{name}: {str(value).lower()}")


_TRIGGERED = Condition(lambda now: not runs_free(now), "a trigger.mode that triggers the camera")
_NO_STROBE_EXPOSURE = Condition(
    lambda now: now.exposure_mode is not ExposureMode.STROBE or runs_free(now),
    "exposure.mode: timed, since a strobe exposure has a fixed length")
_NOT_TIMED_BY_PULSE = Condition(
    lambda now: time_applies(now),
    "exposure.mode: timed, since the trigger pulse sets the exposure")
_TIME_APPLIES = Condition(lambda now: time_applies(now), "a mode that takes exposure.time_us")
_NO_SEQUENCE = Condition(lambda now: not now.exposure_sequence_us, "an empty exposure.sequence_us")
_MANUAL = _when("exposure.auto", False)
_AUTO = (_NO_SEQUENCE, _when("exposure.auto", True), _when("image.test_pattern", Pattern.NONE))
_EIGHT_BITS = Condition(
    lambda now: now.image_pixel_format.wire_bits <= 8, "an 8-bit image.pixel_format")
_KNEE = (_EIGHT_BITS, _when("lut.mode", LutMode.KNEE))
_TIMER = _when("trigger.mode", TriggerMode.TIMER)
_HARDWARE = _when("trigger.mode", TriggerMode.HARDWARE)
_CUSTOM = _when("trigger.mode", TriggerMode.CUSTOM)
_NOT_CUSTOM = Condition(
    lambda now: now.trigger_mode is not TriggerMode.CUSTOM,
    "another trigger.mode, since plc.program wires the pins")
_TIMED_STROBE = (_NOT_CUSTOM, _when("strobe.mode", StrobeMode.TIMED))
_BAYER = Condition(
    lambda now: now.image_pixel_format.is_bayer, "a colour camera and a Bayer image.pixel_format")
_NOT_ARAVIS = Condition(
    lambda now: now.transport is not TransportName.ARAVIS, "transport: harvesters")


def _pascal(choices: Any) -> dict[Any, str]:
    """The camera's names for our choices: ``ActiveLow`` for ``active_low``."""
    return {choice: choice.title().replace("_", "") for choice in choices}


@dataclass(frozen=True)
class Settings(SettingValues):
    """A value for every setting. ``roi.x`` is the attribute ``roi_x``."""

    camera: str = setting(
        "camera", Text(256), "",
        "The camera's IP address, serial number, MAC address or user ID. Empty takes the only "
        "1405 in reach.", saved=Saved.NEVER)
    transport: TransportName = setting(
        "transport", OneOf(TransportName), TransportName.AUTO,
        "How to reach the camera. auto takes harvesters when a producer is named, or when Aravis "
        "is absent and GENICAM_GENTL64_PATH has one.", saved=Saved.NEVER)
    gentl_producer: str = setting(
        "gentl_producer", Text(), "", "The path of a GenTL producer (.cti), for harvesters.",
        used_if=(_NOT_ARAVIS,), saved=Saved.NEVER)
    assume_model: Model = setting(
        "assume_model", OneOf(Model, {"colour": Model.COLOR}), Model.AUTO,
        "mono or color opens a unit whatever its model name. Another model gives its picture, and "
        "its features under their own names.", saved=Saved.NEVER)

    network_interface: str = setting(
        "network.interface", Text(15), "",
        "The host's port through which the camera is reached, such as eth1. Empty looks on all.",
        saved=Saved.NEVER)
    network_packet_size: int = setting(
        "network.packet_size", Whole(0, 16260, slider=False), 0,
        "Bytes in a stream packet, in steps of 4. 0 negotiates the largest that the link carries.",
        Feature("GevSCPSPacketSize", locked=True), stored=Stored.NOT_AT_ALL)
    network_packet_delay_us: float = setting(
        "network.packet_delay_us", Real(0, 20_000, slider=(0, 200), digits=1), 0.0,
        "The pause between packets. A bandwidth limit lengthens it, for as long as it is set.",
        Feature("GevSCPD"), saved=Saved.FOR_ITS_UNIT)
    network_bandwidth_limit_mbps: float = setting(
        "network.bandwidth_limit_mbps", Real(0, 1000, digits=0), 0.0,
        "Spaces the packets so that the stream never takes more of the link. 0 is no limit.",
        saved=Saved.FOR_ITS_UNIT)
    # Aravis sends its heartbeat once a second, so the camera's own minimum of 500 is too short.
    network_heartbeat_timeout_ms: int = setting(
        "network.heartbeat_timeout_ms", Whole(1500, 600_000, slider=(1500, 15_000)), 3000,
        "The silence after which the camera is free for another program.",
        Feature("GevHeartbeatTimeout"))

    image_pixel_format: PixelFormat = setting(
        "image.pixel_format", OneOf(PixelFormat), PixelFormat.MONO8,
        "The format on the wire, of those that the camera offers. On a 1405, RG or GB follows "
        "roi.y, whichever is given.", Part.GEOMETRY)
    image_bayer_order: BayerOrder = setting(
        "image.bayer_order", OneOf(BayerOrder), BayerOrder.AUTO,
        "The colours of the sensor's first two rows, for when they come out wrong. auto is rggb "
        "on a 1405, and on any other camera what its pixel format says.", used_if=(_BAYER,))
    roi_x: int = setting(
        "roi.x", CameraWhole(0, LARGEST_SENSOR.width - 1, slider=(0, SENSOR_WIDTH - 1)), 0,
        "The first sensor column.", Part.GEOMETRY)
    roi_y: int = setting(
        "roi.y", CameraWhole(0, LARGEST_SENSOR.height - 1, slider=(0, SENSOR_HEIGHT - 1)), 0,
        "The first sensor row.", Part.GEOMETRY)
    roi_width: int = setting(
        "roi.width", CameraWhole(1, LARGEST_SENSOR.width, slider=(1, SENSOR_WIDTH)), SENSOR_WIDTH,
        "Columns. What the firmware cannot crop is cropped on the host.", Part.GEOMETRY)
    roi_height: int = setting(
        "roi.height", CameraWhole(1, LARGEST_SENSOR.height, slider=(1, SENSOR_HEIGHT)),
        SENSOR_HEIGHT, "Rows.", Part.GEOMETRY)
    roi_partial_scan: bool = setting(
        "roi.partial_scan", Flag(), False,
        "Scans only the ROI's rows, which raises the frame rate.", Part.GEOMETRY)
    image_test_pattern: Pattern = setting(
        "image.test_pattern", OneOf(Pattern, _PATTERN_ALIASES), Pattern.NONE,
        "A test pattern in place of the picture.",
        Feature("TestImageSelector", _PATTERNS, locked=True, early_entries=_EARLY_PATTERNS))
    image_invert: bool = setting(
        "image.invert", Flag(), False, "A negative image, in any pixel format.",
        Feature("GrbCh0AcqCfgInvertPixelData", early_lacks=True),
        instead="lut.inverted inverts the 8-bit formats")
    image_frames_to_skip: int = setting(
        "image.frames_to_skip", Whole(0, 4095, slider=(0, 30)), 0,
        "Frames that the camera drops for each it sends.",
        Feature("GrbCh0TrigCfgFrameToSkip", locked=True, early_lacks=True),
        instead="a slower pulse with trigger.mode hardware lowers the rate")
    image_rotation: int = setting(
        "image.rotation", OneNumberOf.these(0, 90, 180, 270), 0,
        "0, 90, 180 or 270 degrees clockwise, turned on the host. The ROI still counts on the "
        "sensor.")
    image_binning: int = setting(
        "image.binning", OneNumberOf.these(1, 2, 4), 1,
        "1, 2 or 4 pixels each way, averaged on the host. A Bayer mosaic stays a mosaic.")
    image_defects_url: str = setting(
        "image.defects_url", Text(), "",
        "The file that tm1405 defects wrote, as a path, file:// or package://. Its hot pixels are "
        "corrected.")

    analog_gain_raw: int = setting(
        "analog.gain_raw", _LEVEL, 128,
        "Gain, with no dB scale: 71 to 231, or 0 to 255 on the early firmware.",
        Feature("GainRaw", in_head=True), used_if=(_MANUAL,), stored=Stored.IN_USER_SET,
        saved=Saved.AS_TRIM)
    analog_v_top: int = setting(
        "analog.v_top", _LEVEL, 200,
        "The converter's upper reference. Lower is brighter; 220 at most is advised.",
        Feature("VTop", in_head=True), stored=Stored.IN_USER_SET, saved=Saved.AS_TRIM)
    analog_auto_black_level: bool = setting(
        "analog.auto_black_level", Flag(), False, "Holds black at analog.black_level_target.",
        Part.BLACK_LEVEL, stored=Stored.IN_USER_SET)
    analog_v_bottom: int = setting(
        "analog.v_bottom", _LEVEL, 0,
        "The converter's lower reference, with auto black level off. Higher is darker.",
        Part.BLACK_LEVEL, used_if=(_when("analog.auto_black_level", False),),
        stored=Stored.IN_USER_SET, saved=Saved.AS_TRIM)
    analog_black_level_target: int = setting(
        "analog.black_level_target", _LEVEL, 0, "The level of black, with auto black level on.",
        Part.BLACK_LEVEL, used_if=(_when("analog.auto_black_level", True),),
        stored=Stored.IN_USER_SET, saved=Saved.AS_TRIM)

    lut_mode: LutMode = setting(
        "lut.mode", OneOf(LutMode), LutMode.LINEAR,
        "How 10 bits become 8. The stream pauses for seconds while a knee is loaded.", Part.LUT,
        used_if=(_EIGHT_BITS,), stored=Stored.IN_USER_SET)
    lut_knee_x1: int = setting(
        "lut.knee_x1", _BYTE, 255, "The first knee's input.", Part.LUT, used_if=_KNEE,
        stored=Stored.IN_USER_SET)
    lut_knee_y1: int = setting(
        "lut.knee_y1", _BYTE, 255, "The first knee's output.", Part.LUT, used_if=_KNEE,
        stored=Stored.IN_USER_SET)
    lut_knee_x2: int = setting(
        "lut.knee_x2", _BYTE, 255, "The second knee's input, above the first's.", Part.LUT,
        used_if=_KNEE, stored=Stored.IN_USER_SET)
    lut_knee_y2: int = setting(
        "lut.knee_y2", _BYTE, 255, "The second knee's output.", Part.LUT, used_if=_KNEE,
        stored=Stored.IN_USER_SET)
    lut_inverted: bool = setting(
        "lut.inverted", Flag({"negative": True, "positive": False}), False,
        "Flips the table, in the 8-bit formats.", Part.LUT, used_if=(_EIGHT_BITS,),
        stored=Stored.IN_USER_SET)

    trigger_polarity: Polarity = setting(
        "trigger.polarity", OneOf(Polarity), Polarity.ACTIVE_LOW, "The trigger's active level.",
        Feature("TriggerPolarity", _pascal(Polarity), locked=True, in_head=True,
                early_name="ExternalTriggerPolarity"), used_if=(_TRIGGERED,))
    exposure_mode: ExposureMode = setting(
        "exposure.mode",
        OneOf(ExposureMode, {
            "Off": ExposureMode.TIMED, "ContinuousProgrammable": ExposureMode.TIMED,
            "AsyncProgrammable": ExposureMode.TIMED, "AsyncNoShutter": ExposureMode.STROBE,
            "PulseWidthControl": ExposureMode.PULSE_WIDTH}),
        ExposureMode.TIMED,
        "What ends a triggered exposure: the camera's shutter, the end of the trigger pulse, or "
        "a fixed 309 µs meant for a strobe. Free run is always timed.", Part.SHUTTER,
        used_if=(_TRIGGERED,))
    exposure_time_us: float = setting(
        "exposure.time_us", Real(20, _LONGEST_US, slider=(20, 34_020), digits=0, logarithmic=True),
        33_864.48,
        "The exposure. Timed, it moves in lines of 32.16 µs from 51.36 µs to one frame period, or "
        "to 66,912 µs when triggered; pulse_width allows more.", Part.SHUTTER,
        used_if=(_NO_STROBE_EXPOSURE, _NOT_TIMED_BY_PULSE, _NO_SEQUENCE, _MANUAL), place=1)
    exposure_sequence_us: str = setting(
        "exposure.sequence_us", Series(each=Real(20, _LONGEST_US)), "",
        "Up to eight exposures that frames take in turn, such as 1000, 4000, 16000. Empty uses "
        "exposure.time_us.", used_if=(_TIME_APPLIES,))
    exposure_auto: bool = setting(
        "exposure.auto", Flag(), False, "Steers exposure.time_us, then analog.gain_raw.",
        used_if=(_NO_SEQUENCE,), place=2)
    exposure_auto_target: float = setting(
        "exposure.auto_target", Real(0.05, 0.9, slider=(0.1, 0.9)), 0.4,
        "The mean brightness that auto exposure aims at, as a share of white.", used_if=_AUTO,
        place=3)
    exposure_auto_max_us: float = setting(
        "exposure.auto_max_us",
        Real(20, _LONGEST_US, slider=(20, 67_020), digits=0, logarithmic=True), 66_912.0,
        "The longest time that auto exposure uses. It also keeps within the frame period.",
        used_if=_AUTO, place=4)
    exposure_auto_max_gain_raw: int = setting(
        "exposure.auto_max_gain_raw", _BYTE, 255,
        "The highest analog.gain_raw that auto exposure uses. 255 is no cap.", used_if=_AUTO,
        place=5)
    exposure_auto_region: str = setting(
        "exposure.auto_region", Rectangle(), "",
        "What auto exposure meters: x, y, width, height in sensor pixels. Empty is the whole ROI.",
        used_if=_AUTO, place=6)
    exposure_mains_hz: int = setting(
        "exposure.mains_hz", OneNumberOf.these(0, 50, 60), 0,
        "50 or 60 keeps auto exposure to whole periods of the lamps' ripple, so that frames do not "
        "flicker. 0 allows any time.", used_if=(*_AUTO, _TIME_APPLIES), place=7)

    trigger_mode: TriggerMode = setting(
        "trigger.mode", OneOf(TriggerMode, {"Off": TriggerMode.FREE_RUN}), TriggerMode.FREE_RUN,
        "What starts an exposure: the camera itself, pin 6, the camera's timer, ~/trigger or "
        "plc.program.", Part.WIRING, PLC_FEATURE, _NO_PLC, place=1)
    trigger_rate: float = setting(
        "trigger.rate", Real(0.01, 1000, slider=(0.5, 50.5), logarithmic=True), 10.0,
        "The timer's rate in Hz. It is a wish: status.frame_rate shows what exposure and readout "
        "allow.", Part.WIRING, used_if=(_TIMER,), place=2)
    trigger_limit_rate: bool = setting(
        "trigger.limit_rate", Flag(), True,
        "False runs the timer at trigger.rate even where the head is assumed to miss triggers.",
        used_if=(_TIMER,))
    trigger_delay_us: float = setting(
        "trigger.delay_us", _PULSE_US, 0.0, "From pin 6 to the exposure.",
        Part.WIRING, PLC_FEATURE, _NO_PLC, used_if=(_HARDWARE,))
    trigger_pulse_us: float = setting(
        "trigger.pulse_us", Real(1, 10_000, slider=(20, 2020), digits=1), 100.0,
        "The width of the pulse with which the timer, a delay or a software trigger starts the "
        "head.", Part.WIRING, PLC_FEATURE, _NO_PLC)
    trigger_divider: int = setting(
        "trigger.divider", Whole(1, _INT32, slider=(1, 30)), 1,
        "One frame for this many pulses on pin 6.",
        Part.WIRING, PLC_FEATURE, _NO_PLC, used_if=(_HARDWARE,))
    strobe_mode: StrobeMode = setting(
        "strobe.mode", OneOf(StrobeMode, {"Off": StrobeMode.NONE}), StrobeMode.CAMERA,
        "What pin 8 carries: the head's strobe, the trigger itself, a timed pulse or nothing.",
        Part.WIRING, PLC_FEATURE, "pin 8 always carries the head's strobe", used_if=(_NOT_CUSTOM,))
    strobe_delay_us: float = setting(
        "strobe.delay_us", _PULSE_US, 0.0, "From the trigger to the timed pulse.",
        Part.WIRING, PLC_FEATURE, _NO_PLC, used_if=_TIMED_STROBE)
    strobe_width_us: float = setting(
        "strobe.width_us", _PULSE_US, 1000.0, "The width of the timed pulse.",
        Part.WIRING, PLC_FEATURE, _NO_PLC, used_if=_TIMED_STROBE)
    strobe_inverted: bool = setting(
        "strobe.inverted", Flag(), False, "Inverts pin 8.", Part.WIRING, PLC_FEATURE, _NO_PLC,
        used_if=(_NOT_CUSTOM,))
    sync_external: bool = setting(
        "sync.external", Flag(), False, "Locks the head to VD and HD on pins 7 and 9.",
        Part.WIRING, PLC_FEATURE, "trigger.mode hardware also keeps cameras in step",
        used_if=(_NOT_CUSTOM,))
    plc_program: str = setting(
        "plc.program", Text(4 * MAX_PROGRAM_CHARACTERS), "",
        "The whole PLC as text, for trigger.mode custom.", Part.WIRING, PLC_FEATURE, _NO_PLC,
        used_if=(_CUSTOM,))
    plc_ctrl0: bool = setting(
        "plc.ctrl0", Flag(), False, "ctrl0 in plc.program.", Feature("PLC_ctrl0", early_lacks=True),
        instead=_NO_PLC, used_if=(_CUSTOM,))
    plc_ctrl2: bool = setting(
        "plc.ctrl2", Flag(), False, "ctrl2 in plc.program.", Feature("PLC_ctrl2", early_lacks=True),
        instead=_NO_PLC, used_if=(_CUSTOM,))
    plc_ctrl3: bool = setting(
        "plc.ctrl3", Flag(), False, "ctrl3 in plc.program.", Feature("PLC_ctrl3", early_lacks=True),
        instead=_NO_PLC, used_if=(_CUSTOM,))

    acquisition_mode: AcquisitionMode = setting(
        "acquisition.mode", OneOf(AcquisitionMode), AcquisitionMode.CONTINUOUS,
        "In single_frame and multi_frame, each ~/start takes one batch.",
        Feature("AcquisitionMode", _pascal(AcquisitionMode), locked=True))
    acquisition_frame_count: int = setting(
        "acquisition.frame_count", Whole(1, 255), 1, "Frames in a multi_frame batch.",
        Feature("AcquisitionFrameCount", locked=True),
        used_if=(_when("acquisition.mode", AcquisitionMode.MULTI_FRAME),))
    buffer_wrap_around: bool = setting(
        "buffer.wrap_around", Flag(), False,
        "A full frame store overwrites its oldest frame, rather than stop recording.",
        Feature("AcquisitionRecordingWrapAround", locked=True, early_lacks=True),
        instead="recording stops when the store is full")
    buffer_water_level: WaterLevel = setting(
        "buffer.water_level", OneOf(WaterLevel, {
            "50": WaterLevel.LEVEL50, "75": WaterLevel.LEVEL75, "87.5": WaterLevel.LEVEL87_5,
            "100": WaterLevel.LEVEL100}),
        WaterLevel.LEVEL100, "The share of the 16 MB frame store in use.",
        Feature("GrbCh0AcqCfgMemoryWaterLevel", _pascal(WaterLevel), locked=True, early_lacks=True),
        instead="it sizes its frame store by itself")
    buffer_single_frame: bool = setting(
        "buffer.single_frame", Flag(), False, "~/buffer/record stores one frame for each call.")
    buffer_index: int = setting(
        "buffer.index", Whole(0, 65535, slider=False), 0,
        "The next stored frame to read; 0 is the oldest. Reading advances it.",
        needs="BlockBufferCurrentIndex", instead="~/buffer/read_next reads the frames in order",
        saved=Saved.NEVER)

    color_auto: bool = setting(
        "color.auto", Flag(), False, "Keeps color.red_gain and color.blue_gain adjusted, smoothly.",
        used_if=(_BAYER,))
    color_red_gain: float = setting(
        "color.red_gain", _COLOR_GAIN, 1.0, "White balance of the colour topics and the preview.",
        used_if=(_BAYER, _when("color.auto", False)))
    color_blue_gain: float = setting(
        "color.blue_gain", _COLOR_GAIN, 1.0, "White balance of the colour topics and the preview.",
        used_if=(_BAYER, _when("color.auto", False)))
    stamp_reference: StampReference = setting(
        "stamp.reference", OneOf(StampReference), StampReference.EXPOSURE_MIDDLE,
        "The moment that a frame's stamp marks. timestamp is that at which the camera stamps the "
        "frame: on a 1405, the first line of its readout.")
    stamp_offset_us: float = setting(
        "stamp.offset_us", Real(-1_000_000, 1_000_000, slider=(-10_000, 10_000), digits=0), 0.0,
        "Added to every stamp.")
    timing_variant: Variant = setting(
        "timing.variant", OneOf(Variant), Variant.AUTO,
        "Whether the camera has the 15 fps factory option. auto measures the frame period.")

    user_set_startup: UserSet = setting(
        "user_set.startup", OneOf(UserSet, _SET_ALIASES), UserSet.BOOT,
        "The set to load at start, before the given parameters. boot is the camera's power-on "
        "set; keep takes its live state.")
    user_set_boot: UserSet = setting(
        "user_set.boot", OneOf(USER_SET_ENTRIES, _SET_ALIASES), UserSet.SET1,
        "The set that the camera loads at power-on. Stored in its flash.",
        Feature("UserSetDefaultSelector", USER_SET_ENTRIES, locked=True, early_lacks=True),
        instead="it always boots from set1, so save there or use user_set.startup",
        stored=Stored.IN_FLASH, saved=Saved.FOR_ITS_UNIT)
    device_user_id: str = setting(
        "device.user_id", Text(16, takes_numbers=False), "",
        "A name for the camera. Stored in its flash.",
        Feature("DeviceUserID", early_lacks=True), instead="choose the camera by its serial number",
        stored=Stored.IN_FLASH, saved=Saved.FOR_ITS_UNIT)

    features: Mapping[str, Value] = field(default_factory=dict, hash=False)
    """The settings ``features.NAME``, by that whole name. They are no rows of the table."""

    def __getitem__(self, name: str) -> Value:
        return self.features[name] if name.startswith(FEATURE_PREFIX) else super().__getitem__(name)

    def values(self) -> dict[str, Value]:
        """It leaves out those that are not known."""
        values = {**super().values(), **self.features}
        return {name: value for name, value in values.items() if value is not None}

    def with_values(self, values: Mapping[str, Any]) -> Settings:
        features = {name: values[name] for name in values if name.startswith(FEATURE_PREFIX)}
        settings = super().with_values({n: values[n] for n in values if n not in features})
        return replace(settings, features={**self.features, **features}) if features else settings


TABLE = table_of(Settings)
WRITE_ORDER: tuple[Target, ...] = tuple(
    dict.fromkeys(row.target for row in TABLE.values() if row.target))
FEATURES: dict[str, Feature] = {
    name: row.target for name, row in TABLE.items() if isinstance(row.target, Feature)}
CONNECTION = ("camera", "transport", "gentl_producer", "assume_model", "network.interface")
"""The settings that choose the camera."""
LED_EXPOSURE = ("exposure.time_us", "analog.gain_raw", "exposure.auto", "exposure.sequence_us")
"""The settings that a camera takes over from the one that it follows."""
LED_BY_EXPOSURE_LEADER = (*LED_EXPOSURE, "color.auto", "color.red_gain", "color.blue_gain")
"""The colours follow only if both cameras have them."""


def parse_values(
    given: Mapping[str, object], table: Mapping[str, Setting] = TABLE
) -> dict[str, Value]:
    """Read values as people type them, or raise a ``SettingError`` that names the first bad one.

    Only the camera knows its features, so their values stay as they are given.
    """
    for name in given:
        if name not in table and not name.startswith(FEATURE_PREFIX):
            raise SettingError(describe_unknown(name, table))
    return {
        name: table[name].parse(value) if name in table else _feature_value(name, value)
        for name, value in given.items()
    }


def _feature_value(name: str, given: object) -> Value:
    if len(name) > LONGEST_NAME:
        raise SettingError(f"there is no parameter {shortened(name)}")
    if not isinstance(given, bool | int | float | str):
        raise SettingError(f"{name} is {shortened(given)}; it must be a single value")
    return given


def why_unused(name: str, settings: Settings, has_exposure_leader: bool = False) -> str:
    """Empty if the setting is in use. Otherwise what it needs, worded to follow its name."""
    if has_exposure_leader and name.startswith((*LED_BY_EXPOSURE_LEADER, "exposure.mains_hz")):
        return "needs an empty exposure.leader"
    conditions = TABLE[name].used_if if name in TABLE else ()
    return next((f"needs {each.remedy}" for each in conditions if not each.holds(settings)), "")


def runs_free(wanted: Settings) -> bool:
    """Whether the head times its own frames. It does under a program that never triggers it."""
    if wanted.trigger_mode is TriggerMode.CUSTOM:
        return not triggers_head(compile_program(wanted.plc_program))
    return wanted.trigger_mode is TriggerMode.FREE_RUN


def time_applies(wanted: Settings) -> bool:
    """Whether ``exposure.time_us`` sets the exposure in the present modes."""
    if runs_free(wanted) or wanted.exposure_mode is ExposureMode.TIMED:
        return True
    if wanted.exposure_mode is ExposureMode.STROBE or wanted.trigger_mode is TriggerMode.CUSTOM:
        return False
    shaped = wanted.trigger_delay_us > 0 or wanted.trigger_divider > 1
    return wanted.trigger_mode is not TriggerMode.HARDWARE or shaped
