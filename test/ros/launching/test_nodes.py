"""The single-camera launch arguments, as real rclpy reads them."""

import pytest
import rclpy

from jai_tm1405_driver.config.command_line import read_arguments
from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.ros.launching.camera_plan import camera_nodes, simulated_nodes
from jai_tm1405_driver.ros.launching.nodes import Parent, join_namespaces, optional_flag
from jai_tm1405_driver.ros.overrides import Overrides


@pytest.fixture
def received(ros):
    def parameters(spec):
        context = rclpy.Context()
        files = spec.parameter_files(ros.directory)
        arguments = [part for file in files for part in ("--params-file", str(file))]
        rclpy.init(args=["--ros-args", *arguments], context=context, domain_id=ros.domain_id)
        node = rclpy.create_node(
            spec.name,
            namespace=spec.namespace,
            context=context,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
        )
        try:
            return {name: p.value for name, p in node.get_parameters_by_prefix("").items()}
        finally:
            node.destroy_node()
            context.shutdown()

    return parameters


@pytest.mark.parametrize("camera", ["123456", "00189", "1e5", "00:11:22:33:44:55", "off", 'a "µ"'])
def test_the_camera_argument_stays_the_text_that_was_typed(received, camera):
    (spec,) = camera_nodes(camera)
    assert received(spec)["camera"] == camera


@pytest.mark.parametrize("sections", [["/**"], ["/**", "/a/left"], ["/a/left", "/**"]])
@pytest.mark.parametrize(("argument", "expected"), [("", "from_file"), ("typed", "typed")])
def test_only_a_given_argument_overrides_the_file(received, tmp_path, sections, argument, expected):
    file = tmp_path / "mine.yaml"
    body = "{ros__parameters: {camera: from_file, frame_id: mine}}"
    file.write_text("".join(f"{section}: {body}\n" for section in sections))
    (spec,) = camera_nodes(argument, "left", "a", str(file))
    parameters = received(spec)
    assert (parameters["camera"], parameters["frame_id"]) == (expected, "mine")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"params_file": "absent.yaml"}, "params_file: there is no file .*absent.yaml"),
        ({"name": "front-left"}, "'front-left' is not a ROS name"),
        ({"name": "../x"}, "is not a ROS name"),
        ({"namespace": "a/2b"}, "namespace '2b'"),
        ({"name": "n" * 300}, "longer than 200"),
        ({"rectify": "please"}, "rectify, unless it is mono or color, must be true or false"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, message):
    with pytest.raises(SettingError, match=message):
        camera_nodes(**arguments)


def test_the_driver_follows_the_simulators_address():
    simulator, driver = simulated_nodes("127.0.0.7", "left", model="color", scene="")
    assert simulator.full_name == "/simulated_left"
    assert simulator.parameters == {"address": "127.0.0.7", "model": "color"}
    assert driver.parameters == {"camera": "127.0.0.7", "network.interface": "lo"}


@pytest.mark.parametrize("camera", ["", "127.0.0.9", "00189", "00:11:22:33:44:55"])
def test_simulated_replaces_all_that_leads_to_the_real_camera(received, tmp_path, camera):
    real = "{camera: 127.0.0.8, transport: harvesters, gentl_producer: /a.cti, frame_id: mine}"
    (tmp_path / "real.yaml").write_text(f"/**: {{ros__parameters: {real}}}")
    simulator, driver = camera_nodes(
        camera,
        params_file=str(tmp_path / "real.yaml"),
        parameters={"network.interface": "eth1"},
        simulated="true",
        firmware="early",
    )
    assert simulator.parameters == {"address": "127.0.0.1", "firmware": "early"}
    expected = {
        "camera": "127.0.0.1",
        "network.interface": "lo",
        "transport": "auto",
        "gentl_producer": "",
        "frame_id": "mine",
    }
    assert expected.items() <= received(driver).items()


