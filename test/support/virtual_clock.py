"""A clock for the library on which time passes only while everybody waits.

The library's workers are greenlets on the test's own thread. One runs at a time, until it waits;
then the clock jumps to the next moment at which something is due. A run is thus exact and
repeatable, and costs only the computing.
"""

import contextlib
import heapq
import itertools
import math
import random
import traceback
from concurrent.futures import Future

import pytest

from jai_tm1405_driver.camera.host_clock import HostClock

with contextlib.suppress(ImportError):  # rosdep cannot install it.
    from greenlet import GreenletExit, getcurrent, greenlet

START_NS = 1000 * 10**9
WALL_OFFSET_NS = 1_800_000_000 * 10**9
"""From the raw clock to the wall clock, until that is stepped or slewed."""
PATIENCE_S = 120
"""A test that waits longer for an answer or a worker is deadlocked."""
_SHORTEST_WAIT_NS = 1000
_MOST_READINGS = 200_000


class VirtualFailure(BaseException):
    """Fails the test. It is no ``Exception``, which the library would catch and log."""


class VirtualClock(HostClock):
    """With ``jitter_us``, each wake-up is late by a seeded time up to that, as on a busy host."""

    def __init__(self, seed=0, jitter_us=0):
        pytest.importorskip("greenlet", reason="virtual time needs python3-greenlet")
        self.random = random.Random(seed)
        self.jitter_us = jitter_us
        self.stepped_ns = 0
        """The sum of the wall clock's steps."""
        self.time_ns = START_NS
        """The true time, which is also that of the raw clock."""
        self._slews = [(0, 0, 0.0)]
        """For each change of the rate: when, the slewed clock's lead then, and its new excess."""
        self._test = getcurrent()
        self._starter = greenlet(_start_greenlets)
        self._starter.switch()
        self._workers = []
        self._due = []
        self._order = itertools.count()
        self._readings = 0
        self._frozen_until_ns = 0
        self._closed = False

    # What the library calls.

    def now_ns(self):
        self._readings += 1
        if self._readings % 1000 == 0:
            self.time_ns += 1  # A real clock would have passed a deadline that is due just now.
            if self._readings >= _MOST_READINGS:
                self._readings, stack = 0, "".join(traceback.format_stack(limit=6))
                raise VirtualFailure(f"a loop reads the clock on and on, and never waits:\n{stack}")
        return self.time_ns

    def slewed_ns(self):
        return self.slewed_at(self.time_ns)

    def wall_ns(self):
        return self.slewed_ns() + WALL_OFFSET_NS + self.stepped_ns

    def condition(self):
        return VirtualCondition(self)

    def future(self):
        future = Future()
        future._condition = self.condition()
        return future

    def start(self, name, run):
        return VirtualWorker(self, name, run)

    # What a test calls.

    def run(self, seconds):
        """Let exactly this much time pass."""
        self.sleep_until(self.time_ns + round(seconds * 1e9))

    def run_until(self, predicate, timeout_s=30, every_s=0.002, explain=str):
        """Let time pass until ``predicate`` gives something true, and return that."""
        end_ns = self.time_ns + timeout_s * 1e9
        while not (result := predicate()):
            assert self.time_ns < end_ns, f"waited {timeout_s} s for {predicate!r:.70}; {explain()}"
            self.run(every_s)
        return result

    def after(self, seconds, action):
        """Call ``action`` at that moment, in the midst of whatever goes on. It must not wait."""
        self.call_at(self.time_ns + round(seconds * 1e9), action)

    def spawn(self, function, *arguments, after_s=0):
        """Call a function as another thread of the user's would. Gives a future."""
        future = self.future()

        def run():
            self.run(after_s)
            try:
                future.set_result(function(*arguments))
            except Exception as error:
                future.set_exception(error)

        self.start("caller", run)
        return future

    def step_wall(self, seconds):
        self.stepped_ns += round(seconds * 1e9)

    def slew(self, share):
        """From now on, the wall clock and the timeouts run fast by this share."""
        self._slews.append((self.time_ns, self.slewed_ns() - self.time_ns, share))

    def slewed_at(self, time_ns):
        since_ns, lead_ns, share = next(each for each in self._slews[::-1] if each[0] <= time_ns)
        return time_ns + lead_ns + round((time_ns - since_ns) * share)

    def freeze(self, seconds):
        """From now on no worker wakes for so long, as in a stopped process. The camera runs on."""
        self._frozen_until_ns = max(self._frozen_until_ns, self.time_ns + round(seconds * 1e9))

    @property
    def frozen(self):
        return self.time_ns < self._frozen_until_ns

    def __enter__(self):
        return self

    def __exit__(self, error_type, *_):
        """Fails if a worker does not end by itself."""
        try:
            for _ in range(300):
                if self._workers:
                    self.run(0.1)
            if self._workers and not error_type:
                raise VirtualFailure(f"workers outlive the test:\n{self._stacks()}")
        finally:
            self._closed = True
            for worker in self._workers[:]:
                worker.greenlet.parent = getcurrent()
                worker.greenlet.throw()
            self._starter.throw()
            self._due.clear()

    # The scheduler.

    def call_at(self, due_ns, action):
        heapq.heappush(self._due, [max(due_ns, self.time_ns), next(self._order), action])

    def wake_at(self, due_ns, sleeper):
        """Gives a ticket. Setting its last item to None takes the wake-up back."""
        ticket = [due_ns, next(self._order), sleeper]
        heapq.heappush(self._due, ticket)
        return ticket

    def late(self, due_ns):
        """Most wake-ups are prompt, and a few take nearly the whole jitter."""
        if not self.jitter_us:
            return due_ns
        return due_ns + int(self.jitter_us * 1000 * self.random.random() ** 8)

    def sleep_until(self, due_ns):
        self.wake_at(max(due_ns, self.time_ns), getcurrent())
        self.suspend()

    def suspend(self):
        """Let the others run, until a wake-up of the caller is due."""
        if self._closed:
            raise GreenletExit
        if (sleeper := self._next()) is not getcurrent():
            sleeper.switch()

    def _next(self):
        due = self._due
        while due:
            ticket = heapq.heappop(due)
            due_ns, _, what = ticket
            if what is None:
                continue
            if due_ns > self.time_ns:
                self.time_ns, self._readings = due_ns, 0
            if type(what) is not greenlet:
                try:
                    what()
                except BaseException as error:
                    self.fail(error)
            elif due_ns < self._frozen_until_ns and what is not self._test:
                ticket[0] = self._frozen_until_ns
                heapq.heappush(due, ticket)
            else:
                return what
        return self.fail(VirtualFailure(f"deadlock:\n{self._stacks()}"))

    def fail(self, error):
        """Raise it in the test, wherever that waits."""
        for ticket in self._due:
            if ticket[2] is self._test:
                ticket[2] = None
        if not isinstance(error, VirtualFailure):
            cause, error = error, VirtualFailure(f"beside the test: {error!r}")
            error.__cause__ = cause
        if getcurrent() is self._test:
            raise error
        self._test.throw(error)

    def _stacks(self):
        stacks = ((each.name, each.greenlet.gr_frame) for each in self._workers)
        return "\n".join(
            f"--- {name}\n{''.join(traceback.format_stack(frame, 6))}" for name, frame in stacks
        )


