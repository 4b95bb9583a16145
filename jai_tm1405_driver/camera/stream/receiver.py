"""Takes the blocks of one acquisition off its stream, on the frames' thread."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from ...errors import CameraError
from ...transport.protocol import Block, Stream
from ..planning import Plan
from .assembler import Assembler
from .blocks import BlockSequence, LossCauses
from .delivery import Outlet

_log = logging.getLogger(__name__)
_POLL_S = 0.04  # Just over a frame period, so that a running stream never waits in vain.
_QUIET_POLL_S = 0.2
_QUIET_AFTER_NS = 1_000_000_000
_DRAIN_S = 0.002
_LONGEST_DRAIN_NS = 300_000_000
_BUFFERED_NS = 500_000_000
_MOST_BUFFER_BYTES = 24 * 2**20
_FEWEST_BUFFERS, _MOST_BUFFERS = 8, 1024


def buffer_count(plan: Plan, burst: int | None) -> int:
    """``burst`` is how many frames the store sends at once, or 0 if it does not tell."""
    wanted = _BUFFERED_NS // plan.cycle_ns if burst is None else burst or _MOST_BUFFERS
    most = min(_MOST_BUFFER_BYTES // plan.payload_bytes, _MOST_BUFFERS)
    return max(min(wanted + 1, most), _FEWEST_BUFFERS)


class Receiver:
    """Owns a stream from its opening to ``stop``. Other threads only read its attributes."""

    def __init__(
        self,
        stream: Stream,
        assembler: Assembler,
        sequence: BlockSequence,
        outlet: Outlet,
        wake: Callable[[], None],
    ) -> None:
        self._stream, self._assembler, self._outlet, self._wake = stream, assembler, outlet, wake
        self._began_ns = time.monotonic_ns()
        self._sequence = sequence
        self._causes = LossCauses()
        self._resent = 0
        self._wanted: frozenset[int] = frozenset()
        self._stopped_ns: int | None = None
        self._ended = threading.Event()
        self._given_up = False
        self._last_whole: tuple[int, int] | None = None
        self.blocks = 0
        """The blocks dealt with so far, lost ones included."""
        self.frames = 0
        self.last_block_ns: int | None = None
        self.behind_ns = 0
        """How long that block had waited for a consumer that does not keep up."""
        self.intervals: deque[tuple[int, float]] = deque(maxlen=256)
        """A whole block's position, and the ticks since the one before for each step of the ID."""
        outlet.delivery.add(self._run)

    @property
    def running(self) -> bool:
        return self._stopped_ns is None and not self._ended.is_set()

    def wake_at(self, blocks: int) -> None:
        """Have the control thread woken when so many blocks have been dealt with."""
        self._wanted = frozenset(each for each in (*self._wanted, blocks) if each > self.blocks)
        if self.blocks >= blocks:
            self._wake()

    def stop(self) -> bool:
        """Deliver what has arrived and what the camera has begun to send, then close the stream.

        False if the consumer is too slow for that. It then gets no further frame of this stream.
        """
        if self._stopped_ns is None:
            self._stopped_ns = time.monotonic_ns()
            self._given_up = not self._ended.wait(2 * _LONGEST_DRAIN_NS / 1e9)
        return not self._given_up

    def _timeout_s(self) -> float:
        if self._stopped_ns is None:
            quiet = time.monotonic_ns() - (self.last_block_ns or self._began_ns) > _QUIET_AFTER_NS
            return _QUIET_POLL_S if quiet else _POLL_S
        plan, last = self._assembler.plan, self._assembler.last_exposure
        if last and last.end_ns + plan.readout_lag_ns + plan.cycle_ns > self._stopped_ns:
            return _DRAIN_S  # No later frame can have begun.
        sending_ns = min(max(plan.readout_ns, plan.transfer_ns), _LONGEST_DRAIN_NS)
        return max(self._stopped_ns + sending_ns - time.monotonic_ns(), 0) / 1e9 + _DRAIN_S

    def _run(self) -> None:
        counted_ns = 0
        try:
            while not self._given_up:
                stopping = self._stopped_ns is not None
                block = self._stream.receive(self._timeout_s())
                if block is not None:
                    self._take(block)
                    if block.arrival_ns - counted_ns > 900_000_000:
                        counted_ns = block.arrival_ns
                        self._read_counters()
                elif stopping:
                    break
        except CameraError as error:
            _log.warning("the stream failed: %s", error)  # The watchdog starts it again.
        except Exception:
            _log.exception("unexpected error on the frames' thread")
        finally:
            self._stream.close()
            self._ended.set()

    def _take(self, block: Block) -> None:
        gap, tally = self._sequence.advance(block), self._outlet.tally
        if gap is None:
            return
        if lost := gap + block.damaged:
            tally.add(**{self._read_counters(): lost})
        self.last_block_ns = block.arrival_ns
        if not block.damaged:
            self._note_pace(block)
            self.behind_ns = self._assembler.waited_ns(block)
            if block.arrival_ns - (self._stopped_ns or block.arrival_ns) < _LONGEST_DRAIN_NS:
                self._deliver(block)
            else:
                tally.add(lost_queue=1)  # The consumer is too slow to finish the backlog.
        before, self.blocks = self.blocks, self._sequence.sent
        if self._wanted and any(before < each <= self.blocks for each in self._wanted):
            self._wake()

    def _note_pace(self, block: Block) -> None:
        position = self._sequence.sent
        if self._last_whole:
            last_position, last_ticks = self._last_whole
            ticks = (block.ticks - last_ticks) % 2**32
            self.intervals.append((position, ticks / (position - last_position)))
        self._last_whole = (position, block.ticks)

    def _deliver(self, block: Block) -> None:
        frame, outlet, assembler = None, self._outlet, self._assembler
        try:
            frame = assembler.assemble(block, self._sequence.sent)
            if frame is not None:
                exposure = None if assembler.stored else assembler.last_exposure
                outlet.delivery.hand_over(outlet.sink, frame, exposure)
                self.frames += 1
        except Exception as error:
            _log.exception("a frame could not be delivered")
            outlet.tally.note_failure(error, counted=frame is not None)

    def _read_counters(self) -> str:
        """Returns the cause that a loss found now has."""
        counters = self._stream.counters()
        resent = counters.resent_packets or 0
        if resent > self._resent:
            self._outlet.tally.add(packets_resent=resent - self._resent)
            self._resent = resent
        return self._causes.cause(counters, time.monotonic_ns())
