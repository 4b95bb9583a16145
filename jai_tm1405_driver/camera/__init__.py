"""The camera as a Python library, without ROS."""

from .camera import Camera
from .settings import Settings
from .status import Status
from .stream.frame import Frame
from .stream.tally import Counts

__all__ = ["Camera", "Counts", "Frame", "Settings", "Status"]
