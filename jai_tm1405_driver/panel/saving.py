"""Writes snapshots and parameter files on the viewer's own machine."""

from __future__ import annotations

from pathlib import Path

import cv2

from ..errors import CameraError, SettingError
from ..files import write_atomically
from .backend import Picture
from .measuring import developed

_PICTURE_SUFFIXES = (".png", ".tif", ".tiff")


def save_picture(path: Path, picture: Picture, red_gain: float, blue_gain: float) -> None:
    """At its own depth, and a mosaic in colour."""
    if path.suffix.lower() not in _PICTURE_SUFFIXES:
        raise SettingError(f"{path.name} must end in one of {', '.join(_PICTURE_SUFFIXES)}")
    done, data = cv2.imencode(path.suffix.lower(), developed(picture, red_gain, blue_gain))
    if not done:
        raise CameraError(f"this OpenCV cannot write {path.suffix}; try the other format")
    save(path, data.tobytes())


def save(path: Path, content: str | bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        raise CameraError(f"cannot write {path}: {error.strerror}") from None
