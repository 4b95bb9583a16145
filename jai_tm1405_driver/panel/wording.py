"""The panel's words for settings and their values. Parameter names are for files and programs."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..camera.settings import FEATURE_PREFIX, TABLE, Setting, Value
from ..camera.settings.kinds import Real, plain
from ..config.values import unit_of

_LABELS = {
    "exposure.auto": "Auto exposure",
    "exposure.time_us": "Exposure time",
    "analog.gain_raw": "Gain",
    "exposure.auto_target": "Brightness aim",
    "exposure.auto_max_us": "Longest exposure",
    "exposure.auto_max_gain_raw": "Highest gain",
    "exposure.auto_region": "Metering region",
    "exposure.mains_hz": "Lamp flicker",
    "exposure.mode": "Exposure ends by",
    "exposure.sequence_us": "Bracketing",
    "exposure.leader": "Exposure leader",
    "analog.v_top": "White level",
    "analog.v_bottom": "Black level",
    "analog.auto_black_level": "Auto black level",
    "analog.black_level_target": "Black level aim",
    "color.auto": "Auto white balance",
    "lut.mode": "Tone curve",
    "lut.inverted": "Inverted curve",
    "lut.knee_x1": "First knee input",
    "lut.knee_y1": "First knee output",
    "lut.knee_x2": "Second knee input",
    "lut.knee_y2": "Second knee output",
    "roi.x": "ROI left",
    "roi.y": "ROI top",
    "roi.width": "ROI width",
    "roi.height": "ROI height",
    "image.invert": "Negative",
    "image.bayer_order": "Bayer order",
    "image.defects_url": "Hot pixel file",
    "preview.width": "Preview width",
    "preview.max_rate": "Preview rate",
    "preview.bandwidth_mbps": "Preview bandwidth",
    "compressed.jpeg_quality": "JPEG quality",
    "trigger.mode": "Trigger source",
    "trigger.rate": "Timer rate",
    "trigger.limit_rate": "Keep to a safe rate",
    "trigger.polarity": "Trigger polarity",
    "trigger.delay_us": "Trigger delay",
    "trigger.pulse_us": "Trigger pulse width",
    "trigger.divider": "Pulses per frame",
    "strobe.mode": "Strobe output",
    "strobe.delay_us": "Strobe delay",
    "strobe.width_us": "Strobe width",
    "strobe.inverted": "Inverted strobe",
    "sync.external": "External sync",
    "plc.program": "PLC program",
    "plc.ctrl0": "Switch ctrl0",
    "plc.ctrl2": "Switch ctrl2",
    "plc.ctrl3": "Switch ctrl3",
    "acquisition.mode": "Start takes",
    "acquisition.frame_count": "Frames in a batch",
    "acquisition.lazy": "Only if subscribed",
    "buffer.wrap_around": "Overwrite oldest",
    "buffer.water_level": "Memory to use",
    "buffer.single_frame": "One frame a click",
    "buffer.index": "Next frame to read",
    "stamp.reference": "Stamp marks",
    "stamp.offset_us": "Stamp offset",
    "stamp.leader": "Stamp leader",
    "stamp.topic": "Pulse time topic",
    "timing.variant": "Factory frame rate",
    "user_set.startup": "Set at driver start",
    "user_set.boot": "Set at power-on",
    "device.user_id": "Camera name",
    "network.heartbeat_timeout_ms": "Heartbeat timeout",
    "dds.wait_for_slow_links": "Wait for slow links",
    "frame_id": "Optical frame",
    "stereo_frame_id": "Partner's frame",
    "camera_name": "Calibration name",
    "camera_info_url": "Calibration file",
}
"""Any other setting is labelled with the last part of its name."""

_CHOICES: dict[str, dict[Value, str]] = {
    "trigger.mode": {
        "hardware": "External (pin 6)",
        "software": "Trigger button",
        "custom": "PLC program",
    },
    "exposure.mode": {"timed": "Exposure time", "pulse_width": "Pulse width", "strobe": "Strobe"},
    "exposure.mains_hz": {0: "Ignore", 50: "50 Hz mains", 60: "60 Hz mains"},
    "strobe.mode": {
        "camera": "Camera's strobe",
        "trigger": "The trigger",
        "timed": "Timed pulse",
        "none": "Off",
    },
    "lut.mode": {"gamma45": "Gamma 0.45"},
    "image.rotation": {0: "None", 90: "90° clockwise", 180: "180°", 270: "90° anticlockwise"},
    "image.binning": {1: "None", 2: "2 × 2", 4: "4 × 4"},
    "image.bayer_order": {order: order.upper() for order in ("rggb", "grbg", "gbrg", "bggr")},
    "acquisition.mode": {"continuous": "A stream", "single_frame": "One frame",
                         "multi_frame": "A batch"},
    "buffer.water_level": {"level50": "50 %", "level75": "75 %", "level87point5": "87.5 %",
                           "level100": "100 %"},
    "timing.variant": {"auto": "Measure it", "fps30": "30 fps", "fps15": "15 fps"},
    "user_set.startup": {"boot": "The power-on set", "keep": "None: keep the live state"},
}  # fmt: skip

_HINTS = {
    "exposure.time_us": "How long each frame gathers light. Type a unit if you like: 20 ms.",
    "exposure.auto": "Steers the exposure time, and then the gain.",
    "exposure.auto_max_gain_raw": "The highest gain that auto exposure uses.",
    "exposure.auto_region": "Drag it in the picture with Metering. Empty meters the whole ROI.",
    "analog.v_top": "The signal that counts as white. Lower is brighter; keep it at 220 or less.",
    "analog.v_bottom": "The signal that counts as black. Higher is darker.",
    "trigger.mode": "What starts each exposure.",
    "trigger.rate": "The rate that you wish for. The drawing above shows what the camera can do.",
    "trigger.limit_rate": "Slows the timer down where the camera would miss triggers.",
    "buffer.single_frame": "Each click on Record adds one frame to the store.",
    "acquisition.frame_count": "How many frames each click on Start delivers.",
    "acquisition.mode": "What each click on Start delivers.",
    "exposure.mains_hz": "Under mains lighting, keeps auto exposure to times that do not flicker.",
    "preview.width": "The width of the small picture that a node sends over a slow link.",
    "frame_id": "The coordinate frame that the node's messages name. Empty takes the usual one.",
    "stamp.topic": "A topic on which a trigger board reports the time of each pulse.",
    "user_set.startup": "The user set that the driver loads when it opens the camera.",
}
"""In place of those summaries in the table of settings that are written for programmers."""

_BUTTONS = {"~/buffer/record": "Record", "~/start": "Start", "~/trigger": "Trigger"}
_MENTION = re.compile(r"(?<![\w./'])([a-z_]+\.[a-z_\d]+)(?![\w/]|\.\w)(?:: (\w+))?")
"""A parameter's name, perhaps with a value. A part of a path or a quoted text is none."""


