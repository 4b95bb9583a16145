"""Gets large images through DDS. The names here need no ROS."""

from .environment import large_image_environment, prepare_dds
from .host import turn_at_shared_memory

__all__ = ["large_image_environment", "prepare_dds", "turn_at_shared_memory"]
