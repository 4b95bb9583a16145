"""Sends four cameras' frames through one gigabit link, and prints the losses as a Markdown table.

Run it on a quiet machine. It exits with 1 if a frame was lost with the plan, if the link was
not overloaded without it, or if the driver counted none of the losses, or too many.
"""

from __future__ import annotations

import argparse
import sys

import pytest

from ..common.command import interrupt_on_signals, positive
from ..common.stage import FAILURES, JUMBO_PACKET, STANDARD_PACKET
from ..speed.report import machine
from .rig import BUFFER_KIB, CAMERAS, RATE_HZ, Outcome, shared_link

_COLUMNS = (
    "Plan", "Resend", "Frames sent", "Delivered", "Lost", "Counted as lost by the driver",
    "Packets dropped at the switch", "Packets resent",
)  # fmt: skip


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/shared_link", description=__doc__)
    parser.add_argument(
        "--seconds", type=positive, default=10.0, help="for each row (default: %(default)g)"
    )
    parser.add_argument(
        "--buffer-kib",
        type=positive,
        default=BUFFER_KIB,
        help="the switch's buffer (default: %(default)g)",
    )
    parser.add_argument(
        "--standard-packets",
        action="store_true",
        help=f"{STANDARD_PACKET} bytes, not {JUMBO_PACKET}; two cores cannot send these fast "
        "enough to overload the link",
    )
    arguments = parser.parse_args()
    interrupt_on_signals()
    size = STANDARD_PACKET if arguments.standard_packets else JUMBO_PACKET
    description = machine().partition(" The simulated camera")[0]
    rows: list[tuple[str, ...]] = [_COLUMNS, ("---",) * len(_COLUMNS)]
    met = True
    try:
        for resend in (True, False):
            with shared_link(
                resend=resend, packet_size=size, buffer_kib=arguments.buffer_kib
            ) as rig:
                # In this order, so that nothing of the overload spills into the other row.
                planned = rig.measure(arguments.seconds, planned=True)
                unplanned = rig.measure(arguments.seconds, planned=False)
            rows += [_row(unplanned, resend), _row(planned, resend)]
            met &= planned.sent > 0 and planned.lost == planned.counted_lost == 0
            met &= unplanned.counted_lost <= unplanned.lost
            met &= unplanned.counted_lost > 0 or not unplanned.lost
            met &= (unplanned.dropped_packets if resend else unplanned.lost) > 0
    except (*FAILURES, pytest.skip.Exception) as error:
        print(f"the measurement failed: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(
        f"{description} {CAMERAS} simulated cameras send full Mono8 frames at {RATE_HZ:g} fps on "
        f"one pulse, in packets of {size} bytes, through one gigabit link with a buffer of "
        f"{arguments.buffer_kib:g} KiB. One process receives them with the library, for "
        f"{arguments.seconds:g} s a row.\n"
    )
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return int(not met)


def _row(outcome: Outcome, resend: bool) -> tuple[str, ...]:
    plan = f"{outcome.limit_mbps:g} Mbit/s each" if outcome.limit_mbps else "none"
    frames = (outcome.sent, outcome.delivered, outcome.lost, outcome.counted_lost)
    packets = (outcome.dropped_packets, outcome.resent_packets)
    return (plan, "on" if resend else "off", *map(str, frames + packets))


if __name__ == "__main__":
    sys.exit(main())
