"""From the arguments for one camera, real or simulated, to its nodes.

Beside the driver, these may be its simulator, a rectifier, and RViz with the camera's model.
"""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import yaml

from ...camera.settings import Value
from ...camera.settings.names import chooses_camera
from ...config.parameter_file import parameters_for
from ...errors import SettingError
from ..settings import PARAMETERS, default_frame, label_of
from .arguments import parameter_value
from .nodes import (
    PACKAGE,
    Executable,
    NodeSpec,
    Parent,
    checked_name,
    existing_file,
    join_namespaces,
    optional_flag,
)


def camera_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    rectify: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
    simulated: str = "",
    **simulator: str,
) -> list[NodeSpec]:
    """What camera.launch.py starts. An empty argument leaves the choice to the file."""
    parent = parent or Parent()
    driver = _driver(camera, name, namespace, params_file, parameters or {}, parent)
    if optional_flag(simulated, "simulated"):
        nodes = _with_simulator(driver, parent, **simulator)
    else:
        report_unused_simulator_arguments(simulator, parent)
        nodes = [driver]
    return [*nodes, *rectifiers_for(driver, rectify, parent)]


def simulated_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    rectify: str = "",
    rviz: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
    **simulator: str,
) -> list[NodeSpec]:
    """What simulated.launch.py starts. ``camera`` is the simulator's address, or else its serial.

    Here the arguments describe no real camera, so one such as ``transport`` is taken as it is.
    """
    parent, parameters = parent or Parent(), parameters or {}
    simulator["address" if _is_address(camera) else "serial"] = camera
    driver = _driver("", name, namespace, params_file, parameters, parent)
    unit, driver = _with_simulator(driver, parent, **simulator)
    driver = replace(driver, parameters={**driver.parameters, **parameters})
    color = "colo" in str(_values(unit, parent).get("model")).lower()
    return [
        unit,
        driver,
        *rectifiers_for(driver, rectify, parent),
        *(viewer_for(driver, parent, color) if optional_flag(rviz, "rviz") else ()),
    ]


def _driver(
    camera: str,
    name: str,
    namespace: str,
    params_file: str,
    parameters: Mapping[str, Value],
    parent: Parent,
) -> NodeSpec:
    if camera:
        parameters = {**parameters, "camera": parameter_value("camera", camera)}
    file = _parameter_file(params_file, "params_file", name, parent)
    driver = NodeSpec(
        Executable.DRIVER, checked_name(name, "name"), join_namespaces(namespace), parameters, file
    )
    # A parent's SetParameter("ip", ...) is for all its nodes, but reaches ours as if typed for it.
    shared = {each[0] for each in parent.parameters if isinstance(each, tuple)} - PARAMETERS.keys()
    if choosing := {each for each in shared if chooses_camera(each, PARAMETERS)}:
        choosing -= parameters_for(file, driver.full_name).keys() if file else set()
        driver = replace(driver, parameters={**dict.fromkeys(choosing, ""), **parameters})
    return driver


def _with_simulator(driver: NodeSpec, parent: Parent, **arguments: str) -> list[NodeSpec]:
    """A simulated camera on the next free address, and the driver for it."""
    simulator = simulator_for(driver, parent, arguments)
    address = str(_values(simulator, parent).get("address") or parent.take_address("127.0.0.1"))
    parent.simulated_addresses.add(address)
    if named := _values(driver, parent).get("camera"):
        parent.log.info(f"the simulated camera at {address} stands in for camera {named}")
    return [
        replace(simulator, parameters={**simulator.parameters, "address": address}),
        connected_to_simulator(driver, address, parent),
    ]


def simulator_for(
    driver: NodeSpec,
    parent: Parent,
    given: Mapping[str, Value | list[str]],
    defaults: Mapping[str, Value] | None = None,
) -> NodeSpec:
    """The simulated camera for a driver. It has colour if the driver's parameters need that.

    ``given`` wins over the ``simulator_params_file`` that it may name, and that over ``defaults``.
    """
    values = {name: value for name, value in given.items() if value != ""}
    path = str(values.pop("simulator_params_file", ""))
    file = _parameter_file(path, "simulator_params_file", driver.name, parent)
    simulator = NodeSpec(Executable.SIMULATOR, f"simulated_{driver.name}", driver.namespace)
    asked, defaults = _values(driver, parent), dict(defaults or {})
    told = f"{asked.get('image.pixel_format')} {asked.get('assume_model')}".lower()
    if "bayer" in told or "colo" in told:
        defaults["model"] = "color"
    written = parent.written(simulator.full_name, file)
    defaults = {name: value for name, value in defaults.items() if name not in written}
    return replace(simulator, parameters={**defaults, **values}, params_file=file)


