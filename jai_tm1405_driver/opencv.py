"""Loads OpenCV without stopping a stream.

OpenCV is imported only where it is used, since the build from apt takes 100 MB. It also takes half
a second or more to load, and a plain import would hold the GIL for all of that time.
"""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import os
import sys
from pathlib import Path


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
