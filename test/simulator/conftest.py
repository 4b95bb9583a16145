import contextlib

import pytest

from jai_tm1405_driver.simulator import SimulatedCamera, SimulatorConfig
from jai_tm1405_driver.simulator.fixture import free_address


@pytest.fixture
def connect():
    """Starts a camera on threads, and gives it with a client that controls it."""
    from support.gige import Client  # It skips the test without GenApi, which a conftest cannot.

    with contextlib.ExitStack() as stack:

        def start(control=True, **config):
            config = {"address": free_address(), "scene": "gray", "boot_s": 0.05} | config
            camera = stack.enter_context(SimulatedCamera(SimulatorConfig(**config)))
            return camera, stack.enter_context(Client(camera.address, control))

        yield start
