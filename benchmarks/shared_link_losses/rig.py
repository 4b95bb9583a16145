"""Four cameras behind the switch, driven by one pulse and by the library in this process."""

from __future__ import annotations

import contextlib
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from jai_tm1405_driver.camera import Camera
from jai_tm1405_driver.camera.settings import TABLE
from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from jai_tm1405_driver.simulator import SimulatorProcess
from support.netns import own_network
from support.probe import wait_for
from support.process import TIMEOUT_S

from ..common.stage import JUMBO_PACKET, RunError
from .switch import LINK_MBPS, Switch

CAMERAS, RATE_HZ, BUFFER_KIB = 4, 10.0, 256
_LIMIT = "network.bandwidth_limit_mbps"
_LAST_FRAME_S = 2.0
"""A last frame of which nothing arrives is never counted, so this wait has to end by itself."""


@dataclass(frozen=True)
class Outcome:
    """Sums over the cameras."""

    limit_mbps: float
    sent: int
    delivered: int
    counted_lost: int
    dropped_packets: int
    resent_packets: int

    @property
    def lost(self) -> int:
        return self.sent - self.delivered


@dataclass(frozen=True)
class Rig:
    switch: Switch
    simulators: list[SimulatorProcess]
    cameras: list[Camera]
    share_mbps: float

    def measure(self, seconds: float, *, planned: bool) -> Outcome:
        limit_mbps = self.share_mbps if planned else 0.0
        for camera in self.cameras:
            camera.configure({_LIMIT: limit_mbps})
            camera.sync()
        before, dropped = self._totals(), self.switch.dropped_packets()

        def since() -> Counter[str]:
            return self._totals() - before

        def all_sent() -> bool:
            totals = since()
            return totals["sent"] >= totals["triggered"]

        def all_counted() -> bool:
            totals = since()
            return totals["delivered"] + totals["lost"] >= totals["sent"]

        self._pulse(RATE_HZ)
        time.sleep(seconds)
        self._pulse(0)
        wait_for(all_sent, what="the cameras' last frames")
        with contextlib.suppress(AssertionError):
            wait_for(all_counted, _LAST_FRAME_S)
        totals, dropped = since(), self.switch.dropped_packets() - dropped
        return Outcome(
            limit_mbps, totals["sent"], totals["delivered"], totals["lost"], dropped,
            totals["resent"],
        )  # fmt: skip

    def _pulse(self, rate_hz: float) -> None:
        for simulator in self.simulators:
            simulator.set_pin6(rate_hz)

    def _totals(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for simulator, camera in zip(self.simulators, self.cameras, strict=True):
            stats, counts = simulator.stats(), camera.status().counts
            totals.update(
                triggered=stats.pulses_seen - stats.triggers_ignored,
                sent=stats.frames_sent,
                resent=stats.packets_resent,
                delivered=counts.delivered,
                lost=counts.lost,
            )
        return totals


@contextlib.contextmanager
def shared_link(
    *, resend: bool, packet_size: int = JUMBO_PACKET, buffer_kib: float = BUFFER_KIB
) -> Iterator[Rig]:
    with own_network() as network, contextlib.ExitStack() as cleanup:
        switch, planned = Switch(network, round(buffer_kib * 1024)), _planned_settings(packet_size)
        simulators = [
            network.camera(switch.port(), f"{each['camera']}/24", resend=resend, scene="gray")
            for each in planned
        ]
        cameras = [Camera(each, on_frame=lambda _: None) for each in planned]
        for camera in cameras:
            cleanup.callback(camera.close)
            camera.open()
            if not camera.wait(TIMEOUT_S):
                raise RunError(camera.status().connection_problem)
            camera.start()
        rig = Rig(switch, simulators, cameras, float(str(planned[0][_LIMIT])))
        # A frame from before the trigger was wired may still come, and belongs in no result.
        rig.measure(3 / RATE_HZ, planned=True)
        yield rig


def _planned_settings(packet_size: int) -> list[Mapping[str, object]]:
    """What rig.launch.py would give each camera, without the parameters of the node itself."""
    content = {
        "trigger": {"mode": "hardware"},
        "links": {"switch": LINK_MBPS},
        "parameters": {"exposure.time_us": 5000.0, "network.packet_size": packet_size},
        "cameras": {f"camera{n}": {"camera": f"10.14.5.{n + 2}"} for n in range(CAMERAS)},
    }
    with tempfile.TemporaryDirectory(prefix="tm1405-") as directory:
        file = Path(directory, "rig.yaml")
        file.write_text(json.dumps(content))
        return [
            {name: value for name, value in node.parameters.items() if name in TABLE}
            for node in rig_nodes(file)
        ]