class VirtualCondition:
    """``threading.Condition``, with its reentrant lock."""

    def __init__(self, clock):
        self._clock = clock
        self._owner, self._depth = None, 0
        self._queueing = []
        self._waiting = []

    def acquire(self):
        me = getcurrent()
        while self._depth and self._owner is not me:
            self._queueing.append(me)
            self._clock.suspend()
        self._owner = me
        self._depth += 1
        return True

    def release(self, *_):
        self._depth -= 1
        if self._queueing and not self._depth:
            self._clock.wake_at(self._clock.time_ns, self._queueing.pop(0))

    __enter__, __exit__ = acquire, release

    def wait(self, timeout=None):
        clock, me = self._clock, getcurrent()
        if not self._depth or self._owner is not me:
            raise VirtualFailure("a wait on a condition that is not held")
        ticket, watched = None, timeout is None and me is clock._test
        if watched:
            timeout = PATIENCE_S
        if timeout is not None:
            wait_ns = max(math.ceil(timeout * 1e9 / (1 + clock._slews[-1][2])), _SHORTEST_WAIT_NS)
            ticket = clock.wake_at(clock.late(clock.time_ns + wait_ns), me)
        waiter = [me, ticket]
        self._waiting.append(waiter)
        depth, self._depth = self._depth, 1
        self.release()
        try:
            clock.suspend()
        finally:
            if timed_out := waiter[0] is not None:
                self._waiting.remove(waiter)
            self.acquire()
            self._depth = depth
        if timed_out and watched:
            raise VirtualFailure(f"the test has waited for {PATIENCE_S} s:\n{clock._stacks()}")
        return not timed_out

    def wait_for(self, predicate, timeout=None):
        clock = self._clock
        end_ns = None if timeout is None else clock.slewed_ns() + timeout * 1e9
        while not (result := predicate()):
            if end_ns is not None and clock.slewed_ns() >= end_ns:
                break
            self.wait(None if end_ns is None else (end_ns - clock.slewed_ns()) / 1e9)
        return result

    def notify(self, n=1):
        clock = self._clock
        if not self._depth or self._owner is not getcurrent():
            raise VirtualFailure("a notice on a condition that is not held")
        self._wake(n, clock)

    def notify_all(self):
        self.notify(len(self._waiting))

    def wake_all(self):
        """For the tests' own stand-ins, which need no lock."""
        self._wake(len(self._waiting), self._clock)

    def _wake(self, count, clock):
        woken, self._waiting = self._waiting[:count], self._waiting[count:]
        for waiter in woken:
            (sleeper, ticket), waiter[0] = waiter, None
            if ticket:
                ticket[2] = None
            clock.wake_at(clock.late(clock.time_ns), sleeper)


class VirtualWorker:
    def __init__(self, clock, name, run):
        self.name, self._clock, self._work = name, clock, run
        self._ended, self._changed = False, clock.condition()
        self.greenlet = greenlet(self._run, parent=clock._test)
        clock._starter.switch(self.greenlet, getcurrent())
        clock._workers.append(self)
        clock.wake_at(clock.late(clock.time_ns), self.greenlet)

    def is_current(self):
        return getcurrent() is self.greenlet

    def join(self, timeout_s=None):
        with self._changed:
            self._changed.wait_for(lambda: self._ended, timeout_s)

    def _run(self, creator):
        clock = self._clock
        try:
            creator.switch()
            self._work()
        except GreenletExit:
            return
        except BaseException as error:
            clock._workers.remove(self)
            clock.fail(error)
        self._work, self._ended = None, True
        clock._workers.remove(self)
        self._changed.wake_all()
        self.greenlet.parent = clock._next()  # A greenlet that ends hands over to its parent.


def _start_greenlets():
    """A greenlet's stack begins where it is first switched to. Started from here, a chain of
    workers that start each other does not grow deeper with each."""
    new, creator = getcurrent().parent.switch()
    while True:
        new, creator = new.switch(creator)
