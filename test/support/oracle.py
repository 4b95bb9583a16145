"""What the camera's features must read for given settings, written from the manual alone."""

from dataclasses import replace

import pytest

from jai_tm1405_driver import plc
from jai_tm1405_driver.plc.wiring import BRACKETED
from support.library import LINE_US, TRANSFER_US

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
    if s.trigger_mode == "free_run":
        whole_frame = s.exposure_time_us == pytest.approx(frame_period_us(s))
        assert mode == (off if whole_frame else continuous)
    else:
        modes = {"timed": triggered, "strobe": strobe, "pulse_width": "PulseWidthControl"}
        assert mode == modes[s.exposure_mode]
    if mode in (continuous, triggered):
        assert (read(mode) + 1) * LINE_US + TRANSFER_US == pytest.approx(s.exposure_time_us)


def check_wiring(simulator, wanted):
    """Brackets mean nothing in an output whose three operators are the same."""

    def plain(term):
        fields = tuple(field.removesuffix(BRACKETED) for field in term)
        return fields if len(set(fields[1::2])) == 1 else term

    held = plc.read_wiring(lambda name, at: simulator.feature(name, at and at[1]))
    assert list(map(plain, held.outputs)) == list(map(plain, wanted.outputs))
    assert replace(held, outputs=wanted.outputs) == wanted
