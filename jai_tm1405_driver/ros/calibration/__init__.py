"""``camera_info_url`` and ``~/set_camera_info``, compatible with ``camera_info_manager``."""

from .calibration import Calibration

__all__ = ["Calibration"]
