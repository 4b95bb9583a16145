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
    full_name,
    join_namespaces,
    optional_flag,
    simulator_for,
)


def camera_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    rectify: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
) -> list[NodeSpec]:
    """What camera.launch.py starts. An empty argument leaves the choice to the file."""
    parent, parameters = parent or Parent(), dict(parameters or {})
    if camera:
        parameters["camera"] = parameter_value("camera", camera)
    file = _parameter_file(params_file, "params_file", name, parent)
    driver = NodeSpec(
        Executable.DRIVER, checked_name(name, "name"), join_namespaces(namespace), parameters, file
    )
    # A parent's SetParameter("ip", ...) is for all its nodes, but reaches ours as if typed for it.
    shared = {each[0] for each in parent.parameters if isinstance(each, tuple)} - PARAMETERS.keys()
    if choosing := {each for each in shared if chooses_camera(each, PARAMETERS)}:
        choosing -= parameters_for(file, driver.full_name).keys() if file else set()
        driver = replace(driver, parameters={**dict.fromkeys(choosing, ""), **parameters})
    return [driver, *rectifiers_for(driver, rectify, parent)]


def simulated_nodes(
    camera: str = "",
    name: str = "camera",
    namespace: str = "",
    params_file: str = "",
    simulator_params_file: str = "",
    rectify: str = "",
    rviz: str = "",
    parameters: Mapping[str, Value] | None = None,
    parent: Parent | None = None,
    **simulator: str,
) -> list[NodeSpec]:
    """What simulated.launch.py starts. ``camera`` is the simulator's address, or else its serial.

    The driver always gets the address, so a real camera's parameter file works unchanged.
    """
    parent = parent or Parent()
    file = _parameter_file(simulator_params_file, "simulator_params_file", name, parent)
    given = {key: value for key, value in simulator.items() if value}
    if camera:
        given["address" if _is_address(camera) else "serial"] = camera
    node = full_name(namespace, f"simulated_{checked_name(name, 'name')}")
    values = parent.written(node, file) | given
    address = given["address"] = str(values.get("address") or parent.take_address("127.0.0.1"))
    parent.simulated_addresses.add(address)
    (driver,) = camera_nodes(address, name, namespace, params_file, "", parameters, parent)
    if named := parent.written(driver.full_name, driver.params_file).get("camera"):
        parent.log.info(f"the simulated camera at {address} stands in for camera {named}")
    color = "colo" in str(values.get("model")).lower()
    return [
        simulator_for(driver, given, file),
        driver,
        *rectifiers_for(driver, rectify, parent),
        *(viewer_for(driver, parent, color) if optional_flag(rviz, "rviz") else ()),
    ]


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
        image, info = parent.topic(node, f"image_{kind}"), parent.topic(node, "camera_info")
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


def _values(driver: NodeSpec, parent: Parent) -> Mapping[str, object]:
    return {**parent.written(driver.full_name, driver.params_file), **driver.parameters}


def _parameter_file(path: str, what: str, name: str, parent: Parent) -> Path | None:
    return parent.expand(existing_file(path, what), {"name": name}) if path else None


def _is_address(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True
