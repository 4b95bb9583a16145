"""A pytest plugin: pytest loads it by itself wherever this package is installed."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Callable, Collection, Iterator
from typing import Any

import pytest

from .config import SimulatorConfig
from .errors import SimulatorError
from .link.network import PORT
from .process import SimulatorProcess


def free_address(taken: Collection[str] = ()) -> str:
    """The lowest loopback address at which no camera listens."""
    for address in (f"127.0.0.{host}" for host in range(1, 255)):
        with socket.socket(type=socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
            if address not in taken:
                probe.bind((address, PORT))
                return address
    raise SimulatorError(f"port {PORT} is taken on every address from 127.0.0.1 to 127.0.0.254")


@pytest.fixture
def make_simulated_camera() -> Iterator[Callable[..., SimulatorProcess]]:
    """Starts a camera from ``SimulatorConfig``'s keywords, and stops it after the test."""
    taken: set[str] = set()
    with contextlib.ExitStack() as cameras:

        def make(**config: Any) -> SimulatorProcess:
            if "address" not in config:
                config["address"] = free_address(taken)
            taken.add(config["address"])
            return cameras.enter_context(SimulatorProcess(SimulatorConfig(**config)))

        yield make


@pytest.fixture
def simulated_camera(make_simulated_camera: Callable[..., SimulatorProcess]) -> SimulatorProcess:
    """One running mono camera with the full firmware."""
    return make_simulated_camera()
