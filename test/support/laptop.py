"""Subscribers in processes of their own: on the robot, or on a laptop behind a limited link."""

import json
import re
import sys
import time
from pathlib import Path
from typing import NamedTuple

from support.probe import wait_for

ROBOT, LAPTOP = "10.14.6.1", "10.14.6.2"
OPEN_DISCOVERY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": ""}
"""Only for a network namespace, which has no way out."""
OWN_SHARED_MEMORY = (
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs shm /dev/shm; exec "$@"',
    "",
)


class Receipt(NamedTuple):
    came_ns: int
    stamp_ns: int
    size: int


class Viewer:
    def __init__(self, ros, topic, reliability, *, depth=50, prefix=(), env=None):
        program = Path(__file__).with_name("viewer.py")
        self.process = ros.start([*prefix, sys.executable, program, topic, reliability, depth], env)

    def receipts(self, since_ns=0, until_ns=2**63):
        """Of the images that are stamped between those times."""
        lines = (line.split() for line in list(self.process.lines) if line.startswith("image "))
        receipts = (Receipt(*map(int, words[1:])) for words in lines)
        return [each for each in receipts if since_ns <= each.stamp_ns <= until_ns]

    def stamps(self, since_ns=0, until_ns=2**63):
        return [each.stamp_ns for each in self.receipts(since_ns, until_ns)]

    def next_stamps(self, count):
        since_ns = time.time_ns()
        return self.wait(count, since_ns).stamps(since_ns)[:count]

    def wait(self, count=1, since_ns=0):
        wait_for(lambda: len(self.receipts(since_ns)) >= count, what=f"{count} images")
        return self


class Reports(Viewer):
    def __init__(self, ros):
        super().__init__(ros, "/diagnostics", "reliable")

    def next(self, words=""):
        """The keys of the next report whose message has these words."""
        line = self.process.wait_for_log(
            f"^report .*{re.escape(words)}", since=len(self.process.lines)
        )
        return json.loads(line.removeprefix("report "))


class Laptop:
    """Make it before any node, and use no probe beside it.

    Fast DDS lists the interfaces once in a process, so a probe would spoil all later tests.
    """

    def __init__(self, network, ros, mbps):
        self._ros = ros
        self.cable = network.cable(f"{ROBOT}/24")
        self.cable.far_ip("address", "add", f"{LAPTOP}/24", "dev", "eth0")
        self.cable.limit(mbps)
        self.prefix = (*self.cable.prefix, *OWN_SHARED_MEMORY)

    def view(self, topic, reliability, depth=5, env=None):
        """The depth is that of RViz."""
        return Viewer(self._ros, topic, reliability, depth=depth, prefix=self.prefix, env=env)

    def vanish(self):
        """As when it leaves the Wi-Fi: the robot's link stays up, and nobody answers."""
        self.cable.far_ip("address", "flush", "dev", "eth0")
