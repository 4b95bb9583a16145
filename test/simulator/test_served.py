"""A description that the camera is given has working registers behind it."""

import json
import shutil
import subprocess
import time

import pytest

from jai_tm1405_driver.simulator import SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.served import SIZE_LIMIT
from support import descriptions
from support.descriptions import own_xml
from support.electronics import Electronics
from support.gige import Refused
from support.vendor import Reference, genapi, sibling_xml


def through_genapi(xml):
    camera = Electronics(description=xml)
    nodes = Reference(xml, read=camera.board.registers.read, write=camera.board.write)

    def write(**values):
        for name, value in values.items():
            node = getattr(nodes, name)
            node.execute() if isinstance(node, genapi.ICommand) else node.set_value(value)

    return camera, nodes, write


def test_the_sibling_streams_its_own_size_and_keeps_a_user_set(connect):
    camera, client = connect(description=sibling_xml(), user_set_load_s=0)
    assert client.xml == camera.description() == sibling_xml()
    assert client.get("DeviceModelName") == "RM-6740GE"
    assert client.snap().shape == (480, 640)
    assert client.snap(ScanMode="D_224x160", Width=224, Height=160).shape == (160, 224)
    client.set(GainRaw=488, UserSetSelector="UserSet1", UserSetSave=True)
    client.set(GainRaw=66, UserSetLoad=True)
    assert Reference(sibling_xml(), camera.registers).GainRaw.value == 488


def test_every_feature_of_the_sibling_can_be_read():
    _, nodes, _ = through_genapi(sibling_xml())
    readable = [
        node
        for name in descriptions.feature_names(sibling_xml())
        if genapi.is_readable(node := getattr(nodes, name))
    ]
    assert len([node.to_string() for node in readable]) > 350


def test_the_sibling_runs_the_timer_hardware_and_software_triggers():
    camera, nodes, write = through_genapi(sibling_xml())
    write(ExposureMode="AsyncProgrammable", AsyncProgrammable=9, AcquisitionStart=True)
    write(PLC_Q17_Variable0="PLC_I0", CounterEventSource="PLC_Q17_FallingEdge")
    write(PLC_Q4_Variable0="PLC_I0")
    camera.connector.pulse(100)
    (frame,) = camera.run(40)
    assert (frame.end_ns - frame.start_ns, nodes.CounterValue.value) == (340_800, 1)
    write(PLC_I1="PLC_ctrl0", PLC_Q4_Variable0="PLC_I1_Not", PLC_ctrl0=True)
    assert len(camera.run(40)) == 1
    write(TimerGranularityFactor=999, TimerDelayRaw=899, TimerDurationRaw=100)
    write(TimerTriggerSource="Continuous", PLC_Q4_Variable0="PLC_I7_Not")
    assert len(camera.run(300)) == 10


def test_the_siblings_own_limits_bind():
    camera, _, write = through_genapi(sibling_xml())
    write(ExposureMode="ContinuousProgrammable", ContinuousProgrammable=499, ScanMode="B_640x160")
    assert camera.get("ContinuousProgrammable") == 200


def test_a_feature_works_at_the_descriptions_address_and_with_its_codes():
    xml = own_xml().replace(b"0xe81c", b"0xe834x").replace(b"0xe834<", b"0xe81c<")
    xml = descriptions.change_entries(xml.replace(b"0xe834x", b"0xe834"), "ExposureMode", Off=77)
    xml = descriptions.rename(xml, "ContinuousProgrammable", "Lines")
    camera, nodes, write = through_genapi(xml)
    assert (nodes.ExposureMode.value, camera.board.registers.word(0xE834)) == ("Off", 77)
    write(ExposureMode="ContinuousProgrammable", Lines=9, AcquisitionStart=True)
    frame = camera.run(100)[-1]
    assert frame.end_ns - frame.start_ns == 340_800


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_a_mutated_description_loads_and_streams(firmware):
    for seed in range(10):
        xml, done = descriptions.mutate(own_xml(firmware=firmware), seed, count=25)
        camera, _, write = through_genapi(xml)
        write(Width=64, Height=8, AcquisitionStart=True)
        assert camera.run(100)[-1].format.payload_bytes == 512, done


@pytest.mark.skipif(not shutil.which("arv-tool-0.8"), reason="needs Aravis's tools")
def test_aravis_loads_a_mutated_description(connect):
    camera, _ = connect(control=False, description=descriptions.mutate(own_xml(), 1, count=60)[0])
    command = ["arv-tool-0.8", "-a", camera.address, "values"]
    assert "'PayloadSize' = 1447680" in subprocess.check_output(command, text=True, timeout=60)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_report_gives_its_values_and_its_failures(connect, tmp_path, encoding):
    features = {"GainRaw": {"value": 200}, "LUTMode": {"value": "Knee"}, "VTop": {"error": "no"}}
    report = {"description": own_xml(model="color").decode(), "features": features}
    path = tmp_path / "report.json"
    path.write_text(json.dumps(report | {"camera": {"model": "TMC-1405 X"}}), encoding)
    camera, client = connect(description=str(path))
    assert camera.config.model == "color"
    names = ("GainRaw", "LUTMode", "DeviceModelName")
    assert [client.get(name) for name in names] == [200, "Knee", "TMC-1405 X"]
    with pytest.raises(Refused):
        client.read(0xEB0C)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("/no/such.xml", "cannot read description /no/such.xml"),
        ("/dev/null", "is empty"),
        (b"<RegisterDescription>", "is not XML"),
        (b"<launch/>", "is <launch>"),
        (b'{"ok": false}', "holds no description"),
        (b'{"description": "<a/>", "features": [1]}', "is not a table"),
        (b"PK no more", "broken zip"),
        pytest.param(bytes(SIZE_LIMIT + 1), "over 16 MiB", id="long"),
    ],
)
def test_what_is_no_description_is_refused_with_the_cause(description, message):
    with pytest.raises(SimulatorError, match=message):
        SimulatorConfig(description=description)


def test_only_the_heads_registers_are_slow(connect):
    camera, client = connect()
    client.get("Width")
    camera.set_faults(head_delay_us=30_000)
    before, started = camera.stats(), time.monotonic()
    client.set(GainRaw=99)
    assert client.get("GainRaw") == 99
    assert time.monotonic() - started >= 0.06
    client.get("Width")
    after = camera.stats()
    assert after.head_accesses - before.head_accesses == 2
    assert after.round_trips - before.round_trips == 3
