"""The simulated camera as a ROS node."""
