"""From ``camera_info_url`` to a file."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ...errors import SettingError

DEFAULT_URL = "file://${ROS_HOME}/camera_info/${NAME}.yaml"
MAX_URL_LENGTH = 4096
MAX_NAME_LENGTH = 200


def ros_home() -> Path:
    return Path(os.path.abspath(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")))


def resolve_url(url: str, camera_name: str) -> Path:
    """The file that a URL names. Neither ``${NAME}`` nor ``..`` can lead out of its folder."""
    if not re.fullmatch(rf"\w{{1,{MAX_NAME_LENGTH}}}", camera_name, re.ASCII):
        raise SettingError(
            f"camera_name {camera_name[:MAX_NAME_LENGTH]!r} must be 1 to {MAX_NAME_LENGTH} "
            "letters, digits and _"
        )
    if len(url) > MAX_URL_LENGTH:
        raise SettingError(f"camera_info_url is longer than {MAX_URL_LENGTH} characters")
    try:
        return _resolve(url.strip() or DEFAULT_URL, camera_name)
    except ValueError as error:
        raise SettingError(f"camera_info_url {url!r} {error}") from None


def _resolve(url: str, camera_name: str) -> Path:
    values = {"${NAME}": camera_name, "${ROS_HOME}": str(ros_home())}

    def substitute(match: re.Match[str]) -> str:
        if match[0] not in values:
            raise ValueError(f"holds {match[0]}; only {' and '.join(values)} are replaced")
        return values[match[0]]

    if not url.isprintable():
        raise ValueError("holds a control character")
    text = re.sub(r"\$\{[^}]*\}?", substitute, url)
    is_path = not re.match(r"[A-Za-z]+:/", text)
    scheme, _, rest = ("file", "", text) if is_path else text.partition("://")
    if ".." in rest.split("/"):
        raise ValueError("holds '..'; name the folder directly")
    package, _, inside = rest.partition("/")
    if scheme.lower() == "file" and (is_path or rest.startswith(("/", "~"))):
        path = Path(os.path.abspath(os.path.expanduser(rest)))
    elif scheme.lower() == "package" and re.fullmatch(r"\w[\w-]*", package, re.ASCII):
        path = _share_directory(package) / inside.lstrip("/")
    else:
        raise ValueError(
            "must read /path.yaml, file:///path.yaml (three slashes) or package://name/path.yaml"
        )
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(
            "must name a .yaml or .yml file. Of the calibrator's files, use ost.yaml; "
            "camera_calibration_parsers converts an .ini file, and OpenCV's FileStorage writes "
            "YAML in place of XML or JSON if the file's name ends in .yaml"
        )
    return path


def _share_directory(package: str) -> Path:
    from ament_index_python.packages import get_package_share_directory

    try:
        return Path(get_package_share_directory(package))
    except (KeyError, OSError):
        raise ValueError(
            f"names the package {package}, which is not installed; source its workspace"
        ) from None