def connected_to_simulator(driver: NodeSpec, address: str, parent: Parent) -> NodeSpec:
    """The driver, with whatever leads to its real camera replaced.

    It is kept to loopback, where it would otherwise search every port for a simulated camera whose
    cable is pulled. A vendor's producer would search them too, and may be absent on a test machine.
    """
    interface = "lo" if address.startswith("127.") else ""
    connection = {"camera": address, "network.interface": interface}
    if _values(driver, parent).keys() & {"transport", "gentl_producer"}:
        connection |= {"transport": "auto", "gentl_producer": ""}
    return replace(driver, parameters={**driver.parameters, **connection})


def report_unused_simulator_arguments(arguments: Mapping[str, str], parent: Parent) -> None:
    """It is no warning, since a robot's launch file may give them for the sake of its tests."""
    if names := [name for name, value in arguments.items() if value]:
        parent.log.info(f"no camera is simulated, so nothing reads {', '.join(names)}")


def rectifiers_for(driver: NodeSpec, rectify: str, parent: Parent) -> list[NodeSpec]:
    """The rectifiers that ``rectify`` asks for. None reads ``image_raw``, which may be a mosaic.

    A launch cannot know whether the camera has colour, so true starts both. On a mono camera, the
    one for colour gets no picture.
    """
    choice = rectify.strip().lower().replace("colour", "color")
    kinds = [choice]
    if choice not in ("mono", "color"):
        both = optional_flag(rectify, "rectify, unless it is mono or color,")
        kinds = ["mono", "color"] if both else []
    node, rectifiers = driver.full_name, []
    for name, kind in zip(("rectify", "rectify_color"), kinds, strict=False):
        image = parent.topic(node, "_image_mono" if kind == "mono" else "image_color")
        info = parent.topic(node, "camera_info")
        # The result goes beside the picture that it replaces, also where that is remapped.
        source, result = ("raw", "rect") if kind == "mono" else ("color", "rect_color")
        folder = parent.topic(node, f"image_{source}").rpartition("/")[0]
        remappings = {
            "image": image,
            "image_rect": f"{folder}/image_{result}",
            # Humble's rectifier looks for it in its own namespace, and later ones beside the image.
            "camera_info": info,
            f"{image.rpartition('/')[0]}/camera_info": info,
        }
        rectifiers.append(NodeSpec(Executable.RECTIFIER, name, node, remappings=remappings))
    return rectifiers


def optical_frame(node: str, values: Mapping[str, object]) -> str:
    """The camera's own frame, for the node of this full name that is given these values."""
    given = PARAMETERS["frame_id"].parse(values.get("frame_id", ""))
    return str(given) or default_frame(str(values.get("camera_name") or label_of(node)))


def viewer_for(driver: NodeSpec, parent: Parent, color: bool) -> list[NodeSpec]:
    """RViz, and a publisher of the camera's model.

    The model's topic is under the camera's name, so that it never replaces a robot's own model.
    """
    try:
        import xacro
        from ament_index_python.packages import get_package_share_directory
    except ImportError:
        raise SettingError("rviz needs xacro: sudo apt install ros-$ROS_DISTRO-xacro") from None
    share, node = Path(get_package_share_directory(PACKAGE)), driver.full_name
    values = _values(driver, parent)
    name = str(values.get("camera_name") or label_of(node))
    rotation = str(parameter_value("image.rotation", str(values.get("image.rotation", 0))))
    mappings = {"name": name, "frame_id": optical_frame(node, values), "rotation": rotation}
    model = xacro.process_file(str(share / "urdf" / "alone.urdf.xacro"), mappings=mappings).toxml()
    config = yaml.safe_load((share / "config" / "camera.rviz").read_bytes())
    view = config["Visualization Manager"]
    displays = {display["Name"]: display for display in view["Displays"]}
    view["Global Options"]["Fixed Frame"] = f"{name}_mount"
    displays["Camera model"]["Description Topic"]["Value"] = f"{node}/robot_description"
    picture = parent.topic(node, "image_color" if color else "image_raw")
    displays["Picture"]["Topic"]["Value"] = picture
    return [
        NodeSpec(Executable.STATE_PUBLISHER, "model", node, {"robot_description": model}),
        NodeSpec(Executable.RVIZ, "rviz", node, display_config=yaml.safe_dump(config)),
    ]


def _values(node: NodeSpec, parent: Parent) -> Mapping[str, object]:
    return {**parent.written(node.full_name, node.params_file), **node.parameters}


def _parameter_file(path: str, what: str, name: str, parent: Parent) -> Path | None:
    return parent.expand(existing_file(path, what), {"name": name}) if path else None


def _is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True
