"""The present settings as a parameter file, for ``~/settings`` and ``~/save_parameters``."""

from __future__ import annotations

from pathlib import Path

from ...camera import Camera
from ...camera.settings import Saved
from ...config.parameter_file import parameter_text
from ...config.urls import ros_home
from ...errors import SettingError
from ...files import write_atomically
from ..settings import NODE_TABLE, SAVED_FOLDER, NodeSettings, default_frame


def settings_text(camera: Camera, own: NodeSettings, node_label: str) -> str:
    """The file's text.

    A default ``camera_name`` or ``frame_id`` is left out, for other nodes' sake.
    """
    by_default = {"camera_name": [node_label], "frame_id": ["", default_frame(own.camera_name)]}
    own_values = {
        name: value
        for name, value in own.values().items()
        if NODE_TABLE[name].saved is not Saved.NEVER and value not in by_default.get(name, ())
    }
    return parameter_text(camera.saved_settings() | own_values)


def save_parameters(text: str, node_label: str) -> Path:
    """``node_label`` holds only letters, digits and ``_``, as node names do."""
    path = ros_home() / SAVED_FOLDER / f"{node_label}.yaml"
    try:
        write_atomically(path, text)
    except OSError as error:
        raise SettingError(
            f"cannot write {path}: {error.strerror}. Point ROS_HOME at a place that the node can "
            "write to"
        ) from None
    return path
