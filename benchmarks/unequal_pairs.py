"""Counts the unequal pairs of two nodes with ``exposure.leader``, while the light steps."""

from __future__ import annotations

import argparse
import contextlib
import io
import itertools
import sys
import tempfile
from typing import Any

import yaml

from jai_tm1405_driver.ros.launching.rig_plan import rig_nodes
from support.node import watch_frame_info
from support.ros import Ros

from .common.command import interrupt_on_signals, positive

_LEVELS = (6.0, 0.6, 12.0, 1.5)
_FRAMES_A_STEP = 14


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/pairs", description=__doc__)
    parser.add_argument("--pairs", type=positive, default=1000)
    parser.add_argument("--rate", type=positive, default=15.0, help="of the leader's timer, in Hz")
    parser.add_argument("--busy", type=int, default=0, help="how many busy loops run beside them")
    options = parser.parse_args()
    interrupt_on_signals()
    with tempfile.TemporaryDirectory(prefix="tm1405-") as directory:
        ros = Ros(directory)
        try:
            pairs, difference = _measure(ros, int(options.pairs), options.rate, options.busy)
        finally:
            with contextlib.redirect_stdout(io.StringIO()):
                ros.close()

    def exposure(info: dict[str, str], extra_gain: int = 0) -> tuple[str, int] | None:
        known = "unknown" not in (info["exposure_us"], info["gain_raw"])
        return (info["exposure_us"], int(info["gain_raw"]) + extra_gain) if known else None

    unequal = [
        r for left, r in pairs if not exposure(r) or exposure(left, difference) != exposure(r)
    ]
    changes = sum(exposure(a) != exposure(b) for (a, _), (b, _) in itertools.pairwise(pairs))
    mislabelled = sum(right["exposure_source"] == "leader" for right in unequal)
    print(
        f"{len(pairs)} pairs with {changes} changes of exposure: {len(unequal)} are unequal or in "
        f"doubt, and {mislabelled} of those say leader"
    )
    return 0


def _measure(ros: Ros, count: int, rate_hz: float, busy: int) -> tuple[list[Any], int]:
    """The ``frame_info`` of each pair, and what the follower adds to the leader's gain."""
    rig = {
        "trigger": {"mode": "timer", "rate": rate_hz},
        "exposure": {"leader": "left"},
        "parameters": {"roi.width": 320, "roi.height": 240, "exposure.auto": True},
        "cameras": {"left": {}, "right": {}},
    }
    (file := ros.directory / "rig.yaml").write_text(yaml.safe_dump(rig))
    ros.launch(rig_nodes(file, simulated=True))
    probe = ros.probe
    left, right = (watch_frame_info(probe, node) for node in ("/left", "/right"))
    right.find(lambda info: info["exposure_source"] == info["stamp_source"] == "leader")
    report = probe.diagnostics(lambda keys: keys.get("gain_over_leader", "unknown") != "unknown")
    for _ in range(busy):
        ros.start([sys.executable, "-c", "while True: pass"])
    right.take(_FRAMES_A_STEP)
    right.clear()
    for level in itertools.cycle(_LEVELS):
        if len(right.messages) >= count:
            break
        for simulator in ("/simulated_left", "/simulated_right"):
            probe.set(simulator, "light.level", level)
        right.wait(len(right.messages) + _FRAMES_A_STEP)
    rights, lefts = right.messages, {info["stamp"]: info for info in left.messages}
    pairs = [(lefts[info["stamp"]], info) for info in rights if info["stamp"] in lefts]
    return pairs, int(report["gain_over_leader"])


if __name__ == "__main__":
    sys.exit(main())
