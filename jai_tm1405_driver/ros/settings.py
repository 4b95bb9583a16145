"""The settings that only the node reads. With the camera's, they are all of its parameters.

This module imports no ROS, so launch files and commands can read it too.
"""

# fmt: off

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..camera.settings import FEATURE_PREFIX, TABLE, Value
from ..camera.settings.kinds import Flag, Real, Text, Whole
from ..camera.settings.saved import Request, parse_request
from ..camera.settings.setting import Saved, SettingValues, setting, table_of
from ..model.timing import SENSOR_HEIGHT, SENSOR_WIDTH


@dataclass(frozen=True)
class FrameName(Text):
    """tf2 cannot look up a name that begins with a slash, as names in ROS 1 did."""

    longest_bytes: int = 256
    takes_numbers: bool = False

    def parse(self, given: object) -> str | None:
        text = super().parse(given)
        if text is None or not text.strip().isprintable():
            return None
        return text.strip().lstrip("/ ")


@dataclass(frozen=True)
class NodeSettings(SettingValues):
    autostart: bool = setting(
        "autostart", Flag(), True, "False leaves configure and activate to a lifecycle manager.",
        saved=Saved.NEVER)
    frame_id: str = setting(
        "frame_id", FrameName(), "",
        "The optical frame that the messages name. Unless you give one, it is "
        "<camera_name>_optical_frame, or stereo_frame_id while the calibration holds a baseline.",
        place=1)
    camera_name: str = setting(
        "camera_name", Text(200, takes_numbers=False), "",
        "The name in the calibration file. The node starts with its own namespace and name, "
        "joined by underscores.", place=2)
    camera_info_url: str = setting(
        "camera_info_url", Text(), "",
        "The calibration file, as a path, file:// or package://. Empty means "
        "${ROS_HOME}/camera_info/${NAME}.yaml.", place=3)
    stereo_frame_id: str = setting(
        "stereo_frame_id", FrameName(), "",
        "The optical frame of the other camera of a stereo pair. A rig of two sets it.",
        saved=Saved.NEVER, place=4)
    stamp_leader: str = setting(
        "stamp.leader", Text(200), "",
        "Another camera node, whose stamps and pulse numbers this one adopts for the same pulse.")
    stamp_topic: str = setting(
        "stamp.topic", Text(200), "",
        "A TimeReference topic with one message for each trigger pulse. Stamps are then on the "
        "clock of its time_ref.")
    exposure_leader: str = setting(
        "exposure.leader", Text(200), "",
        "Another camera node, whose exposure time, gain and white balance this one follows.")
    acquisition_lazy: bool = setting(
        "acquisition.lazy", Flag(), False, "Streams only while a picture topic has a subscriber.")
    preview_width: int = setting(
        "preview.width", Whole(16, 65535, slider=(16, SENSOR_WIDTH)), SENSOR_WIDTH // 2,
        "The most columns of ~/preview/compressed.")
    preview_max_rate: float = setting(
        "preview.max_rate", Real(0.1, 60, slider=(0.3, 30.3), digits=1), 10.0,
        "The highest rate of the preview, in Hz.")
    preview_bandwidth_mbps: float = setting(
        "preview.bandwidth_mbps", Real(0.05, 1000, slider=(0.2, 20.2), logarithmic=True), 3.0,
        "The most that the preview takes of a link. Its quality and rate give way.")
    preview_detail_x: int = setting(
        "preview.detail_x", Whole(0, 65535, slider=(0, SENSOR_WIDTH)), 0,
        "The column of ~/image_raw at which ~/detail/compressed begins.", saved=Saved.NEVER)
    preview_detail_y: int = setting(
        "preview.detail_y", Whole(0, 65535, slider=(0, SENSOR_HEIGHT)), 0,
        "The row of ~/image_raw at which ~/detail/compressed begins.", saved=Saved.NEVER)
    compressed_jpeg_quality: int = setting(
        "compressed.jpeg_quality", Whole(1, 100), 95,
        "The quality of the full-size compressed topics, in the 8-bit formats.")
    dds_wait_for_slow_links: bool = setting(
        "dds.wait_for_slow_links", Flag(), False,
        "True lets a subscriber on a slow link hold up all others. It is read at start.")

    def optical_frame(self, has_baseline: bool = False) -> str:
        """The frame that messages name. A P with a baseline projects the other camera's points."""
        partner = self.stereo_frame_id if has_baseline else ""
        return self.frame_id or partner or default_frame(self.camera_name)

    def saved_values(self, node_label: str) -> dict[str, Value]:
        """The values for a parameter file.

        A default ``camera_name`` or ``frame_id`` is left out, for other nodes' sake.
        """
        defaults = {"camera_name": [node_label], "frame_id": ["", default_frame(self.camera_name)]}
        return {
            name: value
            for name, value in self.values().items()
            if NODE_TABLE[name].saved is not Saved.NEVER and value not in defaults.get(name, ())
        }


NODE_TABLE = table_of(NodeSettings)
PARAMETERS = {**TABLE, **NODE_TABLE}
"""Every parameter that users can set."""
SAVED_FOLDER = "jai_tm1405_driver"
"""In ``ROS_HOME``, for ``~/save_parameters``."""


def split_values(given: Mapping[str, object]) -> tuple[dict[str, object], Request]:
    """The camera's values as they were given, and the node's own, parsed."""
    own = {name: value for name, value in given.items() if name in NODE_TABLE}
    others = {name: value for name, value in given.items() if name not in own}
    return others, parse_request(own, NODE_TABLE)


def is_setting(name: str) -> bool:
    """Whether users can set it. Which features there are, only the camera knows."""
    return name in PARAMETERS or name.startswith(FEATURE_PREFIX)


def label_of(full_name: str) -> str:
    """The default of ``camera_name``."""
    return full_name.strip("/").replace("/", "_")


def default_frame(camera_name: str) -> str:
    return f"{camera_name}_optical_frame"
