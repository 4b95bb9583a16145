"""``camera_info_url`` and ``~/set_camera_info``, compatible with ``camera_info_manager``."""

from jai_tm1405_driver.ros.calibration.calibration import Calibration

__all__ = ["Calibration"]
