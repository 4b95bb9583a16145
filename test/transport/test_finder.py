from dataclasses import replace

import pytest

from jai_tm1405_driver.errors import CameraChoiceError, CameraNotFoundError, SettingError
from jai_tm1405_driver.transport import DeviceInfo, find_again, find_camera, is_1405

LEFT = DeviceInfo("JAI", "TM-1405GE", "001234", "Left", "", "10.0.0.2", mac="00:11:1c:f0:0a:01")
RIGHT = DeviceInfo("JAI", "TMC1405GEV", "005678", "", "", "10.0.0.3", mac="00:11:1c:f0:0a:02")
OTHER = DeviceInfo("Acme", "Eye 9", "42", address="10.0.0.4", mac="02:00:00:00:00:01")
ASTRAY = replace(RIGHT, address="169.254.3.3", interface="eth1", reachable=False)


class Devices:
    """As much of a transport as finding needs."""

    def __init__(self, *devices):
        self.devices = devices
        self.broadcasts = 0

    def discover(self, address="", wanted=None, interface=""):
        self.broadcasts += not address
        self.wanted = wanted
        return [info for info in self.devices if address in ("", info.address)]


@pytest.mark.parametrize(
    "selector",
    ["001234", "1234", " 001234 ", "Left", "left", "00-11-1C-F0-0A-01", "00111cf00a01", LEFT.mac],
)
def test_a_camera_is_found_by_any_of_its_names(selector):
    assert find_camera(Devices(OTHER, RIGHT, LEFT), selector) == LEFT


@pytest.mark.parametrize("selector", ["10.0.0.2", "010.000.000.002"])
def test_an_address_is_asked_without_a_broadcast(selector):
    bench = Devices(LEFT, RIGHT)
    assert (find_camera(bench, selector), bench.broadcasts) == (LEFT, 0)


def test_the_only_1405_in_reach_needs_no_name():
    assert find_camera(Devices(OTHER, ASTRAY, LEFT), "") == LEFT


def test_an_exact_serial_beats_one_that_differs_in_zeros():
    bare = replace(RIGHT, serial="1234")
    assert find_camera(Devices(LEFT, bare), "1234") == bare


@pytest.mark.parametrize(
    ("devices", "selector", "error", "words"),
    [
        ((), "", CameraNotFoundError, "No 1405 .* Likely causes: .*host networking"),
        ((OTHER,), "", CameraNotFoundError, "In reach: Eye 9 serial 42"),
        ((LEFT,), "10.0.0.9", CameraNotFoundError, "No camera answers at 10.0.0.9"),
        ((LEFT,), "668", CameraNotFoundError, "leading zeros in quotes"),  # YAML's octal 001234
        ((ASTRAY,), "", CameraNotFoundError, f"wrong subnet.*set-ip --camera {RIGHT.mac}"),
        ((LEFT, RIGHT), "", CameraChoiceError, "2 cameras .*001234.*005678.*--camera"),
        ((LEFT, replace(RIGHT, serial="01234")), "1234", CameraChoiceError, "2 cameras match"),
        (
            (
                replace(LEFT, interface="eth1"),
                replace(RIGHT, address=LEFT.address, interface="eth2"),
            ),
            LEFT.address,
            CameraChoiceError,
            "001234 .* on eth1; .*005678 .* on eth2.*--interface",
        ),
        ((OTHER,), "42", CameraChoiceError, "made by Acme, is not a JAI"),
        ((OTHER,), "10.0.0.4", CameraChoiceError, "is not a JAI"),
        ((LEFT,), "10.0.0.256", SettingError, "not an IP address"),
    ],
)
def test_a_failure_names_the_cause_and_the_way_out(devices, selector, error, words):
    with pytest.raises(error, match=words):
        find_camera(Devices(*devices), selector)


def test_every_spelling_of_the_model_is_known_and_no_other_model():
    ours = ["TM-1405GE", "TMC-1405GE", "RM-1405GE", "RMC-1405GE", "TMC1405GEV", "JAI tm 1405ge"]
    others = ["RM-6740GE", "TM-1402GE", "ATM-1405", "TM-14050", ""]
    assert [model for model in ours + others if is_1405(DeviceInfo(model=model))] == ours


@pytest.mark.parametrize(
    ("selector", "ends_early"),
    [("001234", True), (LEFT.mac, True), ("", False), ("Left", False), ("1234", False)],
)
def test_only_a_name_that_no_other_camera_can_have_ends_the_search_early(selector, ends_early):
    bench = Devices(LEFT)
    find_camera(bench, selector)
    assert bench.wanted(LEFT) is ends_early


@pytest.mark.parametrize(
    ("known", "other"),
    [
        (LEFT, replace(RIGHT, address=LEFT.address)),
        (LEFT, replace(RIGHT, user_id=LEFT.serial)),
        (LEFT, replace(RIGHT, serial="1234")),
        (replace(LEFT, serial=""), replace(RIGHT, serial="", address=LEFT.address)),
    ],
)
def test_a_lost_camera_is_never_replaced_by_one_with_its_address_or_a_like_name(known, other):
    with pytest.raises(CameraNotFoundError, match="In reach: TMC1405GEV"):
        find_again(Devices(other), known)
    moved = replace(known, address="10.0.0.77")
    assert find_again(Devices(other, moved), known) == moved
