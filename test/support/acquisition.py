"""Acquisitions on a bare transport, without the camera library."""

import contextlib
import time

import numpy as np

from jai_tm1405_driver.errors import CameraBusyError, CameraNotFoundError
from jai_tm1405_driver.simulator import patterns
from jai_tm1405_driver.transport import connect

TIMEOUT_S = 20.0


def eventually(condition):
    """Wait for something that happens in another process, and return the condition's value."""
    deadline = time.monotonic() + TIMEOUT_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def connect_when_free(transport, selector):
    def attempt():
        with contextlib.suppress(CameraBusyError, CameraNotFoundError):
            return connect(transport, selector)

    return eventually(attempt)


@contextlib.contextmanager
def acquiring(device, buffer_count=32, **features):
    """Set the features in order, and yield the stream of a running acquisition."""
    for name, value in features.items():
        device.set(name, value)
    with contextlib.closing(device.open_stream(buffer_count)) as stream:
        device.set("TLParamsLocked", 1)
        device.execute("AcquisitionStart")
        yield stream
        device.execute("AcquisitionStop")
        device.set("TLParamsLocked", 0)


def next_block(stream):
    block = stream.receive(TIMEOUT_S)
    assert block is not None, "no block came"
    return block


def is_gradient(block):
    """Whether an 8-bit block is exactly the test pattern for its own ID."""
    expected = patterns.expected("gradient", block.width, block.height, block_id=block.block_id)
    return not block.damaged and np.array_equal(block.data, expected.ravel())
