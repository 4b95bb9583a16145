"""Passes the library's log to the node's, throttled."""

from __future__ import annotations

import logging
import time
from collections import Counter

from rclpy.node import Node

_WINDOW_S = 10.0
_MOST_OF_A_KIND = 5


class NodeLog(logging.Handler):
    """Within a window of 10 s, it passes the same warning only once.

    It also passes only five messages that were made from the same format string.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()
        self._window_began = time.monotonic()
        self._texts: set[str] = set()
        self._kinds: Counter[str] = Counter()
        self._library = logging.getLogger("jai_tm1405_driver")
        self._library.setLevel(logging.INFO)
        self._library.addHandler(self)

    def close(self) -> None:
        self._library.removeHandler(self)
        super().close()

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._window_began > _WINDOW_S:
            self._window_began, self._texts, self._kinds = time.monotonic(), set(), Counter()
        text = self.format(record)
        if text in self._texts or self._kinds[str(record.msg)] >= _MOST_OF_A_KIND:
            return
        self._kinds[str(record.msg)] += 1
        if record.levelno >= logging.WARNING:
            self._texts.add(text)
        # rclpy lets one line of code log with only one severity, so each needs its own.
        if record.levelno >= logging.ERROR:
            self._logger.error(text)
        elif record.levelno >= logging.WARNING:
            self._logger.warning(text)
        else:
            self._logger.info(text)
