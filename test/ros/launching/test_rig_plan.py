import json

import pytest

from jai_tm1405_driver.camera.settings.kinds import plain
from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching.nodes import Parent
from jai_tm1405_driver.ros.launching.rig_plan import driver_names, rig_nodes
from jai_tm1405_driver.ros.settings import PARAMETERS
from support.ros import CHECKOUT

STEREO = CHECKOUT / "config" / "stereo.yaml"
PAIR = "cameras: {a: {camera: one}, b: {camera: two}}\n"
LIMIT = "network.bandwidth_limit_mbps"


@pytest.fixture
def plan(tmp_path):
    def parameters_by_node(text, **options):
        file = tmp_path / "rig.yaml"
        file.write_bytes(text.encode())
        return {node.full_name: node.parameters for node in rig_nodes(file, **options)}

    return parameters_by_node


def test_the_leaders_timer_drives_the_followers(plan):
    nodes = plan(
        PAIR + "namespace: pair\ntrigger: {mode: timer, rate: 5, leader: b, polarity: ActiveHigh}",
        namespace="robot",
    )
    follower, leader = nodes["/robot/pair/a"], nodes["/robot/pair/b"]
    assert (leader["trigger.mode"], leader["trigger.rate"]) == ("timer", 5.0)
    assert (leader["strobe.mode"], leader["strobe.inverted"]) == ("trigger", False)
    assert "stamp.leader" not in leader
    assert (follower["trigger.mode"], follower["stamp.leader"]) == ("hardware", "/robot/pair/b")
    assert leader["trigger.polarity"] == follower["trigger.polarity"] == "active_high"


def test_an_outside_pulse_still_has_one_stamp_leader(plan):
    nodes = plan(PAIR + "trigger: {mode: hardware}")
    assert [node["trigger.mode"] for node in nodes.values()] == ["hardware", "hardware"]
    assert [node.get("stamp.leader") for node in nodes.values()] == [None, "/a"]
    assert "strobe.mode" not in nodes["/a"]


@pytest.mark.parametrize(
    ("text", "arguments", "leaders"),
    [
        ("exposure: {leader: b}", {}, ["/robot/b", ""]),
        ("exposure: {leader: b}", {"exposure.leader": "a"}, ["", "a"]),
        ("exposure: {leader: b}", {"exposure.leader": ""}, ["", ""]),
        ("parameters: {exposure.leader: /robot/a}", {}, ["", "/robot/a"]),
        ("", {}, [None, None]),
    ],
)
def test_all_cameras_but_the_exposure_leader_follow_it(plan, text, arguments, leaders):
    nodes = plan(PAIR + text, namespace="robot", parameters=arguments)
    assert [node.get("exposure.leader") for node in nodes.values()] == leaders


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("exposure: {leader: c}", r"exposure.leader \(line 2\) must be one of the cameras: a, b"),
        ("exposure: {time_us: 5}", r"exposure.time_us \(line 2\) is not known"),
        ("exposure: {leader: a}\nparameters: {exposure.leader: b}", "a is given exposure.leader"),
        ("exposure: {leader: a}\nparameters: {exposure.sequence_us: '500, 900'}", "passed on"),
    ],
)
def test_an_exposure_leader_that_cannot_work_is_refused(plan, text, cause):
    with pytest.raises(SettingError, match=cause):
        plan(PAIR + text)


def test_without_a_trigger_each_camera_chooses_its_own(plan):
    nodes = plan(
        "cameras: {a: {camera: x, parameters: {trigger: {mode: software}}}, b: {camera: y}}"
    )
    assert [node.get("trigger.mode") for node in nodes.values()] == ["software", None]


def test_simulated_cameras_are_wired_like_real_ones(plan):
    nodes = plan(STEREO.read_text(), simulated=True)
    left, right = nodes["/stereo/simulated_left"], nodes["/stereo/simulated_right"]
    assert left["address"] == nodes["/stereo/left"]["camera"] == "127.0.0.2"
    assert right["address"] == nodes["/stereo/right"]["camera"] == "127.0.0.3"
    assert right["pin6.source"] == "127.0.0.2"
    assert "pin6.source" not in left
    assert left["serial"] != right["serial"]
    assert (left["baseline_m"], right["baseline_m"]) == (0, 0.1)


def test_a_simulated_outside_pulse_reaches_every_camera(plan):
    nodes = plan("simulated: true\ntrigger: {mode: hardware, rate: 4}\ncameras: {a: , b: }")
    assert nodes["/simulated_a"]["pin6.rate"] == nodes["/simulated_b"]["pin6.rate"] == 4.0


