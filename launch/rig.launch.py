"""Start the cameras of a rig file, real or simulated."""

from jai_tm1405_driver.ros.launching.actions import (
    RECTIFY_ARGUMENT,
    SIMULATOR_ARGUMENTS,
    driver_launch_description,
)
from jai_tm1405_driver.ros.launching.nodes import optional_flag
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes


def nodes(simulated, **arguments):
    return rig_nodes(simulated=optional_flag(simulated, "simulated"), **arguments)


def generate_launch_description():
    return driver_launch_description(
        nodes,
        rig=(None, "The rig file, such as a copy of config/stereo.yaml"),
        namespace=("", "A namespace around the rig's own"),
        simulated=("", "true or false for every camera; empty: as in the rig file"),
        **SIMULATOR_ARGUMENTS,
        rectify=RECTIFY_ARGUMENT,
    )
