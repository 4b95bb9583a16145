"""Full frames at full rate go to a best-effort subscriber on the robot, and to a viewer in another
network namespace, behind a link that `tc` limits. It exits with 1 if a target is missed.

The robot's subscriber must get every frame. A best-effort viewer must get half of what its link
carries, and a reliable one every frame on a link that is fast enough.
"""

from __future__ import annotations

import argparse
import itertools
import signal
import sys
import time

from jai_tm1405_driver.ros.dds import large_image_environment
from support.laptop import OPEN_DISCOVERY, Laptop, Viewer
from support.netns import own_network

from ..common.command import interrupt_on_signals, positive
from ..common.figures import cpu_ns, percentile
from ..common.stage import IMAGE_TOPIC, RunError, staged

_RELIABILITIES = ("best_effort", "reliable")
_FATES = ("watching", "frozen", "vanished")
_SETTLE_S, _DRAIN_S = 2.0, 2.5
_FAST_ENOUGH = 1.25


def measure(mbps: int, reliability: str, fate: str, options: argparse.Namespace) -> bool:
    seconds = options.seconds
    with own_network() as network, staged() as stage:
        stage.ros.env |= OPEN_DISCOVERY
        laptop = Laptop(network, stage.ros, mbps)
        node = stage.driver({"image.pixel_format": options.pixel_format})
        local = Viewer(stage.ros, IMAGE_TOPIC, "best_effort").wait()
        tuning = large_image_environment(stage.ros.env) if options.tuned_viewer else None
        viewer = laptop.view(IMAGE_TOPIC, reliability, env=tuning).wait()
        if fate == "frozen":
            viewer.process.popen.send_signal(signal.SIGSTOP)
        elif fate == "vanished":
            laptop.vanish()
        else:
            time.sleep(_SETTLE_S)
        began_ns, cpu_before_ns = time.time_ns(), cpu_ns(node.pid)
        time.sleep(seconds)
        cpu = (cpu_ns(node.pid) - cpu_before_ns) / seconds / 1e7
        time.sleep(_DRAIN_S)
        viewer.process.kill()
        ended_ns = began_ns + round(seconds * 1e9)
        here, there = (each.receipts(began_ns, ended_ns) for each in (local, viewer))
        middles = ((each.start_ns + each.end_ns) // 2 for each in stage.camera.exposures())
        sent = sum(began_ns <= each <= ended_ns for each in middles)
        if not here:
            raise RunError("no frame reached the robot's own subscriber")
    ages_ms = [(each.came_ns - each.stamp_ns) / 1e6 for each in here]
    carries = mbps * 1e6 / 8 / here[0].size * seconds
    met = len(here) == sent
    if fate == "watching" and reliability == "best_effort":
        met &= len(there) >= min(carries, sent) / 2
    elif fate == "watching" and carries > _FAST_ENOUGH * sent:
        met &= len(there) == sent
    age_ms = percentile([(each.came_ns - each.stamp_ns) / 1e6 for each in there] or [0], 50)
    print(
        f"| {mbps} | {reliability}, {fate} | {len(here)} of {sent} | {percentile(ages_ms, 50):.0f} "
        f"/ {max(ages_ms):.0f} | {len(there) / seconds:.1f} of {carries / seconds:.1f} | "
        f"{age_ms:.0f} | {cpu:.0f} | {'yes' if met else 'NO'} |",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/slow_links", description=__doc__)
    parser.add_argument("--seconds", type=positive, default=10.0, help="for each row")
    parser.add_argument("--mbps", type=int, nargs="+", default=(10, 100, 1000))
    parser.add_argument("--reliability", nargs="+", choices=_RELIABILITIES, default=_RELIABILITIES)
    parser.add_argument("--fate", nargs="+", choices=_FATES, default=_FATES)
    parser.add_argument("--pixel-format", default="Mono8")
    parser.add_argument("--tuned-viewer", action="store_true", help="with a large receive buffer")
    arguments = parser.parse_args()
    interrupt_on_signals()
    print(
        "| Mbit/s | Viewer | Frames on the robot | Their age, p50 / max (ms) | Viewer's fps, "
        f"of the link's | Their age, p50 (ms) | CPU (%) | Met |\n{'|---' * 8}|"
    )
    cases = itertools.product(arguments.mbps, arguments.reliability, arguments.fate)
    results = [measure(*case, arguments) for case in cases]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
