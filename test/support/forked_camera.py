"""A simulated camera in a process that is forked from one which has imported the simulator.

The tests start about two hundred cameras, and importing takes most of the time of each start.
``test/simulator/test_running.py`` tests the usual way of starting one.
"""

import ctypes
import gc
import multiprocessing
import os
import subprocess
import threading

from jai_tm1405_driver.simulator import SimulatorProcess
from jai_tm1405_driver.simulator.process import serve

_CLONE_NEWNET = 0x4000_0000
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["jai_tm1405_driver.simulator", "numpy.random"])


class ForkedCamera(SimulatorProcess):
    """It runs in the network namespace with this path, by default in that of the calling thread."""

    def __init__(self, config=None, namespace=None):
        super().__init__(config)
        self._namespace = namespace

    def _spawn(self, pipe):
        here = f"/proc/{os.getpid()}/task/{threading.get_native_id()}/ns/net"
        child = _Child(target=_serve, args=(pipe, self._namespace or here), daemon=True)
        child.start()
        return child


class _Child(_forks.Process):
    def wait(self, timeout=None):
        """As that of ``subprocess.Popen``."""
        self.join(timeout)
        if self.is_alive():
            raise subprocess.TimeoutExpired(self.name, timeout)


def _serve(pipe, namespace):
    gc.freeze()  # A collection would copy every page that this process shares with its parent.
    os.setsid()
    if not os.path.samefile(namespace, "/proc/self/ns/net"):
        with open(namespace) as file:
            if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), f"cannot enter {namespace}")
    serve(os.dup(pipe.fileno()))
