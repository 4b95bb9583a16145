"""The camera as a Python library, without ROS."""
