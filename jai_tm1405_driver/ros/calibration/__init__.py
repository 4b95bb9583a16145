"""``camera_info_url`` and ``~/set_camera_info``, compatible with ``camera_info_manager``."""

from .calibration import Calibration, CameraUnit
from .intrinsics import View

__all__ = ["Calibration", "CameraUnit", "View"]
