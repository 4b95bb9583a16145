"""A switch: a Linux bridge whose port towards the host has a rate and a small buffer."""

from __future__ import annotations

import json

from support.netns import Cable, Network, run

LINK_MBPS = 1000
_HOST_ADDRESS = "10.14.5.1/24"
_MTU = 9000
_BUCKET_BYTES = 32_000
"""What may pass faster than the rate, which makes up for the kernel's timer being late."""


class Switch:
    def __init__(self, network: Network, buffer_bytes: int) -> None:
        self._network = network
        self._uplink = uplink = network.cable(_HOST_ADDRESS, _MTU)
        uplink.far_ip("link", "add", "name", "bridge0", "up", "type", "bridge")
        uplink.far_ip("link", "set", "eth0", "master", "bridge0")
        shape = ("rate", f"{LINK_MBPS}mbit", "burst", _BUCKET_BYTES, "limit", buffer_bytes)
        # The kernel counts a packet without its checksum, preamble and gap.
        run(*uplink.prefix, "tc", "qdisc", "add", "dev", "eth0", "root", "tbf", *shape,
            "overhead", 24)  # fmt: skip

    def port(self) -> Cable:
        """A cable with its near end in the switch."""
        cable: Cable = self._network.cable("", _MTU)
        namespace = self._uplink.prefix[-1].removeprefix("--net=")
        run("ip", "link", "set", cable.interface, "netns", namespace)
        self._uplink.far_ip("link", "set", cable.interface, "master", "bridge0", "up")
        # Else a camera's burst would be queued, dropped and counted as one large packet.
        cable.far_ip("link", "set", "eth0", "gso_max_segs", 1)
        return cable

    def dropped_packets(self) -> int:
        shown = run(*self._uplink.prefix, "tc", "-json", "-stats", "qdisc", "show", "dev", "eth0")
        return int(json.loads(shown)[0]["drops"])
