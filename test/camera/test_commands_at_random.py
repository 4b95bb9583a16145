"""Random commands from several threads, with faults in their midst, keep every promise.

Each step is a handful of commands and perhaps a fault, all let loose at once. Afterwards every
call has its answer, the camera holds what the parameters show, and frames tell the truth.
"""

import contextlib
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from jai_tm1405_driver.camera import Activity
from jai_tm1405_driver.errors import CameraError, LinkError
from support.library import FAST, shift_phase
from support.oracle import check_features, check_wiring
from support.probe import wait_for
from support.process import TIMEOUT_S

pytestmark = pytest.mark.real_time

PROGRAMS = [
    "timer2 = every(40 Hz); trigger = !timer2",
    "trigger = pin6; counter = count(up = falling(pin6))",
    "strobe = !camera_strobe",
]
CHANGES = st.one_of(
    st.fixed_dictionaries({name: values})
    for name, values in {
        "roi.width": st.sampled_from([64, 160, 333]),
        "analog.gain_raw": st.integers(80, 200),
        "exposure.time_us": st.sampled_from([100, 2000, 6000]),
        "trigger.mode": st.sampled_from(["free_run", "timer", "hardware", "software", "custom"]),
        "plc.program": st.sampled_from(PROGRAMS),
        "acquisition.mode": st.sampled_from(["continuous", "single_frame", "multi_frame"]),
        "acquisition.frame_count": st.integers(2, 9),
        "buffer.single_frame": st.booleans(),
        "buffer.wrap_around": st.booleans(),
        "buffer.index": st.integers(0, 2),
        "lut.mode": st.sampled_from(["linear", "knee"]),
    }.items()
)
CALLS = st.one_of(
    st.tuples(st.just("configure"), CHANGES),
    st.tuples(st.sampled_from(["start", "start", "stop", "trigger", "record", "sync"])),
    st.tuples(st.just("read_stored"), st.booleans()),
    st.tuples(st.sampled_from(["load_user_set", "save_user_set"]), st.just("set2")),
)
DELAYS = st.sampled_from([0, 0.005, 0.03, 0.1])
STEP = st.lists(st.tuples(DELAYS, CALLS), min_size=1, max_size=5)
FAULTS = st.sampled_from(["drop_control", "power_cycle", "reset_clock", "fail_user_set_load"])
START = FAST | {"trigger.rate": 40, "exposure.time_us": 100, "plc.program": PROGRAMS[0]}


