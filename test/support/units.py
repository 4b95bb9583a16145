"""What must hold on a unit whose features differ from the manual's."""

import logging
import re

import pytest

from jai_tm1405_driver.errors import SettingError
from support.library import SMALL

GROUPS = {
    # A group: its features, and a setting that needs it.
    "crop": ("Offset[XY]", None),
    "scan": ("ScanMode|UserScanArea.*", {"roi.partial_scan": True}),
    "shutter": (
        "ExposureMode|ShutterMode|.*Programmable|.*DirectShutter|.*ShutterSET|PWCSET",
        {"exposure.time_us": 1000},
    ),
    "gain": ("GainRaw", {"analog.gain_raw": 99}),
    "black level": ("AutoBlackLevel.*|VBottom", {"analog.auto_black_level": True}),
    "lookup table": ("LUT.*|Knee.*", {"lut.inverted": True}),
    "user sets": ("UserSet(Selector|Load|Save|LoadStatus)", {"user_set.startup": "default"}),
    "PLC": ("PLC_[IQ].*", {"strobe.inverted": True}),
    "timers": ("Timer.*|PLC_[IQ].*", {"strobe.delay_us": 30}),
    "counter": ("Counter.*|PLC_[IQ].*", {"trigger.divider": 2}),
    "frame store": ("AcquisitionMode", {"buffer.single_frame": True}),
    "frame store index": ("BlockBuffer.*|AcquisitionMode", {"buffer.index": 1}),
    "clock latch": ("GevTimestamp.*", {"stamp.reference": "exposure_start"}),
    "network.packet_size": ("GevSCPS.*", {"network.packet_size": 1000}),
    "network.packet_delay_us": ("GevSCPD|GevTimestampTick.*", {"network.packet_delay_us": 1}),
    "network.heartbeat_timeout_ms": ("GevHeartbeat.*", {"network.heartbeat_timeout_ms": 9000}),
    "image.test_pattern": ("TestImageSelector", {"image.test_pattern": "gradient"}),
    "image.invert": ("GrbCh0AcqCfgInvertPixelData", {"image.invert": True}),
    "image.frames_to_skip": ("GrbCh0TrigCfgFrameToSkip", {"image.frames_to_skip": 1}),
    "analog.v_top": ("VTop", {"analog.v_top": 150}),
    "trigger.polarity": (".*TriggerPolarity", {"trigger.polarity": "active_high"}),
    "plc.ctrl0": ("PLC_ctrl0|PLC_[IQ].*", {"plc.ctrl0": True}),
    "plc.ctrl2": ("PLC_ctrl2|PLC_[IQ].*", {"plc.ctrl2": True}),
    "plc.ctrl3": ("PLC_ctrl3|PLC_[IQ].*", {"plc.ctrl3": True}),
    "acquisition.mode": ("AcquisitionMode", {"acquisition.mode": "single_frame"}),
    "acquisition.frame_count": ("AcquisitionFrameCount", {"acquisition.frame_count": 2}),
    "buffer.wrap_around": ("AcquisitionRecordingWrapAround", {"buffer.wrap_around": True}),
    "buffer.water_level": ("GrbCh0AcqCfgMemoryWaterLevel", {"buffer.water_level": "level50"}),
    "user_set.boot": ("UserSetDefaultSelector", {"user_set.boot": "set2"}),
    "device.user_id": ("DeviceUserID", {"device.user_id": "left"}),
}
_CHOICE = re.compile(r"(\w+\.\w+) (\w+)")


def check_unit(bench, log, odd_features):
    """Only the groups of those features are off. They are refused by name, and the rest works."""
    assert bench.take()[0].image.shape == (SMALL["roi.height"], SMALL["roi.width"])
    status = bench.status
    off = status.unavailable.keys() - status.profile.expected_absences
    refused = [GROUPS[name][1] for name in status.unavailable if name in GROUPS]
    for name in off:
        if name.startswith("PLC_"):  # One entry, which none of the settings below needs.
            assert name.partition(" ")[0] in odd_features
            continue
        if name.startswith("shutter "):  # One mode.
            name = "shutter"
        elif choice := _CHOICE.fullmatch(name):
            name = choice[1]
            refused.append({name: choice[2]})
        assert any(re.fullmatch(GROUPS[name][0], each) for each in odd_features), status.unavailable
    for values in filter(None, refused):
        with pytest.raises(SettingError, match=f"^{next(iter(values))} "):
            bench.camera.configure(values)

    rest = {"roi.x": 30, "roi.y": 21}
    for name, (_, values) in GROUPS.items():
        if values and values not in refused and name != "acquisition.mode":
            rest |= values
    lost = {mode.name for mode in status.profile.lost_modes}
    if "CONTINUOUS" in lost:
        del rest["exposure.time_us"]
    if not {"timers", "shutter"} & status.unavailable.keys() and "TRIGGERED" not in lost:
        rest |= {"trigger.mode": "timer", "trigger.rate": 200}
    bench.set(rest)
    roi = bench.take()[0].roi
    assert (roi.x, roi.y) == (30, 21)

    assert (bench.status.failure, bench.status.counts.reconnects) == ("", 0)
    assert not [each for each in log.records if each.exc_info or each.levelno >= logging.ERROR]
    told = [text for text in log.messages if "switched off on this camera:" in text]
    assert len(told) == bool(off), told
    for text in told:
        assert "check --report" in text and all(name in text for name in off)
    shown = " ".join(bench.status.warnings(bench.status.counts))
    assert all(f"{name} (" in shown for name in off)


def check_renamed(bench, name):
    """The feature takes a value under its new name, or says why it is no parameter."""
    readings = [each for each in bench.camera.read_features() if each.name.split(".")[0] == name]
    assert readings, name
    for reading in readings:
        setting = f"features.{reading.name}"
        if reading.no_parameter:
            allowed = "is a command|is read-only|is a selector|camera's (link|address|flash)"
            with pytest.raises(SettingError, match=allowed):
                bench.camera.configure({setting: 1})
            continue
        if reading.kind == "integer":
            value = reading.maximum if reading.value == reading.minimum else reading.minimum
        elif reading.kind == "boolean":
            value = not reading.value
        else:
            value = next((each for each in reading.choices if each != reading.value), reading.value)
        assert bench.set({setting: value})[setting] == value
        if reading.value is not None:  # Otherwise it waits for the mode that offers it.
            assert bench.camera.read_feature(reading.name).value == value
            bench.set({setting: reading.value})
