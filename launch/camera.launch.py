"""Start the driver for one camera, real or simulated."""

from jai_tm1405_driver.ros.launching.actions import (
    CAMERA_ARGUMENTS,
    RECTIFY_ARGUMENT,
    SIMULATOR_ARGUMENTS,
    driver_launch_description,
)
from jai_tm1405_driver.ros.launching.camera_plan import camera_nodes


def generate_launch_description():
    return driver_launch_description(
        camera_nodes,
        camera=("", "IP address, serial number, MAC address or user ID; empty: as in params_file"),
        **CAMERA_ARGUMENTS,
        params_file=("", "A parameter file, such as a copy of config/tm1405.yaml"),
        rectify=RECTIFY_ARGUMENT,
        simulated=("", "true starts a simulated camera in the real one's place"),
        **SIMULATOR_ARGUMENTS,
    )