def label(name: str) -> str:
    if name in _LABELS:
        return _LABELS[name]
    if name.startswith(FEATURE_PREFIX):
        return name.removeprefix(FEATURE_PREFIX)
    words = name.rpartition(".")[2].split("_")
    return " ".join(words[:-1] if unit_of(name) and words[1:] else words).capitalize()


def labels(names: Iterable[str], most: int = 100) -> str:
    every = [label(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if every[most:] else "")


def choice_label(name: str, value: Value) -> str:
    value = plain(value)
    if value in _CHOICES.get(name, {}):
        return _CHOICES[name][value]
    words = re.sub(r"^set(?=\d)", "set ", str(value)).replace("_", " ")
    return words[:1].upper() + words[1:]


def number_text(value: float, kind: Real) -> str:
    """With its unit, the decimals that are worth showing, and at least three digits."""
    decimals = max(kind.digits, 2 - int(f"{value:e}".partition("e")[2]))
    text = f"{value:.{decimals}f}"
    return f"{text.rstrip('0').rstrip('.') if '.' in text else text} {kind.unit}".strip()


def hint(row: Setting) -> str:
    return _HINTS.get(row.name) or in_panel_words(row.summary)


def in_panel_words(message: str) -> str:
    """A message of the driver, with the panel's labels in place of parameters and services."""

    def reworded(mention: re.Match[str]) -> str:
        name, value = mention.groups()
        if name not in TABLE and name not in _LABELS:
            return mention[0]
        if value is None:
            return f"“{label(name)}”"
        if value in ("true", "false"):
            return f"“{label(name)}” switched {'on' if value == 'true' else 'off'}"
        return f"“{label(name)}” set to “{choice_label(name, value)}”"

    for service, button in _BUTTONS.items():
        message = re.sub(rf"call (?={service}\b)", "press ", message).replace(service, button)
    return _MENTION.sub(reworded, message)


def sentence(message: str) -> str:
    return message[:1].upper() + message[1:]
