import contextlib

import pytest

from jai_tm1405_driver.simulator import SimulatorConfig
from jai_tm1405_driver.simulator.fixture import free_address
from support.acquisition import connect_when_free
from support.forked_camera import ForkedCamera
from support.netns import network  # noqa: F401


@pytest.fixture(scope="module")
def _module_camera():
    config = SimulatorConfig(address=free_address(), serial="0014050", boot_s=0.0, knee_s=1.0)
    with ForkedCamera(config) as camera:
        yield camera


@pytest.fixture
def camera(_module_camera):
    """A simulated camera as after power-on. A module shares one, since starting takes a while."""
    _module_camera.set_faults(packet_loss=0, reorder=0, duplicate=0, ack_loss=0)
    _module_camera.set_link(True)
    _module_camera.power_cycle()
    return _module_camera


@pytest.fixture
def device(transport, camera):
    with contextlib.closing(connect_when_free(transport, camera.address)) as device:
        yield device