def test_only_in_a_rig_of_two_does_each_camera_learn_the_others_frame(plan):
    def partners(cameras):
        nodes = plan(f"namespace: s\ncameras: {{b: {{camera: y}}, {cameras}}}").values()
        return [node.get("stereo_frame_id") for node in nodes]

    assert partners("a: {camera: x}") == ["s_a_optical_frame", "s_b_optical_frame"]
    assert partners("a: {camera: x, parameters: {frame_id: /eye}}")[0] == "eye"
    assert partners("a: {camera: x, parameters: {camera_name: n}}")[0] == "n_optical_frame"
    assert partners("a: {camera: x}, c: {camera: z}") == [None] * 3


def test_each_link_is_shared_out_to_80_percent(plan):
    links = {"a": "x", "b": "x", "c": "x", "d": "x", "e": "slow", "f": "fast"}
    nodes = plan(
        "links: {x: 1000, slow: 100, fast: 10000}\ncameras:\n"
        + "".join(f"  {name}: {{camera: {name}, link: {link}}}\n" for name, link in links.items())
    )
    assert [node[LIMIT] for node in nodes.values()] == [200, 200, 200, 200, 80, 800]


def test_a_cameras_own_parameters_win_over_shared_ones_and_defaults(plan):
    nodes = plan(
        "parameters: {exposure: {time_us: 5000}, analog.gain_raw: 100}\n"
        f"cameras: {{a: {{camera: x, parameters: {{exposure.time_us: 62.5, {LIMIT}: 0}}}},"
        " b: {camera: y}}"
    )
    rows = [
        [node[n] for n in ("exposure.time_us", "analog.gain_raw", LIMIT)] for node in nodes.values()
    ]
    assert rows == [[62.5, 100, 0], [5000, 100, 400]]


@pytest.mark.parametrize("camera", ["123456", "00123", "00189", "1.10", "10:11:22:33:44:55", "no"])
def test_a_camera_is_named_exactly_as_typed(plan, camera):
    assert plan(f"cameras:\n  a:\n    camera: {camera}")["/a"]["camera"] == camera


def test_a_file_saved_on_windows_gives_the_same_rig(plan):
    text = STEREO.read_text()
    assert plan("\ufeff" + text.replace("\n", "\r\n")) == plan(text)


def test_a_legacy_encoding_is_named_with_its_line(tmp_path):
    (tmp_path / "rig.yaml").write_bytes((PAIR + "# 5 µs").encode("cp1252"))
    with pytest.raises(SettingError, match=r"line 2 .* save it as UTF-8"):
        rig_nodes(tmp_path / "rig.yaml")


def test_each_value_means_what_was_typed(plan):
    nodes = plan(
        PAIR + "trigger: {mode: hardware}\nparameters: {Trigger.Mode: Hardware, frame_id: 1.10,\n"
        "  device.user_id: off, image.test_pattern: Off, use_sim_time: 'True', preview.width: 99,\n"
        "  features: {TriggerMode.FrameStart: On, Gain: {Red: 1.10}},\n"
        "  qos_overrides./A/image_raw.publisher.depth: 3, camera_name: '$(var name)_cam'}"
    )
    expected = {
        "trigger.mode": "hardware",
        "frame_id": "1.10",
        "device.user_id": "off",
        "image.test_pattern": "none",
        "use_sim_time": True,
        "preview.width": 99,
        "qos_overrides./A/image_raw.publisher.depth": 3,
        "camera_name": "b_cam",
        "features.TriggerMode.FrameStart": "On",
        "features.Gain.Red": "1.10",
    }
    assert nodes["/b"].items() >= expected.items()


@pytest.fixture
def with_file(plan, tmp_path):
    """A pair on a timer, whose cameras share one parameter file."""

    def nodes(parameters, **options):
        (tmp_path / "own.yaml").write_text(f"/**: {{ros__parameters: {{{parameters}}}}}")
        cameras = "{a: {camera: x, params_file: own.yaml}, b: {camera: y, params_file: own.yaml}}"
        return plan(f"trigger: {{mode: timer, rate: 5}}\ncameras: {cameras}", **options)

    return nodes


def test_no_default_of_the_rig_beats_a_parameter_file_or_the_parent(with_file, caplog):
    parent = Parent(parameters=[("camera_info_url", "file:///${NAME}.yaml"), (LIMIT, 90)])
    nodes = with_file("camera: '', trigger.polarity: ActiveHigh", parent=parent)
    assert LIMIT not in nodes["/a"]
    assert [node["trigger.polarity"] for node in nodes.values()] == ["active_high"] * 2
    assert caplog.messages == []
    assert not {"frame_id", "camera_name"} & set(with_file("frame_id: f, camera_name: c")["/a"])


