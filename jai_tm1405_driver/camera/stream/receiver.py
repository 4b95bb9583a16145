"""The thread on which frames travel."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

from ...errors import CameraError
from ...transport.protocol import Block, Stream
from .assembler import Assembler
from .blocks import BlockSequence, LossCauses
from .exposures import Exposure
from .frame import Frame
from .tally import Tally

_log = logging.getLogger(__name__)
_POLL_S = 0.04  # Just over a frame period, so that a running stream never waits in vain.
_DRAIN_S = 0.002
_LONGEST_DRAIN_NS = 300_000_000

Sink = Callable[[Frame, Exposure | None], None]


class Receiver:
    """Owns a stream from its opening to ``stop``."""

    def __init__(
        self,
        stream: Stream,
        assembler: Assembler,
        sequence: BlockSequence,
        tally: Tally,
        sink: Sink,
    ) -> None:
        self._stream = stream
        self._assembler = assembler
        self._sequence = sequence
        self._tally = tally
        self._sink = sink
        self._causes = LossCauses()
        self._resent = 0
        self._stopping = threading.Event()
        self._progress = threading.Condition()
        self.blocks = 0
        """The blocks dealt with so far, lost ones included."""
        self.frames = 0
        self.last_block_ns: int | None = None
        self.delivering = False
        self.interval_ticks: float | None = None
        """Between the last two whole blocks, for each step of the block ID."""
        self._last_whole: tuple[int, int] | None = None
        self._stopped_ns: int | None = None
        self._thread = threading.Thread(target=self._run, name="frames", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return not self._stopping.is_set()

    def wait_for_blocks(self, count: int, timeout_s: float) -> bool:
        with self._progress:
            self._progress.wait_for(
                lambda: self.blocks >= count or self._stopping.is_set(), timeout_s
            )
            return self.blocks >= count

    def stop(self) -> None:
        """Deliver what has arrived and what the camera has begun to send, then close the stream."""
        self._stopped_ns = time.monotonic_ns()
        self._stopping.set()
        self._thread.join(2 * _LONGEST_DRAIN_NS / 1e9)

    def _patience_s(self) -> float:
        """How long to wait for a block once the camera has been stopped."""
        assert self._stopped_ns is not None
        plan, last = self._assembler.plan, self._assembler.last_exposure
        if last and last.end_ns + plan.readout_lag_ns + plan.cycle_ns > self._stopped_ns:
            return _DRAIN_S  # No later frame can have begun.
        sending_ns = min(max(plan.readout_ns, plan.transfer_ns), _LONGEST_DRAIN_NS)
        return max(self._stopped_ns + sending_ns - time.monotonic_ns(), 0) / 1e9 + _DRAIN_S

    def _run(self) -> None:
        counted_ns = 0
        try:
            while True:
                stopping = self._stopping.is_set()
                block = self._stream.receive(self._patience_s() if stopping else _POLL_S)
                if block is not None:
                    self._take(block)
                    if block.arrival_ns - counted_ns > 500_000_000:
                        counted_ns = block.arrival_ns
                        self._read_counters()
                elif stopping:
                    break
        except CameraError as error:
            _log.warning("the stream failed: %s", error)  # The watchdog starts it again.
        finally:
            self._stream.close()
            self._stopping.set()
            with self._progress:
                self._progress.notify_all()

    def _take(self, block: Block) -> None:
        gap = self._sequence.advance(block)
        if gap is None:
            return
        lost = gap + block.damaged
        if lost:
            self._tally.add(**{self._read_counters(): lost})
        if not block.damaged:
            self._note_pace(block)
            if block.arrival_ns - (self._stopped_ns or block.arrival_ns) < _LONGEST_DRAIN_NS:
                self._deliver(block)
            else:
                self._tally.add(lost_queue=1)  # The consumer is too slow to finish the backlog.
        with self._progress:
            self.blocks, self.last_block_ns = self._sequence.sent, block.arrival_ns
            self._progress.notify_all()

    def _note_pace(self, block: Block) -> None:
        position = self._sequence.sent
        if self._last_whole:
            last_position, last_ticks = self._last_whole
            self.interval_ticks = (block.ticks - last_ticks) % 2**32 / (position - last_position)
        self._last_whole = (position, block.ticks)

    def _deliver(self, block: Block) -> None:
        frame = None
        self.delivering = True
        try:
            frame = self._assembler.assemble(block, self._sequence.sent)
            if frame is not None:
                self._sink(frame, self._assembler.last_exposure)
                self.frames += 1
        except Exception:
            _log.exception("a frame could not be delivered")
            self._tally.add(delivered=-(frame is not None), lost_host=1)
        self.delivering = False

    def _read_counters(self) -> str:
        """Returns the cause that a loss found now has."""
        counters = self._stream.counters()
        resent = counters.resent_packets or 0
        if resent > self._resent:
            self._tally.add(packets_resent=resent - self._resent)
            self._resent = resent
        return self._causes.cause(counters, time.monotonic_ns())
