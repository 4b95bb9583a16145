"""The camera as a Python library, without ROS."""

from .camera import Camera
from .settings import Settings
from .status import Activity, Status
from .stream.frame import Frame
from .stream.tally import Counts

__all__ = ["Activity", "Camera", "Counts", "Frame", "Settings", "Status"]