def test_a_pair_may_share_one_frame(with_file, caplog):
    assert with_file("frame_id: lens")["/b"]["stereo_frame_id"] == "lens"
    assert caplog.messages == []


def test_a_third_nodes_dump_does_not_lend_its_frame_to_the_pair(with_file):
    dump = {name: plain(row.default) for name, row in PARAMETERS.items()}
    dump |= {"camera_name": "old", "frame_id": "old_optical_frame"}
    dump["qos_overrides./old/camera_info.publisher.depth"] = 3
    assert with_file(json.dumps(dump)[1:-1])["/b"]["stereo_frame_id"] == "a_optical_frame"


def test_a_saved_file_leaves_each_camera_its_share_of_the_link(with_file, caplog):
    nodes = with_file(f"device.serial: '7', device.trims: '', {LIMIT}: 0.0")
    assert [node[LIMIT] for node in nodes.values()] == [400, 400]
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("parameters", "warning"),
    [
        ("trigger.mode: free_run", "camera b gets trigger.mode: hardware in place of free_run"),
        ("camera: z", "camera a gets camera: x in place of z"),
        ("camera_name: left", "cameras a and b share the calibration left"),
        ("camera_info_url: /c.yaml", "cameras a and b share the calibration /c.yaml"),
        (f"{LIMIT}: 0.0", "cameras a and b may together send more than their link carries"),
        (f"{LIMIT}: 501", "cameras a and b may together send more than their link carries"),
    ],
)
def test_what_a_parameter_file_cannot_have_in_a_rig_is_reported(
    with_file, caplog, parameters, warning
):
    with_file(parameters)
    assert warning in caplog.text


def test_launch_arguments_are_for_every_camera_and_win_over_the_file(plan):
    arguments = {"exposure.time_us": 99.0, "trigger.rate": 7.0, "trigger.polarity": "active_high"}
    left, right = plan(STEREO.read_text(), parameters=arguments).values()
    assert left.items() >= arguments.items()
    assert (right["exposure.time_us"], right["trigger.polarity"]) == (99, "active_high")
    with pytest.raises(SettingError, match=r"the rig needs timer .* Remove that line or argument"):
        plan(STEREO.read_text(), parameters={"trigger.mode": "software"})


def test_each_camera_gets_a_rectifier():
    nodes = rig_nodes(STEREO, rectify="mono")[2:]
    assert [node.remappings["image"] for node in nodes] == [
        "/stereo/left/_image_mono",
        "/stereo/right/_image_mono",
    ]


def test_two_simulated_rigs_in_one_launch_get_addresses_of_their_own(plan):
    parent = Parent()
    plan(STEREO.read_text(), simulated=True, parent=parent)
    second = plan(STEREO.read_text(), simulated=True, parent=parent, namespace="rear")
    assert second["/rear/stereo/simulated_right"]["pin6.source"] == "127.0.0.4"


def test_a_rig_that_names_no_real_cameras_can_be_recorded(tmp_path):
    (tmp_path / "rig.yaml").write_text("cameras: {left: {}, right: {}}")
    assert driver_names(tmp_path / "rig.yaml", "robot") == ("/robot/left", "/robot/right")


def test_a_parameter_file_is_found_beside_the_rig_file(tmp_path):
    (tmp_path / "a.yaml").touch()
    (tmp_path / "rig.yaml").write_text("cameras: {a: {params_file: a.yaml}}")
    (node,) = rig_nodes(tmp_path / "rig.yaml")
    assert node.params_file == tmp_path / "a.yaml"
    assert "camera" not in node.parameters


