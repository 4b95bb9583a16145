"""Reads what users write: values, YAML files, URLs and the node's command line.

It imports no ROS, and knows nothing of the camera's settings. What a value means for a setting is
decided in ``camera.settings``.
"""
