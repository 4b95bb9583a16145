"""What both commands need at their start."""

from __future__ import annotations

import argparse
import math
import signal


def positive(text: str) -> float:
    value = float(text)
    if not (math.isfinite(value) and value > 0):
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return value


def interrupt_on_signals() -> None:
    """The nodes have sessions of their own, so they end only if this process unwinds.

    A background job also starts with Ctrl-C ignored, and its children would inherit that.
    """
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Heed nohup.
            signal.signal(number, signal.default_int_handler)