LAUGHS = "".join(
    f"  l{n}: &l{n} {{{', '.join(f'k{k}: *l{n - 1}' for k in range(30))}}}\n" for n in range(1, 7)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cameras must name 1 to 64"),
        ("cameras: [a, b]", r"cameras \(line 1\) must hold lines"),
        ("cameras: {a: {", "not valid YAML"),
        (PAIR + "triger: {}", r"triger \(line 2\) is not known. Did you mean 'trigger'"),
        ("cameras:\n  a: {camera: x}\n  a: {camera: y}", r"cameras.a \(line 3\) is given twice"),
        ("cameras: {a: {camera: x}, b: {camera: X}}", "cameras a and b are both 'X'"),
        ("cameras: {a: {camera: x}, b: }", "cameras.b.camera is missing"),
        ("cameras: {front-left: }", "'front-left' is not a ROS name"),
        ("cameras: {a: {params_file: no.yaml}}", "there is no file"),
        ("cameras: {a: {simulated: true}, simulated_a: {camera: x}}", "taken by a simulator"),
        ("cameras: {a: {link: eth1}}", "cameras.a.link .* must name one of the rig's links"),
        (PAIR + "links: {x: 1000, y: 1000}", "cameras.a.link must name one .*: x, y"),
        (PAIR + "links: {x: fast}", "links.x .* must be a number above 0"),
        (PAIR + "simulated: maybe", "simulated .* cannot be 'maybe'"),
        (PAIR + "trigger: {rate: 5}", "trigger.mode is missing. Use one of: timer, hardware"),
        (PAIR + "trigger: {mode: timer}", "trigger.rate is missing"),
        (PAIR + "trigger: {mode: timer, rate: nan}", "trigger.rate .* above 0"),
        (PAIR + "trigger: {mode: hardware, leader: c}", "must be one of the cameras: a, b"),
        (PAIR + "simulated: true\ntrigger: {mode: hardware}", "simulated outside pulse"),
        (
            "trigger: {mode: timer, rate: 1}\ncameras: {a: {camera: x}, b: {simulated: true}}",
            "cannot join real and simulated",
        ),
        (
            PAIR + "trigger: {mode: hardware}\nparameters: {trigger.mode: software}",
            "is given trigger.mode: software, but the rig needs hardware",
        ),
        (PAIR + "trigger: {mode: hardware}\nparameters: {trigger.divider: 3}", "rig needs 1"),
        (PAIR + "trigger: {mode: timer, rate: 5}\nparameters: {trigger.delay_us: 9}", "needs 0"),
        (PAIR + "trigger: {mode: timer, rate: 5000}", r"rate \(line 2\) .* 0.01 to 1000"),
        (PAIR + "parameters: {exposure.time: 5}", r"\(line 2\) .* nearest is exposure.time_us"),
        (PAIR + "parameters: {exposure.time_us: fast}", r"\(line 2\) .* must be a number"),
        ("cameras: {a: {camera: 10.0.0.2}, b: {camera: 10.0.0.002}}", "a and b are both"),
        (PAIR + "parameters: {roi.x: 1, roi: {x: 2}}", "is given twice"),
        (PAIR + "parameters: {roi.x: }", r"parameters.roi.x \(line 2\) has no value"),
        (PAIR + "parameters: {roi.x: [1]}", "roi.x is a list of 1"),
        (PAIR + "trigger: {mode: hardware}\nparameters: {Trigger.Mode: timer}", "needs hardware"),
        (PAIR + "parameters: {use_sim_time: maybe}", "must be true or false"),
        ("cameras: {a: {params_file: ~nobody_here/a.yaml}}", "there is no file"),
        (PAIR + "parameters: {ros__parameters: {roi.x: 1}}", "does not belong here"),
        (PAIR + "parameters: &p {a: *p}", "nested too deeply"),
        pytest.param(PAIR + "parameters:\n  l0: &l0 1\n" + LAUGHS, "more than 2000", id="aliases"),
        pytest.param("cameras: " + "[" * 20 + "]" * 20, "nested more than 16 deep", id="deep"),
        pytest.param(PAIR + "#" * 300_000, "limit of 256 KiB", id="huge"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(plan, text, message):
    with pytest.raises(SettingError, match=f"rig.yaml: .*{message}"):
        plan(text)


def test_the_simulators_arguments_are_for_every_camera_and_win_over_both_files(tmp_path):
    rig, file = tmp_path / "rig.yaml", tmp_path / "simulator.yaml"
    rig.write_text(
        "{simulator: {model: mono, scene: red}, parameters: {network.interface: eth1},"
        " cameras: {left: {camera: A1}, right: {camera: A2}}}"
    )
    file.write_text("/simulated_right: {ros__parameters: {baseline_m: 0.3, model: mono}}")
    arguments = {"model": "color", "scene": "", "simulator_params_file": str(file)}
    nodes = rig_nodes(rig, simulated=True, **arguments)
    for simulator, driver in (nodes[:2], nodes[2:]):
        assert (simulator.parameters["model"], simulator.parameters["scene"]) == ("color", "red")
        assert simulator.params_file == file
        assert driver.parameters["network.interface"] == "lo"
    assert ["baseline_m" in node.parameters for node in nodes[::2]] == [True, False]
