"""What the camera's features, its frames and pin 8 must be for given settings.

It is written from the manual and the simulator's records, and asks the driver's planning nothing.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.plc.wiring import BRACKETED
from jai_tm1405_driver.simulator import patterns
from jai_tm1405_driver.simulator.imaging.picture import Capture
from support.library import LINE_US, TRANSFER_US
from support.virtual_clock import START_NS, WALL_OFFSET_NS

PATTERNS = {
    "full": {"none": "Off", "diagonal": "DeviceSpecific", "gradient": "IPEngineTestPattern"},
    "early": {"none": "Off", "diagonal": "TM1327TestPattern", "gradient": "iPORTTestPattern"},
}
SHUTTERS = {
    "full": ("Off", "ContinuousProgrammable", "AsyncProgrammable", "AsyncNoShutter"),
    "early": ("ManualNoShutter", "ManualDirectShutter", "AsyncDirectShutter", "AsyncNoShutter"),
}


def frame_period_us(s):
    if not s.roi_partial_scan:
        return 1053 * LINE_US
    front, rear = -(-(s.roi_y + 11) // 6), -(-(1042 - s.roi_y - s.roi_height) // 6)
    return (front + 11 + rear + s.roi_height) * LINE_US


def exposures_us(s):
    return [float(each) for each in s.exposure_sequence_us.split(",") if each] or [
        s.exposure_time_us
    ]


def expected_encoding(s):
    depth = 8 if s.image_pixel_format.endswith("8") else 16
    if s.image_pixel_format.startswith("Mono"):
        return f"mono{depth}"
    order = [["rggb", "grbg"], ["gbrg", "bggr"]][s.roi_y % 2][s.roi_x % 2]
    return f"bayer_{order}{depth}"


def check_features(read, s, firmware):
    """``read(name)`` gives a feature's value, and ``s`` is what the parameters show."""
    early = firmware == "early"
    _check_geometry(read, s, early)
    _check_tone(read, s, early)
    _check_shutter(read, s, firmware)
    assert read("TestImageSelector") == PATTERNS[firmware][s.image_test_pattern]
    assert read("AcquisitionMode").lower() == s.acquisition_mode.replace("_", "")
    assert read("AcquisitionFrameCount") == s.acquisition_frame_count
    assert read("GevHeartbeatTimeout") == s.network_heartbeat_timeout_ms
    assert read("GevSCPD") / 2.083333 == pytest.approx(s.network_packet_delay_us, abs=0.001)
    assert s.network_packet_size in (0, read("GevSCPSPacketSize"))
    polarity = read("ExternalTriggerPolarity" if early else "TriggerPolarity")
    assert polarity.lower() == s.trigger_polarity.replace("_", "")
    if not early:
        assert bool(read("GrbCh0AcqCfgInvertPixelData")) == s.image_invert
        assert read("GrbCh0TrigCfgFrameToSkip") == s.image_frames_to_skip
        assert read("DeviceUserID") == s.device_user_id


def _check_geometry(read, s, early):
    assert (read("ScanMode") == "UserProgrammable") == s.roi_partial_scan
    top = 0
    if s.roi_partial_scan:
        top = read("UserScanAreaStart")
        assert (top, read("UserScanAreaLines")) == (s.roi_y, s.roi_height)
    left, top = (0, top) if early else (read("OffsetX"), top + read("OffsetY"))
    assert top + read("Height") == s.roi_y + s.roi_height
    assert 0 <= left + read("Width") - s.roi_x - s.roi_width < (8 if early else 2)
    assert early or (top == s.roi_y and 0 <= s.roi_x - left < 2)
    shown = s.image_pixel_format.value
    assert read("PixelFormat") == (shown.replace("GB", "RG") if early else shown)


def _check_tone(read, s, early):
    assert (read("GainRaw"), read("VTop")) == (s.analog_gain_raw, s.analog_v_top)
    auto = read("AutoBlackLevelStatus" if early else "AutoBlackLevel") == "Enable"
    assert auto == s.analog_auto_black_level
    if auto:
        target = read("AutoBlackLevelValue" if early else "AutoBlackLevelRaw")
        assert target == s.analog_black_level_target
    else:
        assert read("VBottom") == s.analog_v_bottom
    if s.image_pixel_format.endswith("8"):
        assert read("LUTMode").lower() == s.lut_mode
        assert (read("LUTInversion") == "Negative") == s.lut_inverted
        if s.lut_mode == "knee":
            points = [read(f"Knee{point}") for point in ("X1", "Y1", "X2", "Y2")]
            assert points == [s.lut_knee_x1, s.lut_knee_y1, s.lut_knee_x2, s.lut_knee_y2]


