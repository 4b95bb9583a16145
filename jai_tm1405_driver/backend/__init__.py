"""What stands between the panel and a camera. Nothing here imports Qt or ROS."""
