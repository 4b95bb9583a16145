"""Loads OpenCV without stopping a stream.

OpenCV is imported only where it is used, since the build from apt takes 100 MB. It also takes half
a second or more to load, and a plain import would hold the GIL for all of that time.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib.util
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from ..errors import SettingError
from ..model.pixels import PixelFormat
from .settings import TABLE

_NEEDED_FOR: dict[str, tuple[object, ...]] = {
    "image.rotation": (90, 180, 270),
    "image.binning": (2, 4),
    "image.pixel_format": (PixelFormat.MONO10_PACKED,),
}


def must_load_opencv(values: Mapping[str, object]) -> str:
    """The setting among these for which OpenCV has yet to be loaded, or else nothing."""
    if not load_opencv.cache_info().currsize:
        for name in _NEEDED_FOR.keys() & values.keys():
            with contextlib.suppress(SettingError):  # The change itself says what is wrong.
                if TABLE[name].parse(values[name]) in _NEEDED_FOR[name]:
                    return name
    return ""


def load_opencv_for(values: Mapping[str, object]) -> None:
    """Call this before the values take effect. Raises ``SettingError``."""
    if name := must_load_opencv(values):
        try:
            load_opencv()
        except ImportError as error:
            raise SettingError(f"this {name} needs OpenCV, which does not load: {error}") from None


@functools.cache
def load_opencv() -> None:
    """Call this before the frames' thread needs OpenCV, and on another thread."""
    spec = importlib.util.find_spec("cv2")
    if spec and spec.origin:
        file = Path(spec.origin)
        for library in file.parent.rglob("cv2*.so") if file.suffix == ".py" else [file]:
            # A call through ctypes releases the GIL. If it fails, the import says why.
            ctypes.CDLL(None).dlopen(os.fsencode(library), sys.getdlopenflags())
    importlib.import_module("cv2")