def _check_shutter(read, s, firmware):
    off, continuous, triggered, strobe = SHUTTERS[firmware]
    mode = read("ShutterMode" if firmware == "early" else "ExposureMode")
    times_us = exposures_us(s)
    if s.trigger_mode == "free_run":
        whole_frame = [each == pytest.approx(frame_period_us(s)) for each in times_us]
        assert mode in [off if each else continuous for each in whole_frame]
    else:
        modes = {"timed": triggered, "strobe": strobe, "pulse_width": "PulseWidthControl"}
        assert mode == modes[s.exposure_mode]
    if mode in (continuous, triggered):
        assert pytest.approx((read(mode) + 1) * LINE_US + TRANSFER_US) in times_us


def check_wiring(simulator, *wanted):
    """The PLC holds one of these. Brackets mean nothing where all three operators are the same."""

    def plain(term):
        fields = tuple(field.removesuffix(BRACKETED) for field in term)
        return fields if len(set(fields[1::2])) == 1 else term

    held = plc.read_wiring(lambda name, at: simulator.feature(name, at and at[1]))
    outputs = wanted[0].outputs
    assert list(map(plain, held.outputs)) == list(map(plain, outputs)), "the outputs differ"
    odd = [set(replace(held, outputs=outputs).writes()) ^ set(each.writes()) for each in wanted]
    assert not all(odd), f"the wiring differs in {odd}"


@dataclass(frozen=True)
class Truth:
    """Of one frame. Its times are on the raw clock."""

    capture: Capture
    start_ns: int
    end_ns: int


class FrameAudit:
    """Holds every frame from a ``VirtualCamera``, and the counts, against what really happened."""

    def __init__(self, unit):
        self._unit = unit
        self._unchecked = []
        self._before = None
        self.count = 0
        self.truths = {}
        """By the frame's number."""
        self.last = (None, None)
        """The latest frame, and its ``Truth``."""

    def add(self, frame, uncertainty_ns):
        """For ``on_frame``, which would swallow a failure. So the checks wait for ``check``."""
        sent = self._unit.last_received
        capture = sent.capture
        truth = Truth(capture, capture.start_ns - WALL_OFFSET_NS, capture.end_ns - WALL_OFFSET_NS)
        self.count, self.last = self.count + 1, (frame, truth)
        self.truths[frame.number] = truth
        offset_ns = WALL_OFFSET_NS + self._unit.clock.stepped_ns
        self._unchecked.append((frame, sent, truth, offset_ns, uncertainty_ns or 0))

    def check(self):
        unchecked, self._unchecked = self._unchecked, []
        for frame, sent, truth, offset_ns, uncertainty_ns in unchecked:
            try:
                assert (frame.block_id, frame.ticks) == (sent.block_id, sent.capture.ticks)
                self._check_labels(frame, truth)
                self._check_stamp(frame, sent, truth, offset_ns, uncertainty_ns)
                self._check_numbers(frame, sent)
            except AssertionError as error:
                at_s = (sent.received_ns - START_NS) / 1e9
                raise AssertionError(f"{error}; at {at_s:.4f} s: {frame}") from error
        if unchecked and self._unit.random.random() < 0.1:
            self._check_pixels(unchecked[-1][0], unchecked[-1][2].capture.format)

    def _check_labels(self, frame, truth):
        true_ns, form, roi = truth.end_ns - truth.start_ns, truth.capture.format, frame.roi
        if frame.exposure_ns is not None:  # The crystal is up to 100 ppm off.
            error_ns = frame.exposure_ns - true_ns
            assert abs(error_ns) < 200 + 1.1e-4 * true_ns, f"exposure off by {error_ns} ns"
        true_gain = truth.capture.analog.gain_raw
        assert frame.gain_raw in (None, true_gain), f"gain is not {true_gain}"
        if (step := frame.notes.get("sequence_index")) is not None:
            step_us = exposures_us(frame.plan.settings)[step]
            assert abs(step_us - true_ns / 1000) < 10, f"step {step} exposed {true_ns} ns"
        top = form.first_row + form.y
        inside = form.x <= roi.x <= form.x + form.width - roi.width
        inside &= top <= roi.y <= top + form.height - roi.height
        assert inside, f"place is outside {form}"
        if frame.encoding.startswith("bayer"):
            order = [["rggb", "grbg"], ["gbrg", "bggr"]][roi.y % 2][roi.x % 2]
            assert order in frame.encoding, f"colours are not {order}"

    def _check_stamp(self, frame, sent, truth, offset_ns, uncertainty_ns):
        true_ns = {
            "exposure_start": truth.start_ns,
            "exposure_middle": (truth.start_ns + truth.end_ns) // 2,
            "exposure_end": truth.end_ns,
            "arrival": sent.received_ns,
        }[frame.stamp_reference.value]
        error_us = (frame.stamp_ns - offset_ns - self._unit.clock.slewed_at(true_ns)) / 1000
        allowed_us = 25 if frame.stamp_reference == "arrival" else 1000 + uncertainty_ns / 1000
        assert abs(error_us) <= allowed_us, f"stamp off by {error_us:.0f} µs of {allowed_us:.0f}"

    def _check_numbers(self, frame, sent):
        before, self._before = self._before, (frame, sent)
        if before is None:
            return
        lost = frame.frames_lost - before[0].frames_lost
        assert lost >= 0 and frame.number == before[0].number + 1 + lost, "numbers do not add up"
        if sent.port == before[1].port:  # Within one acquisition, every loss shows.
            between = self._unit.sent_between(before[1], sent)
            true = sum(each.fate != "received" for each in between)
            assert lost == true, f"{lost} frames counted as lost, where {true} were"

    def _check_pixels(self, frame, form):
        plain = form.lut.mode == "Linear" and not (form.inverted or form.lut.negative)
        if form.pattern == "diagonal" and plain:
            roi, bits = frame.roi, 8 * frame.bytes_per_pixel
            expected = patterns.expected("diagonal", roi.width, 1, x=roi.x, y=roi.y, bits=bits)
            assert np.array_equal(frame.image[:1], expected), f"pixels are not those of {roi}"

    def check_counts(self, counts):
        """No frame counts as lost that the camera never took."""
        assert counts.delivered == self.count, f"{counts} after {self.count} frames"
        missing = self._unit.frames_taken - self.count - counts.discarded
        assert counts.lost <= missing, f"{counts.lost} counted as lost, but only {missing} were"


