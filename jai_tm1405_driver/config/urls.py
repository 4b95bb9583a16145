"""From a path or a URL, as ROS's camera drivers take them, to a file."""

from __future__ import annotations

import os
import re
from pathlib import Path

from .document import ContentError
from .values import shortened

_LONGEST_URL = 4096


def ros_home() -> Path:
    return Path(os.path.abspath(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")))


def resolve_url(url: str, **variables: str) -> Path:
    """The file that a path, ``file://`` or ``package://`` names. Raises ``ContentError``.

    ``${ROS_HOME}`` is replaced, and so is ``${NAME}`` for each ``NAME`` in ``variables``.
    """
    known = {f"${{{name}}}": value for name, value in variables.items()}
    known["${ROS_HOME}"] = str(ros_home())

    def substitute(match: re.Match[str]) -> str:
        if match[0] not in known:
            raise ContentError(f"it holds {match[0][:60]}; use only {' and '.join(known)}")
        return known[match[0]]

    if len(url) > _LONGEST_URL:
        raise ContentError(f"it is longer than {_LONGEST_URL} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", url.strip()):
        raise ContentError("it holds a control character")
    text = re.sub(r"\$\{[^}]*\}?", substitute, url.strip())
    is_path = not re.match(r"[A-Za-z]+:/", text)
    scheme, _, rest = ("file", "", text) if is_path else text.partition("://")
    package, _, inside = rest.partition("/")
    # file://home/a.yaml mostly lacks a slash. It is a relative path only if that file is there.
    if scheme.lower() == "file" and (
        is_path or rest.startswith(("/", "~")) or os.path.isfile(rest)
    ):
        return Path(os.path.expanduser(rest)).absolute()
    if scheme.lower() == "package" and re.fullmatch(r"\w[\w-]*", package, re.ASCII):
        return _share_directory(package) / inside.lstrip("/")
    raise ContentError(
        "it must read /path.yaml, file:///path.yaml (three slashes) or package://name/path.yaml"
    )


def _share_directory(package: str) -> Path:
    """As ament finds it. The library must do so where no ROS is installed."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if os.path.isdir(share := Path(prefix, "share", package)):
            return share
    raise ContentError(f"the package {shortened(package)} is not installed; source its workspace")
