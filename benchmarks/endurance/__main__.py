"""Runs the driver against the simulated camera, with random faults and setting changes.

It checks counts, pixels, stamps, memory, threads and file descriptors, and exits with 1 on a
violation. Each run passes the 32-bit timestamp wrap; one of 14 minutes or more also passes the
block-ID wrap.
"""

from __future__ import annotations

import argparse
import random
import sys

from ..common.command import interrupt_on_signals, positive
from .schedule import Course, run


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/soak", description=__doc__)
    parser.add_argument("--minutes", type=positive, required=True, help="how long to run")
    parser.add_argument("--seed", type=int, help="repeats a run's choices (default: random)")
    parser.add_argument("--near-wraps", action="store_true", help="start seconds before both wraps")
    arguments = parser.parse_args()
    seed = random.randrange(10**6) if arguments.seed is None else arguments.seed
    if not 0 <= seed < 2**64:
        parser.error(f"--seed {seed} is not from 0 to {2**64 - 1}")
    interrupt_on_signals()
    print(f"soak for {arguments.minutes:g} min with --seed {seed}", flush=True)
    try:
        violations = run(Course(60 * arguments.minutes, seed, arguments.near_wraps)).violations
    except KeyboardInterrupt:
        print("interrupted")
        return 130
    found = ", ".join(f"{kind} {count}" for kind, count in violations.items())
    print(f"violations: {found or 'none'}")
    return int(bool(violations))


if __name__ == "__main__":
    sys.exit(main())