def test_the_simulated_camera_has_colour_if_the_driver_needs_it_and_nobody_says_otherwise():
    bayer = {"simulated": "true", "parameters": {"image.pixel_format": "BayerRG8"}}
    assert camera_nodes(**bayer)[0].parameters["model"] == "color"
    assert camera_nodes(**bayer, model="mono")[0].parameters["model"] == "mono"


def test_a_real_camera_leaves_the_simulators_arguments_unread_and_says_so(caplog):
    caplog.set_level("INFO")
    (driver,) = camera_nodes("127.0.0.9", simulated="false", model="color", scene="")
    assert driver.parameters == {"camera": "127.0.0.9"}
    assert caplog.messages == ["no camera is simulated, so nothing reads model"]


def test_the_simulators_file_may_choose_the_address(tmp_path):
    (tmp_path / "sim.yaml").write_text("/**: {ros__parameters: {address: 127.0.0.8}}")
    simulator, driver = simulated_nodes(simulator_params_file=str(tmp_path / "sim.yaml"))
    assert simulator.parameters["address"] == driver.parameters["camera"] == "127.0.0.8"


def test_a_second_simulated_camera_gets_the_next_free_address():
    parent = Parent()
    drivers = [simulated_nodes(camera, parent=parent)[1] for camera in ("127.0.0.2", "", "")]
    assert [driver.parameters["camera"][-1] for driver in drivers] == ["2", "1", "3"]


@pytest.mark.parametrize(
    ("remappings", "beside"),
    [
        ([], "/a/left"),
        ([("~/image_raw", "/front/image_raw")], "/front"),
        (
            [("other:~/image_raw", "/x/image"), ("left:left/image_raw", "front/image_raw")],
            "/a/front",
        ),
        ([("/a/left/image_raw", "~/b/image_raw"), ("~/image_raw", "/x/image")], "/a/left/b"),
    ],
)
def test_the_rectifier_follows_the_image(remappings, beside):
    _, node = camera_nodes("", "left", "a", rectify="Mono", parent=Parent(remappings=remappings))
    assert (node.executable.package, node.executable.value) == ("image_proc", "rectify_node")
    assert node.remappings == {
        "image": "/a/left/_image_mono",
        "image_rect": f"{beside}/image_rect",
        "camera_info": "/a/left/camera_info",
        "/a/left/camera_info": "/a/left/camera_info",
    }


@pytest.mark.parametrize("parameters", [{}, {"image.pixel_format": "Mono8"}])
def test_colour_is_rectified_whatever_the_parameters_say_and_never_a_mosaic(parameters):
    def topics(rectify):
        _, *nodes = camera_nodes(rectify=rectify, parameters=parameters)
        assert len({node.name for node in nodes}) == len(nodes)
        return {node.remappings["image"]: node.remappings["image_rect"] for node in nodes}

    colour = {"/camera/image_color": "/camera/image_rect_color"}
    assert topics("colour") == colour
    assert topics("true") == colour | {"/camera/_image_mono": "/camera/image_rect"}


def test_namespaces_nest_unless_absolute():
    assert join_namespaces("", "") == "/"
    assert join_namespaces("/robot", "head/", "left") == "/robot/head/left"
    assert join_namespaces("/robot", "/other") == "/other"


def test_a_flag_is_true_false_or_not_given():
    assert [optional_flag(text, "x") for text in ("True", "false", "")] == [True, False, None]
    with pytest.raises(SettingError, match="simulated must be true or false"):
        optional_flag("ture", "simulated")


def test_a_parents_parameter_for_all_nodes_does_not_choose_the_camera(tmp_path):
    (driver,) = camera_nodes(parent=Parent(parameters=[("ip", "10.0.0.9")]))
    (file,) = driver.parameter_files(tmp_path)
    words = ["--ros-args", "-p", "ip:=10.0.0.9", "--params-file", str(file)]  # As launch_ros does.
    assert "camera" not in Overrides.of(read_arguments(words)).values
