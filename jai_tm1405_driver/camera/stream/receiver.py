"""Takes the blocks of one acquisition off its stream, and counts those that are missing."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable

from ...errors import CameraError
from ...transport.bootstrap import LAST_BLOCK_ID
from ...transport.protocol import Block, Stream, StreamCounters
from ..planning import Plan
from .assembler import Assembler
from .delivery import FrameDelivery

_log = logging.getLogger(__name__)
_POLL_S = 0.04  # Just over a frame period, so that a running stream never waits in vain.
_QUIET_POLL_S = 0.2
_QUIET_AFTER_NS = 1_000_000_000
_DRAIN_POLL_NS = 2_000_000
_LONGEST_DRAIN_NS = 300_000_000
"""A frame that still waits for the consumer this long after a stop counts as lost."""
_COUNTERS_INTERVAL_NS = 900_000_000
_BLAME_NS = 1_000_000_000
"""Losses are blamed on an overflow on the host for this long after it.

One overflow spoils several frames, and their losses show only one by one.
"""
_BUFFERED_NS = 1_100_000_000
"""Fast DDS can hold up a publish for 333 ms, when it first writes to a new subscriber.

At a launch several join at once, and their delays add up. This outlasts three, memory permitting.
"""
_MOST_BUFFER_BYTES = 42 * 2**20
"""One second of a 1405's full frames in 8 bits, and half a second in 10."""
_FEWEST_BUFFERS, _MOST_BUFFERS = 8, 1024