PROGRAMS = (
    "timer2 = every(40 Hz); trigger = !timer2",
    "trigger = pin6; counter = count(up = falling(pin6))",
    "strobe = !camera_strobe",
)
_PROGRAM_STROBES = {
    # What a program puts on pin 8, as the strobe.mode and strobe.inverted that do the same.
    "0": ("none", False),
    "1": ("none", True),
    "camera_strobe": ("camera", False),
    "!camera_strobe": ("camera", True),
}


_IDLE_PIN6_US = float("inf")
"""Pin 6 idles high. If that is the active level, the trigger lasts until a pulse comes."""
_TIMER_STEP_US = 3.1
"""The timer makes its pulse in the steps that its period needs. These are those of 5 Hz."""


class Pin8Audit:
    """Pin 8 carries only pulses that the user's settings give, or a set that the camera loads.

    Each level of the pin must be explained by one whole set of settings that can have been in force
    as it began. A mix of two, such as the old exposure with the new strobe, explains nothing.
    """

    PIN6_US = 300
    _UNDER_WAY_NS = 38_000_000
    """A frame period or a delay that has begun ends with the old settings."""

    def __init__(self, unit):
        self._unit, self._early = unit, unit.config.firmware == "early"
        self._factory = {_Pin8Rule(False, "free_run", 33_865) if self._early else _Pin8Rule(True)}
        self._sets, self._saving = {}, set()
        self._polarities, self._steady = set(), set()
        """A set holds exposure.time_us in place of a sequence, so a save puts that in force."""
        self._open = dict.fromkeys(["free_run", "timer", "custom", *self._factory], 0)
        """The rules and the sources of triggers that may be in force now, each with since when."""
        self._closed = []
        self._settings, self._pulses, self._checked_ns, self._next_ns = None, 0, 0, 0

    def allow(self, settings):
        if settings is not self._settings:
            self._settings = settings
            self._admit(_pin8_rule(settings, self._early))
            self._polarities.add(settings.trigger_polarity)
            if settings.exposure_sequence_us:
                steady = settings.with_values({"exposure.sequence_us": ""})
                self._steady.add(_pin8_rule(steady, self._early))

    def triggers(self):
        self._admit("software")

    def saves(self, name):
        self._saving.add(name)

    def loads(self, name):
        self._admit(*self._sets.get(name, self._factory))
        self._polarities.add(name)

    def _admit(self, *causes):
        for cause in causes:
            self._open.setdefault(cause, self._unit.clock.time_ns + WALL_OFFSET_NS)

    def check(self, settings):
        """The camera has followed ``settings``, so all others are over."""
        self.allow(settings)
        now_ns, pulses = self._unit.clock.time_ns + WALL_OFFSET_NS, self._unit.stats().pulses_seen
        # With no PLC, the head sees pin 6's idle level become the active one. That is a trigger.
        flipped = self._early and "active_high" in self._polarities and len(self._polarities) > 1
        if pulses != self._pulses or flipped:
            self._open["hardware"] = self._checked_ns
        for rule in self._steady if self._saving else ():
            self._open[rule] = min(self._open.get(rule, now_ns), self._checked_ns)
        rules = {each for each in self._open if isinstance(each, _Pin8Rule)}
        for name in self._saving:  # A save in a crowd of calls can hold any of them, or fail.
            self._sets[name] = self._sets.get(name, self._factory) | rules
        lasting = {"free_run", "timer", "custom", _pin8_rule(settings, self._early)}
        for cause in self._open.keys() - lasting:
            self._closed.append((cause, self._open.pop(cause), now_ns + self._UNDER_WAY_NS))
        levels = self._unit.pin8(self._next_ns)
        spans = [*self._closed, *((cause, ns, now_ns) for cause, ns in self._open.items())]
        for level in levels[:-1]:
            causes = {cause for cause, first, last in spans if first <= level.start_ns <= last}
            rules = [each for each in causes if isinstance(each, _Pin8Rule)]
            if level.high is not None and not any(each.gives(level, causes) for each in rules):
                at_s = (level.start_ns - WALL_OFFSET_NS - START_NS) / 1e9
                raise AssertionError(f"pin 8 unasked: {level} at {at_s:.4f} s; not from {causes}")
        self._next_ns = levels[-1].start_ns - 1
        self._closed = [each for each in self._closed if each[2] > self._next_ns]
        self._saving, self._pulses, self._checked_ns = set(), pulses, now_ns
        self._settings, self._polarities, self._steady = None, set(), set()
        self.allow(settings)


