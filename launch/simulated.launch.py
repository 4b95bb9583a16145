"""Start a simulated camera, and the driver for it."""

from jai_tm1405_driver.ros.launching.actions import (
    CAMERA_ARGUMENTS,
    RECTIFY_ARGUMENT,
    SIMULATOR_ARGUMENTS,
    driver_launch_description,
)
from jai_tm1405_driver.ros.launching.camera_plan import simulated_nodes


def generate_launch_description():
    return driver_launch_description(
        simulated_nodes,
        camera=("", "The simulated camera's IP address (127.0.0.1 if empty), or its serial number"),
        **CAMERA_ARGUMENTS,
        params_file=("", "A parameter file for the driver"),
        **SIMULATOR_ARGUMENTS,
        rectify=RECTIFY_ARGUMENT,
        rviz=("", "true shows the camera's model and its picture in RViz"),
    )
