"""Measures the driver and its baselines side by side, and prints a Markdown table.

Run it on a quiet machine. It exits with 1 if a target was missed or a measurement failed.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

from ..common.command import interrupt_on_signals, positive
from ..common.stage import FAILURES, JUMBO_PACKET, STANDARD_PACKET
from . import (
    auto_exposure,
    changes,
    failing_subscribers,
    faults,
    idle,
    outside_stamps,
    peer,
    pictures,
    stamps,
    streaming,
    unpacking,
)
from .report import Row, machine, table
from .streaming import Case, compare

BENCHMARKS: dict[str, Callable[[float], Iterator[Row]]] = {
    "mono8": partial(compare, Case("Mono8", STANDARD_PACKET)),
    "mono8-jumbo": partial(compare, Case("Mono8", JUMBO_PACKET)),
    "packed": partial(compare, Case("Mono10Packed", STANDARD_PACKET)),
    "packed-jumbo": partial(compare, Case("Mono10Packed", JUMBO_PACKET)),
    "peer": peer.tuned,
    "peer-plain-subscriber": peer.plain_subscriber,
    "peer-defaults": peer.defaults,
    "waiting": idle.waiting,
    "lazy": idle.lazy,
    "harvesters": streaming.harvesters,
    "preview": pictures.preview,
    "compressed": pictures.compressed,
    "processing": pictures.processing,
    "unpack": unpacking.measure,
    "live": changes.live,
    "hot-pixels": changes.hot_pixels,
    "reshape": changes.reshape,
    "partial-scan": changes.partial_scan,
    "start": changes.start,
    "stop": changes.stop,
    "slow-head": changes.slow_head,
    "four-fail": failing_subscribers.four_fail,
    "four-fail-udp": partial(failing_subscribers.four_fail, udp=True),
    "four-fail-plain": partial(failing_subscribers.four_fail, plain=True),
    "chaos": failing_subscribers.at_random,
    "chaos-udp": partial(failing_subscribers.at_random, udp=True),
    "chaos-plain": failing_subscribers.plain_at_random,
    "auto-exposure": auto_exposure.measure,
    "stamps": stamps.measure,
    "stamps-idle": partial(stamps.measure, busy=False),
    "outside-stamps": outside_stamps.measure,
    "loss": faults.loss,
    "recovery": faults.recovery,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument(
        "--only",
        action="extend",
        nargs="+",
        choices=BENCHMARKS,
        metavar="NAME",
        help=f"any of: {', '.join(BENCHMARKS)}",
    )
    parser.add_argument(
        "--seconds",
        type=positive,
        default=7.0,
        help="the window for CPU and latency, with which the others scale (default: %(default)g)",
    )
    arguments = parser.parse_args()
    interrupt_on_signals()
    description, started_s = machine(), time.monotonic()
    rows: list[Row] = []
    interrupted = False
    for name in arguments.only or BENCHMARKS:
        print(f"[{time.monotonic() - started_s:3.0f} s] {name}", file=sys.stderr)
        try:
            for row in BENCHMARKS[name](arguments.seconds):
                rows.append(row)  # One by one, to keep those before a failure.
        except FAILURES as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            rows.append(Row(name, f"failed: {str(error).splitlines()[0]}", met=False))
        except KeyboardInterrupt:
            interrupted = True
            break
    length = f"Windows of {arguments.seconds:g} s; {time.monotonic() - started_s:.0f} s in all."
    print(f"{description} {length} CPU is in percent of one core.\n\n{table(rows)}")
    return 130 if interrupted else int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