@dataclass(frozen=True)
class _Pin8Rule:
    """What one set of settings puts on pin 8."""

    rests_high: bool
    source: str = ""
    longest_us: float = 0

    def gives(self, level, causes):
        if level.high == self.rests_high:
            return True
        if self.longest_us == _IDLE_PIN6_US:
            return True
        return self.source in causes and level.width_ns <= self.longest_us * 1001 + 200


def _pin8_rule(s, early):
    source = s.trigger_mode.value
    mode, inverted = ("camera", False) if early else (s.strobe_mode, s.strobe_inverted)
    if source == "custom":
        expression = re.search(r"\bstrobe = ([^;\n]+)", s.plc_program)
        mode, inverted = _PROGRAM_STROBES[expression[1] if expression else "0"]
    free = source in ("free_run", "custom")
    own_pulse = source == "hardware" and not s.trigger_delay_us and s.trigger_divider == 1
    exposure_us = max(exposures_us(s))
    pin6_us = Pin8Audit.PIN6_US if s.trigger_polarity == "active_low" else _IDLE_PIN6_US
    trigger_us = pin6_us if source == "hardware" and not s.trigger_delay_us else s.trigger_pulse_us
    if not free and s.exposure_mode == "pulse_width":
        trigger_us = pin6_us if own_pulse else exposure_us
        exposure_us = trigger_us + TRANSFER_US
    elif not free and s.exposure_mode == "strobe":
        exposure_us = 9 * LINE_US + TRANSFER_US
    if mode == "camera":
        return _Pin8Rule(inverted, source, exposure_us)
    if mode == "trigger":
        rests_high = (s.trigger_polarity == "active_low") != inverted
        trigger_us += _TIMER_STEP_US * (source == "timer")
        return _Pin8Rule(rests_high, "" if free else source, trigger_us)
    if mode == "timed":
        return _Pin8Rule(inverted, source, s.strobe_width_us)
    return _Pin8Rule(inverted)
