"""Whatever a user wrote for the node takes effect, or is reported."""

import pytest
import yaml

from jai_tm1405_driver.camera.settings.kinds import plain
from jai_tm1405_driver.camera.settings.saved import values_for
from jai_tm1405_driver.config.command_line import read_arguments
from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.overrides import Overrides
from jai_tm1405_driver.ros.settings import PARAMETERS

ROVER = ("-r", "__ns:=/rover")
LEFT = {name: plain(row.default) for name, row in PARAMETERS.items()} | {
    "camera_name": "left",
    "frame_id": "left_optical_frame",
}


@pytest.fixture
def start(tmp_path):
    def start(content, *arguments, file="given.yaml"):
        path = tmp_path / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(
            content if isinstance(content, str) else yaml.dump(content, sort_keys=False)
        )
        return Overrides.of(read_arguments(["--ros-args", "--params-file", str(path), *arguments]))

    return start


def sections(**values):
    return {node: {"ros__parameters": each} for node, each in values.items()}


def test_the_last_value_counts_whatever_its_section(start):
    content = sections(camera={"roi.x": 1, "roi.y": 1}) | {"/**": {"ros__parameters": {"roi.y": 2}}}
    given = start(content, "-p", "roi.x:=3", "-p", "camera:frame_id:=007", "-p", "camera:='a b'")
    assert [given.values[name] for name in ("roi.x", "roi.y", "frame_id")] == ["3", "2", "007"]
    assert (given.values["camera"], given.warnings) == ("a b", [])


def test_the_name_follows_the_first_rule_that_applies_and_ros_gets_the_rules():
    rules = ["other:__node:=no", "camera:__node:=left", "__node:=late", "left:__ns:=/a/b"]
    words = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
    arguments = read_arguments([*words, "-p", "roi.x:=1"])
    assert (arguments.full_name, arguments.for_ros) == ("/a/b/left", words)


@pytest.mark.parametrize(
    ("content", "arguments", "said"),
    [
        (sections(camera={"roi.x": 1}), ROVER, "given.yaml has parameters for /camera, but this"),
        (sections(**{"/**": {"roi.y": 1}, "camera": {"roi.x": 1}}), ROVER, "is /rover/camera"),
        ("", (), "given.yaml holds no parameters"),
        ("roi.y: 1", ("-p", "left:roi.x:=1"), "-p has parameters for /**/left"),
        ({"exposure": {"time_ms": 5}}, (), "nearest is exposure.time_us"),
        ({"frame_rate": 5}, (), "trigger.rate, with trigger.mode: timer"),
        ({"horizontal_binning": 2}, (), "nearest is image.binning"),
        ({"binning_x": 2}, (), "nearest is image.binning"),
        ({"orientation": 180}, (), "nearest is image.rotation"),
        ({"sharpness": 5}, (), "docs/parameters.md"),
        ({"status.frame_rate": 5}, (), "read-only"),
        ("roi.x: 1\nroi: {x: 2}", (), "roi.x several values"),
        ({"frame_id": "$(var name)_lens"}, (), "only launch expands"),
        ({"ip": "10.0.0.2", "camera": "7"}, (), "camera to open is '7'"),
        (LEFT, (), "the calibration and the frame of 'left'"),
    ],
)
def test_what_will_not_take_effect_draws_one_warning(start, content, arguments, said):
    (warning,) = start(content, *arguments).warnings
    assert said in warning


def test_a_file_for_a_whole_robot_draws_no_warning(start):
    robot = sections(left={"roi.x": 1}, camera={"roi.x": 2}, planner={"autostart": True})
    assert (start(robot).values["roi.x"], start(robot).warnings) == ("2", [])


@pytest.mark.parametrize("name", ["serial_number", "guid", "ip", "device.serial", "camera.serial"])
def test_a_name_that_chooses_the_camera_does_so(start, name):
    given = start(f"camera: ''\n{name}: 00189")
    assert given.values["camera"] == "00189" and "taken as camera" in given.warnings[0]


@pytest.mark.parametrize(
    "values",
    [
        {"ip": "10.0.0.9"},
        {"device": "/dev/ttyUSB0", "roi.x": 1},
        {"camera": "front", "robot": "r2"},
    ],
)
def test_a_name_that_is_given_to_all_nodes_does_not_choose_the_camera(start, values):
    given = start(sections(**{"/**": values}))
    assert "camera" not in given.values and "does not choose the camera" in given.warnings[0]


@pytest.mark.parametrize("more", [{}, {"frame_id": "lens"}, {"roi.x": 1, "robot": "r2"}])
def test_a_cameras_own_file_may_choose_it_for_every_node_name(start, more):
    assert start(sections(**{"/**": {"camera": "7", **more}})).values["camera"] == "7"


def test_a_saved_file_overrides_an_earlier_value_only_for_its_own_unit(start, tmp_path):
    saved = LEFT | {"device.serial": "7", "device.trims": "analog.gain_raw=128"}
    (tmp_path / "saved.yaml").write_text(yaml.dump(saved))
    later = ("--params-file", str(tmp_path / "saved.yaml"), "-p", "user_set.boot:=set3")
    values = start("analog.gain_raw: 99", *later).values
    names = ("analog.gain_raw", "user_set.boot", "device.user_id")
    assert [values_for("7", values).get(name) for name in names] == ["128", "set3", ""]
    assert [values_for("8", values).get(name) for name in names] == ["99", "set3", None]


def test_a_dump_that_lists_no_trims_gives_them_to_any_unit_but_not_its_name(start):
    values = values_for("8", start(LEFT | {"device.serial": "7"}).values)
    assert "analog.v_top" in values and "device.user_id" not in values


@pytest.mark.parametrize(("count", "limit"), [(30_000, "10000 entries"), (2000, "500 parameters")])
def test_a_large_file_of_unknown_names_is_refused(start, count, limit):
    with pytest.raises(SettingError, match=f"given.yaml.* more than {limit}"):
        start("".join(f"some_unknown_parameter_{n}: 1\n" for n in range(count)))


def test_another_nodes_default_identity_is_left_and_its_settings_are_taken(start):
    qos = "qos_overrides./{}/camera_info.publisher.depth"
    dump = start(LEFT | {qos.format("left"): 3, "device.serial": "7"}, "-r", "__node:=right")
    saved = start(LEFT, "-r", "__node:=right", file="jai_tm1405_driver/left.yaml")
    for given in dump, saved:
        assert (given.values["camera"], given.warnings) == ("", [])
        assert not {"camera_name", "frame_id", "stereo_frame_id"} & given.values.keys()
    assert dump.qos == {qos.format("right"): "3"}


def test_an_identity_that_the_user_chose_is_kept(start):
    given = start(LEFT | {"qos_overrides./camera/camera_info.publisher.depth": 3})
    assert (given.values["camera_name"], given.warnings) == ("left", [])


def test_only_what_was_typed_is_expected_to_matter(start):
    assert start(LEFT, "-p", "trigger.rate:=5").by_hand == {"trigger.rate"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("-p", "roi.x=1"), "must read name:=value"),
        (("-p", "frame_id:='open"), "not valid YAML"),
        (("-p", "use_sim_time:=maybe"), "true or false"),
        (("--params-file", "absent.yaml"), "absent.yaml: No such file"),
    ],
)
def test_a_bad_argument_is_refused(start, arguments, said):
    with pytest.raises(SettingError, match=said):
        start("", *arguments)
