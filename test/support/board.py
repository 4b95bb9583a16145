"""An IMU or GPS board with a clock of its own, which reports the pulses of a simulated camera."""

import random
import threading
import time

from builtin_interfaces.msg import Time
from sensor_msgs.msg import TimeReference

TOPIC = "/imu/pulse"
_DRIFT = 80e-6
_LATEST_NS = 20_000_000


class Board:
    """The generator on pin 6 pulses at whole periods of the monotonic clock.

    A report leaves up to 20 ms after its pulse, and that moment is its ``header.stamp``.
    """

    def __init__(self, probe, rate_hz):
        self.reports = lambda number: True
        """Which pulses are reported."""
        self._period_ns = 1e9 / rate_hz
        self._wall_ns = min(-time.monotonic_ns() + time.time_ns() for _ in range(20))
        self._starts = [(0, self._wall_ns)]
        """From which host time on the board's clock counts from which."""
        self._publisher = probe.node.create_publisher(TimeReference, TOPIC, 100)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def restart(self):
        """Its clock starts from zero with a pulse that is still to come. Returns when that is."""
        since_ns = self._pulse_ns(self._number_at(time.time_ns()) + 2) - 1000
        self._starts.append((since_ns, since_ns))
        return since_ns

    def time_ns(self, host_ns, pulse_ns=None):
        """On the clock that was running at ``pulse_ns``."""
        zero_ns = next(zero for since, zero in self._starts[::-1] if since <= (pulse_ns or host_ns))
        return round((host_ns - zero_ns) * (1 + _DRIFT))

    def _number_at(self, host_ns):
        return int((host_ns - self._wall_ns) / self._period_ns)

    def _pulse_ns(self, number):
        return self._wall_ns + round(number * self._period_ns)

    def _run(self):
        chance, number, sent_ns = random.Random(0), self._number_at(time.time_ns()), 0
        while True:
            number += 1
            pulse_ns = self._pulse_ns(number)
            # A serial line keeps the order, and now and then it is free.
            delay_ns = chance.randint(0, _LATEST_NS) if number % 8 < 3 else 500_000
            sent_ns = max(pulse_ns + delay_ns, sent_ns)
            if self._stopping.wait(max(sent_ns - time.time_ns(), 0) / 1e9):
                return
            if self.reports(number):
                message = TimeReference(time_ref=_time(self.time_ns(pulse_ns)))
                message.header.stamp = _time(sent_ns)
                self._publisher.publish(message)


def _time(time_ns):
    return Time(sec=time_ns // 10**9, nanosec=time_ns % 10**9)
