"""Reads a rosbag2 bag without ROS, and tells whether it holds every frame."""