def buffer_count(plan: Plan, burst: int | None) -> int:
    """How many receive buffers to make.

    ``burst`` is None for live frames. For a readout of the whole store, it is how many frames will
    come at once, or 0 if that is not known.
    """
    wanted = _BUFFERED_NS // plan.cycle_ns if burst is None else burst or _MOST_BUFFERS
    most = min(_MOST_BUFFER_BYTES // plan.payload_bytes, _MOST_BUFFERS)
    return max(min(wanted + 1, most), _FEWEST_BUFFERS)


class BlockSequence:
    """Finds lost frames from the gaps in the block IDs of one acquisition."""

    def __init__(self, started_ns: int, shortest_interval_ns: int, starts_at_one: bool) -> None:
        """A 1405 numbers each acquisition's blocks from 1. Of other cameras that is not known."""
        self._started_ns, self._shortest_interval_ns = started_ns, shortest_interval_ns
        self._starts_at_one = starts_at_one
        self._last_id: int | None = None
        self.sent = 0
        """How many blocks the camera is known to have sent."""

    def advance(self, block: Block) -> int | None:
        """How many blocks are missing before this one. None for a late copy of an earlier one."""
        if self._last_id is None:
            possible = (block.arrival_ns - self._started_ns) // self._shortest_interval_ns + 1
            gap = block.block_id - 1
            if not self._starts_at_one or gap > possible:
                gap = 0
        else:
            gap = (block.block_id - self._last_id - 1) % LAST_BLOCK_ID
            if gap > LAST_BLOCK_ID // 2:
                return None
        self._last_id = block.block_id
        self.sent += gap + 1
        return gap


class Receiver:
    """Owns a stream from its opening to its end, and runs on the frames' thread.

    The control thread reads its attributes, and calls ``wake_at``, ``stop`` and ``give_up``.
    """

    def __init__(
        self,
        stream: Stream,
        sequence: BlockSequence,
        assembler: Assembler,
        delivery: FrameDelivery,
        publishes: bool,
        wake: Callable[[], None],
    ) -> None:
        """With ``publishes`` false, nobody gets the frames. ``wake`` wakes the control thread."""
        self._stream, self._sequence, self._assembler = stream, sequence, assembler
        self._delivery, self._publishes, self._wake = delivery, publishes, wake
        self._clock, self._tally = assembler.clock, assembler.tally
        self._began_ns = self._clock.now_ns()
        self._counters, self._counters_read_ns = StreamCounters(), 0
        self._host_loss: tuple[str, int] | None = None
        """The last kind of overflow on this host, and until when losses are put down to it."""
        self._wake_positions: frozenset[int] = frozenset()
        self._stopped_ns: int | None = None
        self._given_up = False
        self._last_whole: tuple[int, int] | None = None
        self._end = self._clock.condition()
        self.ended = False
        self.blocks = 0
        """The blocks dealt with so far, lost ones included. It is also the last one's position."""
        self.whole_blocks = 0
        self.frames = 0
        """How many frames have been delivered."""
        self.frames_in_a_row = 0
        """How many were delivered before the first that was not."""
        self.last_block_ns: int | None = None
        self.last_was_damaged = False
        self.behind_ns = 0
        """How long the last block had to wait for a consumer that does not keep up."""
        self.intervals: deque[tuple[int, float]] = deque(maxlen=256)
        """For the latest whole blocks: when the exposure before it ended, or 0 if that is not
        known, and the camera's ticks from frame to frame."""
        delivery.run_next(self._run)

    @property
    def running(self) -> bool:
        return self._stopped_ns is None and not self.ended

    @property
    def all_sent_ns(self) -> int:
        """After ``stop``: when the camera will have sent the last frame that it had begun."""
        assert self._stopped_ns is not None
        plan, last = self._assembler.plan, self._assembler.last_exposure
        if last and last.end_ns + plan.readout_lag_ns + plan.cycle_ns > self._stopped_ns:
            return self._stopped_ns  # No later frame can have begun.
        return self._stopped_ns + min(max(plan.readout_ns, plan.transfer_ns), _LONGEST_DRAIN_NS)

    @property
    def give_up_ns(self) -> int:
        """After ``stop``: if the receiver has not ended by this time, its consumer hangs."""
        assert self._stopped_ns is not None
        return self._stopped_ns + 2 * _LONGEST_DRAIN_NS

    def wake_at(self, position: int) -> None:
        """Have the control thread woken when so many blocks have been dealt with."""
        wanted = (*self._wake_positions, position)
        self._wake_positions = frozenset(each for each in wanted if each > self.blocks)
        if self.blocks >= position:
            self._wake()

    def stop(self) -> None:
        """End after delivering what has arrived, and what the camera has begun to send."""
        if self._stopped_ns is None:
            self._stopped_ns = self._clock.now_ns()

    def give_up(self) -> None:
        """Deliver no further frame."""
        self._given_up = True

    def await_end(self, until_ns: int) -> None:
        with self._end:
            self._end.wait_for(lambda: self.ended, max(until_ns - self._clock.now_ns(), 0) / 1e9)

    def step(self) -> bool:
        """Wait for one block, and deal with it. Returns whether to go on."""
        stopping = self._stopped_ns is not None
        block = self._stream.receive(self._timeout_s())
        if block is not None:
            self._take(block)
            if block.arrival_ns - self._counters_read_ns > _COUNTERS_INTERVAL_NS:
                self._read_counters()
        elif stopping:
            self._read_counters()
        return block is not None or not stopping

    def _run(self) -> None:
        try:
            while not self._given_up and self.step():
                pass
        except CameraError as error:
            _log.info("the stream has ended: %s", error)  # The watchdog reports and restarts it.
        except Exception:
            _log.exception("unexpected error on the frames' thread")
        finally:
            self._stream.close()
            with self._end:
                self.ended = True
                self._end.notify_all()
            self._wake()

    def _timeout_s(self) -> float:
        now_ns = self._clock.now_ns()
        if self._stopped_ns is not None:
            return (max(self.all_sent_ns - now_ns, 0) + _DRAIN_POLL_NS) / 1e9
        quiet = now_ns - (self.last_block_ns or self._began_ns) > _QUIET_AFTER_NS
        return _QUIET_POLL_S if quiet else _POLL_S

    def _take(self, block: Block) -> None:
        gap = self._sequence.advance(block)
        if gap is None:
            return
        if lost := gap + block.damaged:
            self._tally.add(**{self._cause_of_loss(): lost})
        self.last_block_ns, self.last_was_damaged = block.arrival_ns, block.damaged
        if block.damaged:  # It has no timestamp, but it is younger than the block before it.
            interval_ns = self._assembler.plan.frame_interval_ns or self.behind_ns
            self.behind_ns = max(self.behind_ns - lost * interval_ns, 0)
        else:
            self.whole_blocks += 1
            self._note_interval(block)
            self.behind_ns = self._assembler.waited_ns(block)
            if block.arrival_ns - (self._stopped_ns or block.arrival_ns) < _LONGEST_DRAIN_NS:
                self._deliver(block)
            else:
                self._tally.add(lost_queue=1)
        before, self.blocks = self.blocks, self._sequence.sent
        if self.frames == self.blocks:
            self.frames_in_a_row = self.frames
        if any(before < each <= self.blocks for each in self._wake_positions):
            self._wake()

    def _note_interval(self, block: Block) -> None:
        position = self._sequence.sent
        if self._last_whole:
            last_position, last_ticks = self._last_whole
            ticks = (block.ticks - last_ticks) % 2**32
            before = self._assembler.last_exposure
            began_ns = before.end_ns if before else 0
            self.intervals.append((began_ns, ticks / (position - last_position)))
        self._last_whole = (position, block.ticks)

    def _deliver(self, block: Block) -> None:
        frame, assembler = None, self._assembler
        try:
            frame = assembler.assemble(block, self._sequence.sent)
            if frame is not None and self._publishes:
                self._delivery.deliver(frame, None if assembler.stored else assembler.last_exposure)
                self.frames += 1
        except Exception as error:
            _log.exception("a frame could not be delivered")
            self._tally.note_failure(error, counted=frame is not None)

    def _cause_of_loss(self) -> str:
        """The field of ``Counts`` for a loss that shows now.

        The network is blamed, unless the host's counters show a recent overflow.
        """
        self._read_counters()
        if self._host_loss and self._clock.now_ns() < self._host_loss[1]:
            return self._host_loss[0]
        return "lost_network"

    def _read_counters(self) -> None:
        before, now = self._counters, self._stream.counters()
        self._counters, self._counters_read_ns = now, self._clock.now_ns()
        if (resent := (now.resent_packets or 0) - (before.resent_packets or 0)) > 0:
            self._tally.add(packets_resent=resent)
        if (now.underruns or 0) > (before.underruns or 0):
            self._host_loss = ("lost_queue", self._counters_read_ns + _BLAME_NS)
        elif (now.host_drops or 0) > (before.host_drops or 0):
            self._host_loss = ("lost_host", self._counters_read_ns + _BLAME_NS)
