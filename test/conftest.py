import gc
import os
import signal
import sys
from importlib import metadata
from pathlib import Path

import pytest

# Ubuntu 22.04's pytest 6 has no pythonpath option.
sys.path[:0] = [str(folder) for folder in Path(__file__).resolve().parents[:2]]
# Nothing here multiplies large matrices, and the pool's threads spin as each process starts.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from jai_tm1405_driver.ros.release import current_release
from jai_tm1405_driver.simulator import fixture
from jai_tm1405_driver.simulator.fixture import (  # noqa: F401
    make_simulated_camera,
    simulated_camera,
)
from support.forked_camera import ForkedCamera
from support.library import connect, firmware, virtual  # noqa: F401
from support.ros import module_ros, probe, ros  # noqa: F401
from support.transports import transport, transport_choice  # noqa: F401

fixture.SimulatorProcess = ForkedCamera

os.environ.update(current_release().loopback_environment)
# Not the user's own domain, where a robot may be listening.
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 10)

# A shell starts background jobs with Ctrl-C ignored, and the nodes under test would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

NEED_SMALLER_FRAMES = ("test_frames_of_different_sizes_and_formats_come_out_of_the_store",)


def pytest_configure(config):
    gc.set_threshold(20_000)  # See pytest_collection_finish.
    config.option.loadscopereorder = False  # xdist would hand the files out by their test count.


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Workers begin with the files that wait in real time, so that no core idles near the end."""
    if hasattr(config, "workerinput"):
        waiting = {item.location[0] for item in items if runs_in_real_time(item)}
        items.sort(key=lambda item: item.location[0] not in waiting)


def runs_in_real_time(item):
    return (
        Path(item.location[0]).parent.name in ("end_to_end", "transport")
        or item.get_closest_marker("real_time")
        or {"make_simulated_camera", "network", "shared_desk", "make_desk"} & {*item.fixturenames}
    )


def pytest_collection_finish():
    """Searching the modules and the tests for garbage, again and again, took a tenth of the run."""
    gc.freeze()


def pytest_runtest_setup(item):
    if item.originalname in NEED_SMALLER_FRAMES:
        from jai_tm1405_driver.transport.aravis.library import tells_received_size

        if not tells_received_size():
            pytest.skip("Aravis before 0.8.23 cannot take a frame that is smaller than expected")


def pytest_report_header():
    return ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "pyparsing"))