class Commanding(RuleBasedStateMachine):
    def __init__(self, bench, pool):
        super().__init__()
        self.bench, self.camera, self.simulator = bench, bench.camera, bench.simulator
        self.pool = pool

    @rule(calls=STEP)
    def call_at_once(self, calls):
        self._let_loose(calls)

    @rule(calls=STEP, delay_s=DELAYS, fault=FAULTS)
    def call_through_a_fault(self, calls, delay_s, fault):
        self._let_loose(calls, delay_s, getattr(self.simulator, fault))

    @rule(calls=STEP, delay_s=DELAYS)
    def close_in_the_midst_and_open(self, calls, delay_s):
        self._let_loose(calls, delay_s, self.camera.close)
        self.camera.open()

    @rule(calls=STEP)
    def a_stop_overrules_all_that_came_before(self, calls):
        queue = {"start": "submit_start", "record": "submit_record", "read_stored": "submit_read"}
        answers = [getattr(self.camera, queue[c[0]])(*c[1:]) for _, c in calls if c[0] in queue]
        self.camera.submit_stop().result(TIMEOUT_S)
        starts = self.simulator.stats().commands["AcquisitionStart"]
        for answer in answers:
            answer.exception(TIMEOUT_S)
        self.camera.sync()
        assert self.simulator.stats().commands["AcquisitionStart"] == starts
        assert self.bench.status.activity is Activity.STOPPED

    @rule(count=st.integers(2, 9), delay_s=DELAYS, faulty=st.booleans())
    def a_start_takes_its_batch_exactly(self, count, delay_s, faulty):
        self.camera.stop()
        batch = {"acquisition.mode": "multi_frame", "acquisition.frame_count": count}
        self.bench.set(batch | {"trigger.mode": "timer", "trigger.rate": 40})
        before = self._frames()
        self._let_loose([(0, ("start",))], delay_s, faulty and self.simulator.drop_control)
        wait_for(lambda: self._frames() >= before + count)
        self._settle()
        assert (self._frames() - before, self.bench.status.activity) == (count, Activity.STOPPED)

    @invariant()
    def the_camera_holds_what_the_parameters_show(self):
        self._settle()
        status = self.bench.status
        shown, borrowed = status.plan.settings, {}
        if status.activity is not Activity.STOPPED:  # A recording or a resumed batch borrows these.
            mode = shown.acquisition_mode.title().replace("_", "")
            borrowed = {
                "AcquisitionMode": mode,
                "AcquisitionFrameCount": shown.acquisition_frame_count,
            }
        if shown.trigger_mode == "custom" and status.plan.free_running:
            shown = shown.with_values({"trigger.mode": "free_run"})
        check_features(lambda n: borrowed.get(n) or self.simulator.feature(n), shown, "full")
        check_wiring(self.simulator, status.plan.state.wiring)
        assert not status.unavailable

    @invariant()
    def frames_are_in_order_and_tell_the_truth(self):
        frames = [self.bench.frames.popleft() for _ in range(len(self.bench.frames))]
        numbers = [frame.number for frame in frames]
        assert numbers == sorted(set(numbers))
        records = self.simulator.exposures()
        for frame in frames:
            truths = [each for each in records if each.ticks == frame.ticks]
            if truths and frame.exposure_end_ns:
                truth = min(truths, key=lambda each: abs(each.end_ns - frame.exposure_end_ns))
                drift_ns = 300e-6 * (frame.arrival_ns - truth.end_ns)  # Since it was stored.
                assert frame.exposure_end_ns == pytest.approx(truth.end_ns, abs=2e6 + drift_ns)
                true_ns = truth.end_ns - truth.start_ns
                assert frame.exposure_ns in (None, pytest.approx(true_ns, abs=20_000))

    def _frames(self):
        counts = self.bench.status.counts
        return counts.delivered + counts.lost

    def _settle(self):
        def settled():
            with contextlib.suppress(LinkError):
                self.camera.sync()
                return self.simulator.stats().controlled and self.bench.status.connected

        wait_for(settled)

    def _let_loose(self, calls, delay_s=0, fault=None):
        def call(after_s, name, *arguments):
            shift_phase(after_s)
            with contextlib.suppress(CameraError):
                getattr(self.camera, name)(*arguments)

        running = [self.pool.submit(call, after_s, *each) for after_s, each in calls]
        reconnects = self.bench.status.counts.reconnects
        if fault:
            shift_phase(delay_s)
            fault()
        for each in running:
            each.result(TIMEOUT_S)
        if fault in (self.simulator.drop_control, self.simulator.power_cycle):
            self.bench.wait_until(lambda status: status.counts.reconnects > reconnects)


def test_random_commands_and_faults_keep_every_promise(connect, caplog):
    bench = connect(START, knee_s=0.1, user_set_load_s=0.03, boot_s=0.05)
    bench.camera.save_user_set("set2")
    bench.simulator.set_pin6(40)
    with ThreadPoolExecutor(5) as pool:
        run_state_machine_as_test(
            seed(int(os.environ.get("TM1405_SEED", 1405)))(lambda: Commanding(bench, pool)),
            settings=settings(
                max_examples=int(os.environ.get("TM1405_EXAMPLES", 4)),
                stateful_step_count=15,
                deadline=None,
                database=None,
                phases=[Phase.generate],
                suppress_health_check=list(HealthCheck),
            ),
        )
    assert not [record for record in caplog.records if record.exc_info]
    assert bench.status.counts.delivered
