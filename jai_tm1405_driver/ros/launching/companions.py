"""Other packages' nodes that go with a driver: the rectifier, and RViz with the camera's model."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import yaml

from ...errors import SettingError
from .nodes import PACKAGE, Executable, NodeSpec, optional_flag
from .parent import Parent


def rectifier_for(
    driver: NodeSpec, rectify: str, parent: Parent, color: bool | None = None
) -> list[NodeSpec]:
    """``color`` is the camera's kind, where the launch knows it."""
    choice = rectify.strip().lower().replace("colour", "color")
    if choice in ("mono", "color"):
        color = choice == "color"
    elif not optional_flag(rectify, "rectify, unless it is mono or color,"):
        return []
    elif color is None:
        values = _values(driver, parent)
        told = f"{values.get('image.pixel_format', '')} {values.get('assume_model', '')}".lower()
        color = "bayer" in told or "colo" in told
        if not color and "mono" not in told:
            parent.log.info("image_raw is rectified. For a colour camera, use rectify:=color")
    node = driver.full_name
    # Warping a Bayer mosaic would mix its colours.
    image = parent.topic(node, "image_color" if color else "image_raw")
    beside, info = image.rpartition("/")[0], parent.topic(node, "camera_info")
    remappings = {
        "image": image,
        "image_rect": f"{beside}/image_rect{'_color' if color else ''}",
        # Humble's rectifier looks for it under its own namespace, and later ones beside the image.
        "camera_info": info,
        f"{beside}/camera_info": info,
    }
    return [NodeSpec(Executable.RECTIFIER, "rectify", node, remappings=remappings)]


def viewer_for(driver: NodeSpec, parent: Parent, color: bool) -> list[NodeSpec]:
    """The model's topic is under the camera's name, so that it never replaces a robot's."""
    try:
        import xacro
        from ament_index_python.packages import get_package_share_directory
    except ImportError:
        raise SettingError("rviz needs xacro: sudo apt install ros-$ROS_DISTRO-xacro") from None
    share, node = Path(get_package_share_directory(PACKAGE)), driver.full_name
    values = _values(driver, parent)
    name = str(values.get("camera_name") or node[1:].replace("/", "_"))
    mappings = {"name": name, "frame_id": str(values.get("frame_id") or f"{name}_optical_frame")}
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
