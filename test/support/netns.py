"""A host and its cameras in network namespaces of their own, joined by veth pairs.

The ``network`` fixture moves the test itself into a new namespace, which has only loopback. The
threads and processes that the test starts are in there too, so no broadcast leaves it.
"""

import contextlib
import ctypes
import os
import shutil
import subprocess
from dataclasses import dataclass
from ipaddress import IPv4Interface

import pytest

from jai_tm1405_driver.simulator import SimulatorConfig
from support.forked_camera import ForkedCamera

_CLONE_NEWNET = 0x4000_0000
_NO_REVERSE_PATH_FILTER = "for f in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 > $f; done"
_libc = ctypes.CDLL(None, use_errno=True)


def run(*command):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


@dataclass(frozen=True)
class Cable:
    interface: str
    """The host's end. The far end is eth0."""
    namespace: str

    @property
    def prefix(self):
        """Put before a command, this runs it at the far end."""
        return "nsenter", f"--net={self.namespace}"

    def far_ip(self, *arguments):
        return run(*self.prefix, "ip", *arguments)

    @contextlib.contextmanager
    def far_end(self):
        """Move this thread to the far end for a while, to lay further cables from there."""
        with open("/proc/thread-self/ns/net") as here, open(self.namespace) as there:
            assert _libc.setns(there.fileno(), _CLONE_NEWNET) == 0
            try:
                yield
            finally:
                _libc.setns(here.fileno(), _CLONE_NEWNET)

    def limit(self, mbps, queue_bytes=16_000_000):
        """The rate at which the host can send."""
        shape = ("rate", f"{mbps}mbit", "burst", max(16_000, 32 * mbps), "limit", queue_bytes)
        run("tc", "qdisc", "replace", "dev", self.interface, "root", "tbf", *shape)


class Network:
    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._cables = 0

    def cable(self, host_address="10.14.5.1/24", mtu=1500, far_mtu=None):
        """A new interface of the host's. A smaller ``far_mtu`` is a switch without jumbo frames."""
        # The far namespace lasts until this process's input closes, however the test ends.
        keeper = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", f"{_NO_REVERSE_PATH_FILTER}; echo; exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._cleanup.enter_context(keeper)
        keeper.stdout.readline()
        cable = Cable(f"cam{self._cables}", f"/proc/{keeper.pid}/ns/net")
        self._cables += 1
        peer = ("peer", "name", "eth0", "netns", keeper.pid)
        run("ip", "link", "add", cable.interface, "mtu", mtu, "type", "veth", *peer)
        cable.far_ip("link", "set", "lo", "up")
        cable.far_ip("link", "set", "eth0", "mtu", far_mtu or mtu, "up")
        run("ip", "link", "set", cable.interface, "up")
        if host_address:
            run("ip", "address", "add", host_address, "broadcast", "+", "dev", cable.interface)
        return cable

    def camera(self, cable=None, address=None, **config):
        """A running simulated camera at the cable's far end, or on loopback without a cable."""
        if cable is None:
            config = SimulatorConfig(address=address or "127.0.0.1", **config)
        else:
            place = IPv4Interface(address or "10.14.5.2/24")
            config = SimulatorConfig(
                address=str(place.ip), subnet_mask=str(place.netmask), interface="eth0", **config
            )
            cable.far_ip("link", "set", "eth0", "address", config.mac)
        return self._cleanup.enter_context(ForkedCamera(config, cable and cable.namespace))


@contextlib.contextmanager
def own_network():
    """Put this thread in a new network namespace for a while, or skip the test."""
    if missing := [tool for tool in ("ip", "tc", "unshare", "nsenter") if not shutil.which(tool)]:
        pytest.skip(f"network namespaces need {', '.join(missing)}")
    with contextlib.ExitStack() as cleanup:
        home = cleanup.enter_context(open("/proc/thread-self/ns/net"))
        # Going home needs rights over the present namespace, so try that first.
        if _libc.setns(home.fileno(), _CLONE_NEWNET) or _libc.unshare(_CLONE_NEWNET):
            cause = os.strerror(ctypes.get_errno())
            pytest.skip(f"cannot make a network namespace ({cause}): run under scripts/isolate")
        cleanup.callback(_libc.setns, home.fileno(), _CLONE_NEWNET)
        cleanup.enter_context(pytest.MonkeyPatch.context()).setenv("TM1405_ISOLATED", "1")
        run("ip", "link", "set", "lo", "up")
        run("sh", "-c", _NO_REVERSE_PATH_FILTER)
        yield Network(cleanup)


@pytest.fixture
def network():
    with own_network() as network:
        yield network
