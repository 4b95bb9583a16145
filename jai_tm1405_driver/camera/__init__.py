"""The camera as a Python library, without ROS."""

from .camera import Camera
from .features.by_name import FeatureReading
from .settings import Settings
from .status import Activity, Status
from .stream.frame import Frame
from .stream.tally import Counts

__all__ = ["Activity", "Camera", "Counts", "FeatureReading", "Frame", "Settings", "Status"]
