"""Finds lost frames from the gaps in block IDs, and puts each down to its cause."""

from __future__ import annotations

from dataclasses import dataclass

from ...transport.bootstrap import LAST_BLOCK_ID
from ...transport.protocol import Block, StreamCounters


@dataclass
class Numbering:
    """How one camera numbers its blocks. Only the frames' thread uses it."""

    last_id: int = 0
    restarts: bool = False
    """Whether an acquisition was seen to start again from a lower ID."""


class BlockSequence:
    """The blocks of one acquisition."""

    def __init__(self, started_ns: int, shortest_interval_ns: int, numbering: Numbering) -> None:
        self._numbering = numbering
        self._started_ns = started_ns
        self._shortest_interval_ns = shortest_interval_ns
        self._last_id: int | None = None
        self.sent = 0
        """How many blocks the camera is known to have sent."""

    def advance(self, block: Block) -> int | None:
        """How many blocks never came before this one; None for a late copy of an earlier one."""
        if self._last_id is None:
            # IDs start again at 1. One that cannot have been reached yet, or that follows the last
            # acquisition's, shows that this camera counts on instead.
            possible = (block.arrival_ns - self._started_ns) // self._shortest_interval_ns + 1
            gap = block.block_id - 1 if block.block_id - 1 <= possible else 0
            numbering = self._numbering
            numbering.restarts |= block.block_id <= numbering.last_id < LAST_BLOCK_ID // 2
            if not numbering.restarts and block.block_id > numbering.last_id > 0:
                gap = 0
        else:
            gap = (block.block_id - self._last_id - 1) % LAST_BLOCK_ID
            if gap > LAST_BLOCK_ID // 2:
                return None
        self._last_id = self._numbering.last_id = block.block_id
        self.sent += gap + 1
        return gap


class LossCauses:
    """Blames the host only while its own counters have moved lately."""

    _BLAME_NS = 1_000_000_000  # One overflow spoils several frames, which are reported one by one.

    def __init__(self) -> None:
        self._seen = StreamCounters()
        self._cause = "lost_network"
        self._until_ns = 0

    def cause(self, counters: StreamCounters, now_ns: int) -> str:
        """The name of the count in ``Counts`` that a loss found now belongs to."""
        if (counters.underruns or 0) > (self._seen.underruns or 0):
            self._cause, self._until_ns = "lost_queue", now_ns + self._BLAME_NS
        elif (counters.host_drops or 0) > (self._seen.host_drops or 0):
            self._cause, self._until_ns = "lost_host", now_ns + self._BLAME_NS
        self._seen = counters
        return self._cause if now_ns < self._until_ns else "lost_network"
