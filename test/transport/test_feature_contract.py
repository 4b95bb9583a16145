"""What every transport promises about features and registers."""

import itertools
import re

import pytest

from jai_tm1405_driver.errors import CameraBusyError, FeatureError, LinkError
from jai_tm1405_driver.transport import Limits, connect, discovery
from jai_tm1405_driver.transport.aravis.library import version
from jai_tm1405_driver.transport.bootstrap import Register
from support.acquisition import eventually

LATCH, LATCHED_LOW, HEARTBEAT = 0x0944, 0x094C, 0x0938


def test_a_device_tells_who_it_is_and_what_it_has(device, camera):
    info = device.info
    assert (info.model, info.serial, info.mac) == ("TM-1405GE", "0014050", camera.mac)
    assert (info.address, info.interface) == (camera.address, "lo")
    assert device.description().strip() == camera.description().strip()
    assert device.has("GainRaw")
    assert device.has("AsyncProgrammable"), "an unavailable feature is still implemented"
    assert not device.has("Zoom")
    assert device.limits("GainRaw") == Limits(71, 231, 1)
    assert device.limits("GevSCPSPacketSize") == Limits(72, 16260, 4)
    assert device.choices("PixelFormat") == ("Mono8", "Mono10", "Mono10Packed")


def test_each_kind_of_feature_reaches_the_camera_and_reads_back(device, camera):
    for name, value in {
        "GainRaw": 140,
        "PixelFormat": "Mono10Packed",
        "GrbCh0AcqCfgInvertPixelData": True,
        "DeviceUserID": "sixteen letters!",
    }.items():
        device.set(name, value)
        assert camera.feature(name) == value
        read = device.get(name)
        assert (read, type(read)) == (value, type(value))
    device.set("DeviceUserID", "")
    assert device.get("DeviceUserID") == ""
    assert device.get("TimerFrequency") == pytest.approx(1e9 / device.get("TimerPeriod"))


def test_values_and_limits_are_never_cached(device):
    device.set("GevHeartbeatTimeout", 4000)
    assert device.get("GevHeartbeatTimeout") == 4000
    device.write_register(HEARTBEAT, 6000)
    assert device.get("GevHeartbeatTimeout") == 6000
    assert device.limits("OffsetX").maximum == 0
    device.set("Width", 1000)
    assert device.limits("OffsetX").maximum == 392


def test_what_the_description_rules_out_is_refused_before_it_is_sent(device, camera):
    device.set("TLParamsLocked", 1)
    before = camera.registers(), camera.stats().writes_refused
    for request, reason in [
        (lambda: device.set("GainRaw", 232), "GainRaw to 232: its range is 71 to 231"),
        (lambda: device.set("GainRaw", 2**70), "its range is"),
        (lambda: device.set("GainRaw", 100.5), "it is an integer"),
        (lambda: device.set("GainRaw", "100"), "it is an integer"),
        (lambda: device.set("LUTMode", "Log"), "the choices are Linear, Gamma45, Knee"),
        (lambda: device.set("DeviceUserID", "é" * 9), "16 bytes at most"),
        (lambda: device.set("DeviceModelName", "x"), "read-only"),
        (lambda: device.set("Width", 640), "locked"),
        (lambda: device.set("AsyncProgrammable", 5), "not available"),
        (lambda: device.get("AsyncProgrammable"), "not available"),
        (lambda: device.get("BlockBufferCurrentIndex"), "write-only"),
        (lambda: device.get("Zoom"), "no such feature"),
        (lambda: device.get("AcquisitionStart"), "it is a command"),
        (lambda: device.execute("GainRaw"), "not a command"),
        (lambda: device.limits("PixelFormat"), "not an integer"),
        (lambda: device.choices("GainRaw"), "not a choice"),
        (lambda: device.write_register(HEARTBEAT, 2**32), "not 32 bits"),
    ]:
        with pytest.raises(FeatureError, match=reason):
            request()
    device.set("TLParamsLocked", 0)
    with pytest.raises(FeatureError, match="in steps of 4"):
        device.set("GevSCPSPacketSize", 1501)
    assert (camera.registers(), camera.stats().writes_refused) == before


@pytest.mark.skipif(version() == "0.8.20", reason="it takes an unspecified error for silence")
def test_a_refusal_by_the_camera_is_not_blamed_on_the_link(device, camera):
    camera.fail_write("GainRaw")
    with pytest.raises(FeatureError, match="GainRaw"):
        device.set("GainRaw", 99)
    with pytest.raises(FeatureError, match="0x7770"):
        device.read_register(0x7770)
    device.execute("AcquisitionStart")  # Without TLParamsLocked only the camera knows of the lock.
    with pytest.raises(FeatureError, match="Width"):
        device.set("Width", 640)
    device.set("GainRaw", 99)
    assert camera.feature("GainRaw") == 99


def test_a_slow_command_tells_when_it_is_done(device, camera):
    device.set("KneeX1", 50)
    device.set("LUTMode", "Knee")
    device.execute("KneeSet")
    assert not device.is_done("KneeSet")
    eventually(lambda: device.is_done("KneeSet"))
    assert device.is_done("AcquisitionStop")


def test_registers_latch_the_clock(device):
    readings = []
    for _ in range(3):
        device.write_register(LATCH, 2)
        readings.append(device.read_register(LATCHED_LOW))
    assert readings[0] < readings[1] < readings[2]
    assert device.read_register(LATCHED_LOW) == readings[2]


def test_the_largest_packet_is_found_and_nothing_is_left_changed(device, camera):
    before = camera.registers()
    assert device.largest_packet_size(9001) == 9000
    assert device.largest_packet_size(100_000) == 16260
    assert camera.registers() == before


@pytest.mark.parametrize("lost", [range(3), [0, 1, 2, *range(9, 60)]], ids=["first", "bursts"])
def test_test_packets_that_are_lost_by_chance_do_not_lower_the_size(device, monkeypatch, lost):
    write, shots, fire = device.write_register, itertools.count(), 0x8000_0000

    def lose_some(register, value):
        is_shot = register is Register.STREAM_PACKET_SIZE and value & fire
        write(register, value & ~fire if is_shot and next(shots) in lost else value)

    monkeypatch.setattr(device, "write_register", lose_some)
    assert device.largest_packet_size(9000) == 9000


def test_a_camera_taken_while_it_is_being_opened_is_busy(transport, device, camera, monkeypatch):
    monkeypatch.setattr(discovery, "require_free", lambda info: None)
    with pytest.raises(CameraBusyError, match="held by another program"):
        transport.open(device.info)
    device.set("GainRaw", 100)
    assert camera.feature("GainRaw") == 100


def test_a_held_camera_names_its_holder_and_closing_frees_it(transport, device, camera):
    with pytest.raises(CameraBusyError, match=r"held by .*process \d+ on this host"):
        connect(transport, camera.address)
    assert device.get("Width") == 1392, "the attempt must not disturb the holder"
    device.close(timeout_s=20)
    eventually(lambda: not camera.stats().controlled)
    device.close()
    with pytest.raises(LinkError, match=re.escape("Cannot read Width: the connection is closed")):
        device.get("Width")
