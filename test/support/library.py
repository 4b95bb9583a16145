"""The camera library, connected to a simulated camera, with the truth at hand."""

import contextlib
import math
from collections import deque
from functools import partial
from unittest import mock

import pytest

from jai_tm1405_driver.camera import Camera, supervisor
from jai_tm1405_driver.camera.host_clock import HostClock
from jai_tm1405_driver.camera.status import NO_ANSWER
from support.probe import wait_for
from support.process import TIMEOUT_S
from support.virtual_clock import VirtualClock
from support.virtual_transport import VirtualTransport

LINE_US, TRANSFER_US = 32.16, 19.2
SMALL = {"roi.width": 160, "roi.height": 120}
"""Where a test is not about size, this keeps it light."""
FAST = {"roi.width": 160, "roi.height": 100, "roi.partial_scan": True}
STAMP_NS = 1000
"""How true a stamp is in virtual time: two ticks of the camera's clock."""


class Connected:
    """Times are those of ``clock.wall_ns``."""

    def __init__(self, simulator, settings, clock):
        self.simulator, self.clock = simulator, clock
        self.virtual = isinstance(clock, VirtualClock)
        self.frames = deque(maxlen=2000)
        self._arrived = clock.condition()
        settings = {"camera": simulator.address, **settings}
        self.camera = Camera(settings, self._take, clock=clock)

    @property
    def settings(self):
        return self.camera.settings

    @property
    def status(self):
        return self.camera.status()

    def now_ns(self):
        return self.clock.wall_ns()

    def run(self, seconds):
        """Let exactly this much virtual time pass. Gives the frames that arrived in it."""
        before = self.frames[-1].number if self.frames else 0
        self.clock.run(seconds)
        return [frame for frame in self.frames if frame.number > before]

    def wait_for(self, predicate):
        """The first true result of ``predicate()``."""
        return self.clock.run_until(predicate) if self.virtual else wait_for(predicate)

    def wait_until(self, predicate):
        """The first true result of ``predicate(status)``."""
        return self.wait_for(lambda: predicate(self.status))

    def set(self, values):
        """Returns once the camera has followed, even on a machine too busy for the usual answer."""
        self.camera.configure(values)
        self.camera.sync()
        return self.settings

    def take(self, count=1):
        """The next frames that are exposed wholly after this call."""
        now_ns = self.now_ns()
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
        now_ns = self.now_ns()
        self.simulator.pulse(width_us)
        return self.since(now_ns, 1)[0]

    def truth(self, frame):
        def records():
            return [each for each in self.simulator.exposures() if each.ticks == frame.ticks]

        return self.wait_for(records)[-1]

    def assert_true_stamp(self, frame, drift_ppm=0):
        """For virtual time, and a frame that is stamped with the middle or end of its exposure.

        The readout after a pulse-width exposure waits for the next line, and nothing tells for how
        long. So there a stamp is only true to half a line.
        """
        truth, plan = self.truth(frame), frame.plan
        true_ns, drift_ns = truth.end_ns, 0
        if frame.exposure_ns is not None:
            true_ns = (truth.start_ns + truth.end_ns) // 2
            drift_ns = math.ceil(frame.exposure_ns * drift_ppm / 1e6)
            assert abs(frame.exposure_ns - (truth.end_ns - truth.start_ns)) <= drift_ns, truth
        error_ns = frame.stamp_ns - true_ns
        assert abs(error_ns) <= STAMP_NS + drift_ns + plan.pulse_width * plan.timing.line_ns // 2, (
            f"frame {frame.number} is stamped {error_ns} ns late"
        )

    def await_idle_head(self):
        """Until a trigger that came just now, or any earlier one, has led to its whole frame."""
        plan = self.status.plan
        idle_ns = self.clock.now_ns() + plan.longest_lag_ns + plan.cycle_ns
        self.wait_for(lambda: self.clock.now_ns() > idle_ns)

    def await_checks(self, count):
        """Until the driver has looked after the camera so many more times, a few to a second."""
        latched = partial(self.simulator.feature, "GevTimestampValue")
        for _ in range(count):
            self.wait_for(lambda last=latched(): latched() - last > 4e5)  # noqa: B008

    def _take(self, frame):
        with self._arrived:
            self.frames.append(frame)
            if not self.virtual:  # A virtual frame's pixels stay valid, and are drawn on demand.
                frame.keep()
                while len(self.frames) > 40 and len(self.frames[0].keep()) > 200_000:
                    self.frames.popleft()
            self._arrived.notify_all()


@contextlib.contextmanager
def virtual_network(seed=0, jitter_us=0):
    """A ``VirtualTransport``, which each ``Camera`` with its ``clock`` uses meanwhile."""
    transport = VirtualTransport(VirtualClock(seed, jitter_us))
    with (
        mock.patch.object(supervisor, "select_transport", lambda *_: transport),
        mock.patch.object(supervisor, "discover", transport.discover),
        transport.clock,
    ):
        yield transport


def virtual_camera(virtual, settings, on_frame=None):
    """A ``Camera`` that is not open yet, for a new unit in ``virtual``."""
    return Camera({"camera": virtual.add().address, **settings}, on_frame, clock=virtual.clock)


@pytest.fixture
def virtual():
    """``virtual.add(**simulator_config)`` puts a camera in reach. ``virtual.clock`` is the time."""
    with virtual_network() as transport:
        yield transport


@pytest.fixture
def connect(request):
    """``connect(settings, **simulator_config)`` gives a streaming ``Connected``.

    It runs in virtual time. With the mark ``real_time``, it has threads, Aravis and a process.
    """
    if request.node.get_closest_marker("real_time"):
        make, clock = request.getfixturevalue("make_simulated_camera"), HostClock()
    else:
        virtual = request.getfixturevalue("virtual")
        make, clock = virtual.add, virtual.clock
    with contextlib.ExitStack() as cameras:

        def connect(settings=(), *, simulator=None, start=True, **config):
            simulator = simulator or make(**{"knee_s": 0.2} | config)
            bench = Connected(simulator, dict(settings), clock)
            cameras.callback(bench.camera.close)
            bench.camera.open()
            # A large description takes thousands of round trips, and on a busy host their time is
            # no fault. So the wait ends only when the camera is no longer being asked anything.
            round_trips = 0
            while not bench.camera.wait(TIMEOUT_S):
                before, round_trips = round_trips, simulator.stats().round_trips
                status = bench.status
                at_work = round_trips > before and status.connection_problem == NO_ANSWER
                assert at_work and not bench.virtual, status.connection_problem
            if start:
                bench.camera.start()
                bench.camera.sync()
            return bench

        yield connect


@pytest.fixture(params=["full", "early"])
def firmware(request):
    return request.param
