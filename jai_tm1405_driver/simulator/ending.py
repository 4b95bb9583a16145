"""The request to end a program that runs a simulated camera."""

from __future__ import annotations

import signal


class Ending:
    """Requested by Ctrl-C or SIGTERM, or by any thread.

    It is no ``threading.Event``: a signal handler runs on the main thread, and would wait for ever
    for a lock that this thread holds.
    """

    def __init__(self) -> None:
        self.requested = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.request)

    def request(self, *_: object) -> None:
        self.requested = True
