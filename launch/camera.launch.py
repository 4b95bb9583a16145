"""Start the driver for one camera."""

from jai_tm1405_driver.ros.launching.actions import CAMERA_ARGUMENTS, launch_description
from jai_tm1405_driver.ros.launching.nodes import camera_nodes


def generate_launch_description():
    return launch_description(
        camera_nodes,
        camera=("", "IP address, serial number, MAC address or user ID; empty: as in params_file"),
        **CAMERA_ARGUMENTS,
        params_file=("", "A parameter file, such as a copy of config/tm1405.yaml"),
    )
