"""The file in which ``tm1405 defects`` lists a camera's hot pixels."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from ..errors import SettingError
from ..files import read_yaml
from ..model.timing import SENSOR_HEIGHT, SENSOR_WIDTH
from .settings.names import shortened

_MAX_FILE_BYTES = 512 * 1024
_HEAD = "# Made by tm1405 defects. Each hot pixel is [x, y] on the sensor, counted from 0.\n"


@dataclass(frozen=True)
class Defects:
    pixels: tuple[tuple[int, int], ...] = ()
    """Each is x and y on the sensor."""
    serial: str = ""

    def text(self) -> str:
        content = {"serial": self.serial, "hot_pixels": [list(pixel) for pixel in self.pixels]}
        return _HEAD + yaml.safe_dump(content, default_flow_style=None, sort_keys=False)


def read_defects(url: str) -> Defects:
    """Raises ``SettingError``. An empty URL has none."""
    if not url.strip():
        return Defects()
    try:
        return _parse(read_yaml(_path(url.strip()), _MAX_FILE_BYTES))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SettingError(
            f"image.defects_url {url[:200]!r} cannot be used: {cause}. "
            "Name a file that `tm1405 defects` wrote, or leave it empty"
        ) from None


def _path(url: str) -> Path:
    url = url.replace("${ROS_HOME}", os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
    scheme, _, rest = url.partition("://") if "://" in url else ("file", "", url)
    if "${" in url:
        raise ValueError("only ${ROS_HOME} is replaced in it")
    if scheme.lower() == "file":
        return Path(os.path.expanduser(rest))
    if scheme.lower() != "package":
        raise ValueError("it must be a path, or begin with file:// or package://")
    package, _, inside = rest.partition("/")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (share := Path(prefix, "share", package)).is_dir():
            return share / inside
    raise ValueError(f"the package {shortened(package)} is not installed; source its workspace")


def _parse(root: yaml.Node | None) -> Defects:
    pairs = root.value if isinstance(root, yaml.MappingNode) else []
    entries = {key.value: node for key, node in pairs if isinstance(key, yaml.ScalarNode)}
    listed, serial = entries.get("hot_pixels"), entries.get("serial")
    if len(entries) < len(pairs):
        raise ValueError("it has a key twice")
    if not isinstance(listed, yaml.SequenceNode):
        raise ValueError("it has no list of hot_pixels")
    pixels = tuple(dict.fromkeys(map(_pixel, listed.value)))
    return Defects(pixels, serial.value if isinstance(serial, yaml.ScalarNode) else "")


def _pixel(node: yaml.Node) -> tuple[int, int]:
    pair = node.value if isinstance(node, yaml.SequenceNode) and len(node.value) == 2 else []
    words = [each.value for each in pair if isinstance(each, yaml.ScalarNode)]
    numbers = [int(float(word)) for word in words if re.fullmatch(r"[0-9]{1,9}(\.0*)?", word)]
    if len(numbers) != 2 or numbers[0] >= SENSOR_WIDTH or numbers[1] >= SENSOR_HEIGHT:
        raise ValueError(
            f"line {node.start_mark.line + 1} is not an [x, y] from [0, 0] to "
            f"[{SENSOR_WIDTH - 1}, {SENSOR_HEIGHT - 1}]"
        )
    return numbers[0], numbers[1]
