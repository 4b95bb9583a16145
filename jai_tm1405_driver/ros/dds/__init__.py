"""Gets large images through DDS. The names here need no ROS."""

from .environment import large_image_environment, prepare_dds

__all__ = ["large_image_environment", "prepare_dds"]
