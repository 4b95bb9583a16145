"""The camera library, connected to a simulated camera, with the truth at hand."""

import contextlib
import threading
import time
from collections import deque

import pytest

from jai_tm1405_driver.camera import Camera
from support.probe import wait_for
from support.process import TIMEOUT_S

LINE_US, TRANSFER_US = 32.16, 19.2
SMALL = {"roi.width": 160, "roi.height": 120}
"""Where a test is not about size, this keeps it light."""
FAST = {"roi.width": 160, "roi.height": 100, "roi.partial_scan": True}


class Connected:
    def __init__(self, simulator, settings):
        self.simulator = simulator
        self.frames = deque(maxlen=2000)
        self._arrived = threading.Condition()
        self.camera = Camera({"camera": simulator.address, **settings}, on_frame=self._take)

    @property
    def settings(self):
        return self.camera.settings

    @property
    def status(self):
        return self.camera.status()

    def set(self, values):
        """Returns once the camera has followed, even on a machine too busy for the usual answer."""
        self.camera.configure(values)
        self.camera.sync()
        return self.settings

    def take(self, count=1):
        """The next frames that are exposed wholly after this call."""
        now_ns = time.time_ns()
        return self.since(now_ns, count, lambda frame: frame.exposure_start_ns or frame.stamp_ns)

    def since(self, moment_ns, count, time_of=lambda frame: frame.arrival_ns):
        def found():
            return [frame for frame in self.frames if time_of(frame) > moment_ns]

        with self._arrived:
            enough = self._arrived.wait_for(lambda: len(found()) >= count, TIMEOUT_S)
            assert enough, f"{len(found())} of {count} frames; {self.status}"
            return found()[:count]

    def picture(self):
        """The second frame from now, since the head takes up its settings a period ahead."""
        return self.take(2)[1]

    def pulse(self, width_us=None):
        """One pulse on pin 6, and its frame."""
        now_ns = time.time_ns()
        self.simulator.pulse(width_us)
        return self.since(now_ns, 1)[0]

    def truth(self, frame):
        def records():
            return [each for each in self.simulator.exposures() if each.ticks == frame.ticks]

        return wait_for(records)[-1]

    def wait_until(self, predicate):
        return wait_for(lambda: predicate(self.status))

    def await_exposures(self, count, since):
        """Until the head has read out ``count`` more frames than in the ``Stats`` given."""
        wait_for(lambda: self.simulator.stats().frames_exposed >= since.frames_exposed + count)

    def await_idle_head(self):
        """Until a trigger that came just now, or any earlier one, has led to its whole frame."""
        plan = self.status.plan
        idle_ns = time.monotonic_ns() + plan.longest_lag_ns + plan.cycle_ns
        wait_for(lambda: time.monotonic_ns() > idle_ns)

    def await_checks(self, count):
        """Until the driver has looked after the camera so many more times, a few to a second."""
        before = self.simulator.feature("GevTimestampValue")
        for _ in range(count):
            wait_for(lambda last=before: self.simulator.feature("GevTimestampValue") - last > 4e5)
            before = self.simulator.feature("GevTimestampValue")

    def _take(self, frame):
        frame.keep()
        with self._arrived:
            self.frames.append(frame)
            while len(self.frames) > 40 and len(self.frames[0].keep()) > 200_000:
                self.frames.popleft()
            self._arrived.notify_all()


@pytest.fixture
def connect(make_simulated_camera):
    """``connect(settings, **simulator_config)`` gives a streaming ``Connected``."""
    with contextlib.ExitStack() as cameras:

        def connect(settings=(), *, simulator=None, start=True, **config):
            simulator = simulator or make_simulated_camera(**{"knee_s": 0.2} | config)
            bench = Connected(simulator, dict(settings))
            cameras.callback(bench.camera.close)
            bench.camera.open()
            assert bench.camera.wait(TIMEOUT_S), bench.status.connection_problem
            if start:
                bench.camera.start()
                bench.camera.sync()
            return bench

        yield connect


@pytest.fixture(params=["full", "early"])
def firmware(request):
    return request.param


def shift_phase(seconds):
    """Move what follows to another moment of the frame period. No order of events rests on it."""
    time.sleep(seconds)
