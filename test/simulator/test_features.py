"""The description is valid and agrees with the vendor's, and the device enforces it."""

import pytest

from jai_tm1405_driver.simulator import SimulatedCamera, SimulatorConfig, SimulatorError
from jai_tm1405_driver.simulator.errors import Refusal, StatusCode
from jai_tm1405_driver.simulator.features import feature_table
from jai_tm1405_driver.simulator.features.feature import Kind
from support.electronics import Electronics
from support.vendor import Reference, early_xml, genapi, sibling_xml


def reference(camera, xml=None):
    xml = xml or SimulatedCamera(camera.unit.config).description()
    return Reference(xml, read=camera.board.registers.word, write=camera.board.write)


def values_to_try(node, feature):
    if feature.kind is Kind.ENUMERATION:
        return [*reversed(feature.entries)]
    if feature.kind is Kind.BOOLEAN:
        clears_itself = feature.name == "GevSCPSFireTestPacket"
        return [False] if clears_itself else [True, False]
    return [node.min, node.max, node.value]


def check_agreement(camera, nodes, features):
    """What GenApi writes the device understands, and what the device holds GenApi reads."""
    checked = 0
    for feature in features:
        if feature.selector:
            nodes.TimerSelector.value = "Timer3"
        node = getattr(nodes, feature.name)
        if feature.kind is Kind.COMMAND or not genapi.is_readable(node):
            continue
        if not feature.addresses and not feature.computed:
            continue
        if genapi.is_writable(node) and feature.kind is not Kind.TEXT:
            for value in values_to_try(node, feature):
                node.value = value
                assert camera.get(feature.name, "Timer3") == value, feature.name
        assert getattr(nodes, feature.name).value == camera.get(feature.name, "Timer3")
        checked += 1
    return checked


@pytest.mark.parametrize(("firmware", "model"), [("full", "color"), ("early", "mono")])
def test_the_reference_genapi_reads_and_writes_every_feature(model, firmware):
    camera = Electronics(model=model, firmware=firmware)
    shown = [feature for feature in camera.unit.table if not feature.hidden]
    assert check_agreement(camera, reference(camera), shown) > 60


def test_the_early_device_fits_the_description_of_a_real_unit():
    camera = Electronics(model="color", firmware="early")
    xml = early_xml()
    shared = [each for each in camera.unit.table if f'Name="{each.name}"'.encode() in xml]
    ours_only = {each.name for each in camera.unit.table if not each.hidden} - {
        each.name for each in shared
    }
    assert ours_only == {"GevPrimaryApplicationSocket", "GevPrimaryApplicationIPAddress"}
    assert check_agreement(camera, reference(camera, xml), shared) > 60


def test_early_commands_select_modes_as_the_real_description_reads_them(connect):
    camera, client = connect(firmware="early", model="color", description=early_xml())
    assert client.xml == early_xml()
    for name, value, mode in [
        ("PWCSET", True, "PulseWidthControl"),
        ("AsyncDirectShutter", 7, "AsyncDirectShutter"),
        ("AsyncNoShutterSET", True, "AsyncNoShutter"),
        ("ManualDirectShutter", 7, "ManualDirectShutter"),
        ("ManualNoShutterSET", True, "ManualNoShutter"),
    ]:
        client.set(**{name: value})
        assert client.get("ShutterMode") == camera.feature("ShutterMode") == mode
    client.set(AutoBlackLevelValue=9)
    assert client.get("AutoBlackLevelStatus") == "Enable"
    client.set(AutoBlackLevelDisable=True, ScanMode="UserProgrammable", UserScanAreaStart=11)
    assert client.get("AutoBlackLevelStatus") == "Disable"
    assert client.snap(UserScanAreaLines=20, UserScanAreaSET=True, Height=20).shape == (20, 1392)


def test_the_plc_is_encoded_as_on_the_sibling():
    camera = Electronics()
    prefixes = ("PLC_", "Timer", "Counter", "Grb", "ExposureMode")
    table = [each for each in feature_table(SimulatorConfig()) if each.name.startswith(prefixes)]
    assert check_agreement(camera, reference(camera, sibling_xml()), table) > 150


def test_the_description_locks_and_hides_features_as_the_camera_does():
    nodes = reference(Electronics())
    assert not genapi.is_available(nodes.AsyncProgrammable)
    assert not genapi.is_available(nodes.UserSetSave)
    nodes.ExposureMode.value = "AsyncProgrammable"
    nodes.TLParamsLocked.value = 1
    writable = [genapi.is_writable(getattr(nodes, n)) for n in ("AsyncProgrammable", "Width")]
    assert writable == [True, False]


@pytest.mark.parametrize(
    ("before", "name", "value", "status"),
    [
        ({"AcquisitionStart": 1}, "Width", 100, StatusCode.WRITE_PROTECT),
        ({"AcquisitionStart": 1}, "GevSCPSPacketSize", 576, StatusCode.WRITE_PROTECT),
        ({"AcquisitionStart": 1}, "UserSetLoad", 1, StatusCode.WRITE_PROTECT),
        ({}, "AsyncProgrammable", 5, StatusCode.WRITE_PROTECT),
        ({"AutoBlackLevel": "Enable"}, "VBottom", 5, StatusCode.WRITE_PROTECT),
        ({}, "UserSetSave", 0, StatusCode.WRITE_PROTECT),
        ({}, "WidthMax", 5, StatusCode.WRITE_PROTECT),
        ({}, "GainRaw", 70, StatusCode.INVALID_PARAMETER),
        ({}, "Width", 1001, StatusCode.INVALID_PARAMETER),
        ({}, "OffsetX", 2, StatusCode.INVALID_PARAMETER),
        ({}, "GevSCPSPacketSize", 1501, StatusCode.INVALID_PARAMETER),
        ({}, "UserScanAreaStart", 541, StatusCode.INVALID_PARAMETER),
        ({}, "PixelFormat", 0x01080009, StatusCode.INVALID_PARAMETER),
        ({}, "PLC_I0", 15, StatusCode.INVALID_PARAMETER),
        ({}, "KneeSet", 0x50001000, StatusCode.INVALID_PARAMETER),
        ({"ScanMode": "UserProgrammable"}, "AcquisitionStart", 1, StatusCode.INVALID_PARAMETER),
    ],
)
def test_the_device_refuses_what_a_careless_client_lets_through(before, name, value, status):
    camera = Electronics()
    camera.set(**before)
    registers = camera.board.registers.snapshot()
    with pytest.raises(Refusal) as refusal:
        camera.set(**{name: value})
    assert refusal.value.status == status
    assert camera.board.registers.snapshot() == registers


def test_a_shorter_scan_lowers_the_longest_free_running_shutter():
    camera = Electronics()
    camera.set(ExposureMode="ContinuousProgrammable", ContinuousProgrammable=1052)
    camera.set(UserScanAreaLines=100, ScanMode="UserProgrammable")
    assert camera.get("ContinuousProgrammable") == 269
    assert reference(camera).ContinuousProgrammable.max == 269


def test_factory_values_and_the_mac_differ_between_units():
    units = [Electronics(serial=f"A{n}") for n in range(6)]
    for name in ("GainRaw", "VTop", "VBottom", "AsyncProgrammable", "GevMACAddress"):
        assert len({unit.get(name) for unit in units}) > 1


def test_a_wrong_question_about_a_feature_says_what_to_ask():
    camera = Electronics()
    with pytest.raises(SimulatorError, match="the nearest is GainRaw"):
        camera.get("Gainraw")
    with pytest.raises(SimulatorError, match="needs a selector: one of Timer1"):
        camera.get("TimerDelayRaw")
