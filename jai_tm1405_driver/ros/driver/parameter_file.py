"""Writes the present settings as a parameter file."""

from __future__ import annotations

import json
from pathlib import Path

from ...camera import Settings
from ...camera.settings import CONNECTION, TABLE, Value
from ...camera.settings.kinds import plain
from ...errors import SettingError
from ...files import write_atomically
from ..calibration.url import ros_home
from ..settings import NodeSettings

_LEFT_OUT = (*CONNECTION, "autostart", "buffer.index")
"""These belong to one installation or one moment, and the file should suit any camera."""
_IN_FLASH = ("user_set.boot", "device.user_id")
"""Left out while they are as from the factory, so that the file never erases them."""


def save_parameters(settings: Settings, own: NodeSettings, node_label: str) -> Path:
    """``node_label`` holds only letters, digits and ``_``, as node names do."""
    path = ros_home() / "jai_tm1405_driver" / f"{node_label}.yaml"
    lines = [
        f"    {name}: {_scalar(plain(value))}"
        for name, value in (settings.values() | own.values()).items()
        if name not in _LEFT_OUT and not (name in _IN_FLASH and value == TABLE[name].default)
    ]
    try:
        write_atomically(path, "\n".join(["/**:", "  ros__parameters:", *lines, ""]))
    except OSError as error:
        raise SettingError(
            f"cannot write {path}: {error.strerror}. Point ROS_HOME at a place that the node can "
            "write to"
        ) from None
    return path


def _scalar(value: Value) -> str:
    """JSON is YAML, and its quotes keep ROS from reading a text such as 0123 as a number."""
    return json.dumps(value, ensure_ascii=False)
