"""One seeded session: random calls and faults at any moment, checked against the simulator's truth.

A session has its own camera, link and host, all drawn from the seed. Each of its steps lets a few
calls and faults loose at once, from several callers. The same seed gives the same session.

    cd test && python -m support.random_session --faults 100000    # many sessions
    cd test && python -m support.random_session --seed 7           # one, with all that it did
"""

import argparse
import contextlib
import logging
import random
import sys
import time
import traceback
from collections import Counter
from functools import partial

from jai_tm1405_driver.camera import Activity, Camera
from jai_tm1405_driver.errors import CameraError, LinkError
from support.library import virtual_network
from support.oracle import (
    PROGRAMS,
    FrameAudit,
    Pin8Audit,
    check_features,
    check_wiring,
    expected_encoding,
)
from support.virtual_clock import START_NS, VirtualFailure

STEPS = 25
SETS = ("set1", "set2")
_RECOVERY_S = 15
_IN_EVERY_SET = ("analog_gain_raw", "analog_v_top", "lut_mode", "lut_inverted", "trigger_mode")
_FRAGILE = ["Width", "Height", "PixelFormat", "GainRaw", "LUTMode", "TestImageSelector"]
_FRAGILE += ["AcquisitionStart", "AcquisitionStop", "AcquisitionMode", "GevTimestampControlLatch"]
_FRAGILE_ON = {
    "full": [*_FRAGILE, "ExposureMode", "PLC_Q0_Variable0", "PLC_Q4_Variable0", "TimerDelayRaw"],
    "early": [*_FRAGILE, "ManualDirectShutter", "AsyncDirectShutter"],
}
_RESTLESS = ("GevTimestampValue", "GevSCPHostPort", "CounterValue")
_OUT_OF_USE = ("UserScanArea", "ScanAreaIn", "ContinuousProgrammable", "ManualDirectShutter")
"""An undone change may leave these while no mode reads them. They are checked whenever one does."""


def _one_of(*values):
    return lambda chance: chance.choice(values)


def _from(low, high):
    return lambda chance: chance.randint(low, high)


_BYTE, _FLAG = _from(-5, 260), _one_of(False, True)
_FORMATS = ("Mono8", "Mono10", "Mono10Packed", "BayerRG8", "BayerGB8", "BayerRG10", "BayerGB10")
_TRIGGER_MODE = _one_of("free_run", "free_run", "hardware", "timer", "software", "custom")
VALUES = {
    "roi.x": _from(0, 1400),
    "roi.y": _from(0, 1050),
    "roi.width": _one_of(0, 64, 160, 333, 1392),
    "roi.height": _one_of(0, 120, 301, 1040),
    "roi.partial_scan": _FLAG,
    "image.pixel_format": _one_of(*_FORMATS),
    "image.test_pattern": _one_of("none", "diagonal", "gradient"),
    "image.invert": _FLAG,
    "exposure.time_us": lambda chance: 10 ** chance.uniform(1.2, 4.95),
    "exposure.mode": _one_of("timed", "timed", "pulse_width", "strobe"),
    "exposure.sequence_us": _one_of("", "", "", "1000, 4000", "200, 2000, 8000"),
    "trigger.mode": _TRIGGER_MODE,
    "trigger.polarity": _one_of("active_low", "active_high"),
    "trigger.rate": lambda chance: chance.uniform(5, 60),
    "trigger.delay_us": _one_of(0, 0, 500, 3000),
    "trigger.divider": _one_of(1, 1, 1, 2),
    "trigger.pulse_us": _one_of(100, 100, 400),
    "strobe.mode": _one_of("camera", "trigger", "timed", "none"),
    "strobe.width_us": _one_of(50, 200, 700),
    "strobe.inverted": _one_of(False, False, False, True),
    "plc.program": _one_of(*PROGRAMS),
    "analog.gain_raw": _BYTE,
    "analog.v_top": _BYTE,
    "analog.v_bottom": _BYTE,
    "analog.auto_black_level": _FLAG,
    "analog.black_level_target": _BYTE,
    "lut.mode": _one_of("linear", "linear", "gamma45", "knee"),
    "lut.inverted": _FLAG,
    "lut.knee_x1": _BYTE,
    "lut.knee_x2": _BYTE,
    "lut.knee_y1": _BYTE,
    "acquisition.mode": _one_of("continuous", "continuous", "single_frame", "multi_frame"),
    "acquisition.frame_count": _from(2, 9),
    "buffer.single_frame": _FLAG,
    "buffer.wrap_around": _FLAG,
    "buffer.index": _from(0, 2),
    "stamp.reference": _one_of("exposure_middle", "exposure_start", "exposure_end", "arrival"),
    "network.packet_size": _one_of(0, 0, 1000, 1401, 17_000),
    "network.packet_delay_us": lambda chance: chance.uniform(0, 5),
    "network.heartbeat_timeout_ms": _one_of(2000, 3000),
}
_OFTEN = ["trigger.mode", "exposure.time_us", "analog.gain_raw", "strobe.mode"]
_NAMES = [*VALUES, *_OFTEN * 3]


class Session:
    def __init__(self, seed, network, diary):
        chance = self.chance = random.Random(seed)
        self.clock, self._diary = network.clock, diary
        self.firmware = chance.choice(["full", "full", "early"])
        self.clock.jitter_us = chance.choice([0, 100, 3000])
        unit = {
            "firmware": self.firmware,
            "model": chance.choice(["mono", "color"]),
            "quirks": chance.choice(["", "", "", "", "slow_head", "knee_set_write_only"]),
            "first_block_id": chance.choice([1, 65_530]),
            "initial_ticks": chance.choice([0, 2**32 - 5_000_000]),
            "knee_s": 0.3,
        }
        self.unit = network.add(**unit)
        self.unit.random.seed(seed)
        self.unit.diary = partial(self.note, "   ")
        self.unit.round_trip_us = chance.choice([100, 200, 600])
        self.unit.set_faults(clock_drift_ppm=chance.uniform(-100, 100))
        self.note(unit, "jitter", self.clock.jitter_us, "round trip", self.unit.round_trip_us)
        self.faults = Counter()
        self._healing, self._pin6_hz = [], 0
        self._saves = self._latches_at_reset = self._slewed_ns = 0
        self._triggered = set()
        self.frames = FrameAudit(self.unit)
        self.pin8 = Pin8Audit(self.unit)
        start = {"camera": self.unit.serial, "roi.width": 160, "roi.height": 120}
        self.camera = Camera(start, self._on_frame, self._on_change, clock=self.clock)

    def note(self, *words):
        if self._diary:
            seconds = (self.clock.time_ns - START_NS) / 1e9
            self._diary(f"{seconds:10.4f} {' '.join(map(str, words))}")

    def run(self):
        with contextlib.closing(self.camera):
            self.camera.open()
            assert self.camera.wait(_RECOVERY_S)
            self.camera.start()
            self.settle()
            calm = [self.set_alone, self.take_batch, self.record_and_read, self.count_pulses]
            calm += [self.set_alone, self.save_and_load, self.stop_overrules, self.trigger_at_once]
            for _ in range(STEPS):
                self.let_loose()
                self.frames.check()
                if self.chance.random() < 0.5:
                    self.settle()
                    if self.chance.random() < 0.4:
                        step = self.chance.choice(calm)
                        self.note(step.__name__)
                        step()
                        self.settle()
                if self.chance.random() < 0.6:  # Most faults should strike a running stream.
                    self._try("configure", {"acquisition.mode": "continuous"})
                    self._try("start")
                    self.clock.run(self.chance.uniform(0, 0.1))
            self.settle()

    def _on_frame(self, frame):
        self.note("    frame", frame.number, "block", frame.block_id, "lost", frame.frames_lost)
        self.frames.add(frame, self.camera.status().clock_uncertainty_ns)

    def _on_change(self):
        self.pin8.allow(self.camera.settings)

    # Calls and faults at once.

    def let_loose(self):
        chance, clock = self.chance, self.clock
        span_s = chance.choice([0.002, 0.03, 0.15, 0.5])
        calls = [self._some_call() for _ in range(chance.randint(0, 4))]
        faults = [self._some_fault() for _ in range(chance.randint(0, 8))]
        callers = [
            clock.spawn(self.call, *each, after_s=chance.uniform(0, span_s)) for each in calls
        ]
        for fault in faults:
            clock.after(chance.uniform(0, span_s), fault)
        clock.run(span_s)
        for caller in callers:
            error = caller.exception(60)
            if not isinstance(error, CameraError | None):
                raise error

    def call(self, name, *arguments):
        """A call of the ``Camera``'s, of which the audits learn what they need."""
        self.note(name, *arguments)
        pin8, camera = self.pin8, self.camera
        if name == "trigger":
            pin8.triggers()
        elif name == "load_user_set":
            pin8.loads(*arguments)
        elif name == "save_user_set":
            pin8.saves(*arguments)
            self._saves += 1
        elif name == "reopen":
            camera.close()
            pin8.loads("set1")
            return camera.open()
        try:
            called_ns, result = self.clock.time_ns, getattr(camera, name)(*arguments)
            if name == "trigger" and result:
                self._check_own_frame(result, called_ns)
            return result
        except CameraError as error:
            self.note(name, "raised", repr(error))
            raise
        finally:
            self._on_change()

    def _check_own_frame(self, frame, called_ns):
        early_ns = called_ns - self.frames.truths[frame.number].start_ns
        assert early_ns < 0, f"trigger() gave a frame from {early_ns} ns before the call"
        assert frame.number not in self._triggered, "two triggers gave the same frame"
        self._triggered.add(frame.number)

    def _try(self, *call):
        with contextlib.suppress(CameraError):
            self.call(*call)

    def _some_values(self):
        chance = self.chance
        names = chance.choices(_NAMES, k=chance.choice([1, 1, 2, 4]))
        return {name: VALUES[name](chance) for name in names}

    def _some_call(self):
        chance = self.chance
        calls = {
            ("configure",): 30,
            ("start",): 10,
            ("stop",): 3,
            ("trigger",): 5,
            ("record",): 3,
            ("read_stored", chance.random() < 0.5): 4,
            ("load_user_set", chance.choice([*SETS, "default"])): 2,
            ("save_user_set", chance.choice(SETS)): 2,
            ("sync",): 1,
            ("reopen",): 0.5,
        }
        (call,) = chance.choices(list(calls), list(calls.values()))
        return (*call, self._some_values()) if call == ("configure",) else call

    def _some_fault(self):
        chance, unit, clock = self.chance, self.unit, self.clock
        a_while = chance.choice([0.003, 0.05, 0.05, 0.3, 0.3, 1.2, 4])

        def lasting(name, value):
            unit.set_faults(**{name: value})
            self._heal_after(a_while, lambda: unit.set_faults(**{name: 0}))

        def pull_cable():
            unit.set_link(False)
            self._heal_after(a_while, lambda: unit.set_link(True))

        def power_cycle(address=None):
            self.pin8.loads("set1")
            unit.move(address) if address else unit.power_cycle()

        faults = [
            (10, "lost frames", unit.drop_frames, chance.randint(1, 3)),
            (10, "damaged frames", unit.damage_frames, chance.randint(1, 2)),
            (6, "packet loss", lasting, "packet_loss", chance.choice([0.01, 0.3])),
            (3, "lost answers", lasting, "ack_loss", 0.1),
            (5, "slow answers", lasting, "control_delay_us", chance.choice([300, 3000])),
            (10, "refused write", unit.fail_write, chance.choice(_FRAGILE_ON[self.firmware])),
            (2, "failed load", unit.fail_user_set_load),
            (3, "stall", unit.stall_stream),
            (4, "clock reset", self._reset_clock),
            (8, "wall clock step", clock.step_wall, chance.choice([-15, -0.004, 0.02, 3600])),
            (4, "wall clock slew", self._slew, chance.choice([-0.083, -0.001, 0, 0.083])),
            (4, "frozen host", clock.freeze, a_while),
            (2, "path MTU", setattr, unit, "mtu", chance.choice([1500, 4000, 9000])),
            (6, "pulses on pin 6", self._set_pin6, chance.choice([0, 7, 25, 90])),
            (3, "cable out", pull_cable),
            (1.5, "lost heartbeat", unit.drop_control),
            (1.5, "power cycle", power_cycle),
            (0.3, "new address", power_cycle, f"127.0.0.{chance.randint(1, 3)}"),
        ]
        ((_, name, action, *arguments),) = chance.choices(faults, [each[0] for each in faults])

        def strike():
            self.note("FAULT", name, *arguments[-2:], f"({a_while} s if it lasts)")
            self.faults[name] += action != self._set_pin6
            action(*arguments)

        return strike

    def _reset_clock(self):
        """Of two resets with no latch between them, the first leaves no trace at all."""
        latches = self.unit.stats().commands["GevTimestampControlLatch"]
        if latches > self._latches_at_reset + 5:
            self._latches_at_reset = latches
            self.unit.reset_clock()
        else:
            self.faults["clock reset"] -= 1

    def _slew(self, share):
        """chrony keeps a rate for a second or more. The driver must get to see each."""
        if self.clock.time_ns > self._slewed_ns + 10**9 and not self.clock.frozen:
            self._slewed_ns = self.clock.time_ns
            self.clock.slew(share)
        else:
            self.faults["wall clock slew"] -= 1

    def _set_pin6(self, rate_hz):
        self._pin6_hz = rate_hz
        self.unit.set_pin6(rate_hz, Pin8Audit.PIN6_US)

    def _heal_after(self, seconds, heal):
        self._healing.append(heal)
        self.clock.after(seconds, lambda: heal in self._healing and heal())

    # What must hold once the faults are over.

    def settle(self):
        """End the faults that end by themselves. The driver must mend what the others did."""
        unit, camera = self.unit, self.camera
        self.note("settle")
        while self._healing:
            self._healing.pop()()
        self._forget_faults_to_come()

        def in_step():
            with contextlib.suppress(LinkError):
                camera.sync()
                return unit.stats().controlled and camera.status().connected

        self.clock.run_until(in_step, _RECOVERY_S, 0.05, self._why_no_frames)
        plan = camera.status().plan
        if plan.batch_size and not (plan.paced or plan.counts_pulses or unit.stats().streaming):
            # If a batch's last frame is lost whole, and no pulse is counted, nothing tells that
            # from a trigger that has not come. The manual says to stop such a batch.
            self.call("stop")
        if camera.status().activity is Activity.STREAMING:
            # After a clock reset in an outage, a timestamp can fit two moments for a while. Such a
            # frame has no labels. But they must come back.
            deadline_ns = self.clock.time_ns + _RECOVERY_S * 10**9
            while (frame := self._check_next_frame()) and not self._has_all_labels(frame):
                assert self.clock.time_ns < deadline_ns, f"a label stays unknown: {frame}"
            camera.sync()
        self._check_registers()
        self.frames.check()
        self.frames.check_counts(camera.status().counts)
        self.pin8.check(camera.settings)
        assert unit.stats().flash_writes <= self._saves, "the flash was written unasked"

    def _why_no_frames(self):
        return self.camera.status().why_no_frames

    def _forget_faults_to_come(self):
        unit = self.unit.engine.unit
        unit.failing_writes.clear()
        unit.next_load_fails = False
        unit.streamer.frames_to_drop = self.unit.frames_to_damage = 0
        if not self.camera.status().plan.paced:  # Nothing need tell that from an idle trigger.
            unit.streamer.stalled = False

    def _check_registers(self):
        status = self.camera.status()
        shown, borrowed = status.plan.settings, {}
        if status.activity is not Activity.STOPPED:  # A recording or a resumed batch borrows these.
            borrowed = {
                "AcquisitionMode": shown.acquisition_mode.title().replace("_", ""),
                "AcquisitionFrameCount": shown.acquisition_frame_count,
            }
        if shown.trigger_mode == "custom" and status.plan.free_running:
            shown = shown.with_values({"trigger.mode": "free_run"})
        check_features(lambda n: borrowed.get(n) or self.unit.feature(n), shown, self.firmware)
        if self.firmware == "full":
            plans = status.plan.steps or [status.plan]
            check_wiring(self.unit, *(each.state.wiring for each in plans))
        odd = status.unavailable.keys() - status.profile.expected_absences
        assert not odd, f"a passing fault has switched off {status.unavailable}"

    def _check_next_frame(self):
        """It comes, and is as the parameters describe. Returns it, unless a batch has ended."""
        camera, since_ns = self.camera, self.clock.time_ns

        def arrived():
            truth = self.frames.last[1]
            return truth and truth.start_ns > since_ns + 70_000_000 * camera.status().plan.paced

        def came_or_batch_ended():
            if not arrived() and not camera.status().plan.paced:
                self._trigger()
            return arrived() or camera.status().activity is Activity.STOPPED

        self.clock.run_until(came_or_batch_ended, _RECOVERY_S, 0.04, self._why_no_frames)
        if arrived():
            (frame, truth), shown = self.frames.last, camera.settings
            roi = frame.roi
            assert (roi.x, roi.y) == (shown.roi_x, shown.roi_y)
            assert (roi.width, roi.height) == (shown.roi_width, shown.roi_height)
            assert frame.encoding == expected_encoding(shown)
            assert truth.capture.analog.gain_raw == shown.analog_gain_raw
            if shown.lut_mode == "knee" and shown.image_pixel_format.endswith("8"):
                knee = (shown.lut_knee_x1, shown.lut_knee_y1, shown.lut_knee_x2, shown.lut_knee_y2)
                assert truth.capture.format.lut.knee.to_bytes(4, "big") == bytes(knee)
            return frame
        return None

    def _has_all_labels(self, frame):
        status = self.camera.status()
        timed = frame.exposure_ns and frame.stamp_reference == status.settings.stamp_reference
        return frame.gain_raw is not None and (timed or status.plan.exposure_ns is None)

    def _trigger(self):
        if self.camera.settings.trigger_mode == "software":
            self._try("trigger")
        elif not self._pin6_hz:  # Beside the generator's pulses, two could merge into a longer one.
            self.unit.pulse(Pin8Audit.PIN6_US)

    # Steps with no other caller, whose result is known exactly.

    def _restart_with(self, values):
        """On a path that carries any packet, with nothing else to trigger the head."""
        self.call("stop")
        self._set_pin6(0)
        self.unit.mtu = 9000
        plain = {"exposure.sequence_us": "", "acquisition.mode": "continuous"}
        self.call("configure", plain | {"exposure.time_us": 1000} | values)
        self.camera.sync()
        self.clock.run(0.1)
        return self.camera.status().counts

    def _accounted_since(self, before):
        now = self.camera.status().counts
        return now.delivered - before.delivered, now.lost - before.lost

    def set_alone(self):
        """A set that is refused, by the driver or by the camera, changes nothing."""
        self.call("stop")
        self.call("configure", {"exposure.sequence_us": ""})
        self.camera.sync()
        if self.chance.random() < 0.7:
            self.unit.fail_write(self.chance.choice(_FRAGILE[:6]))
            self.faults["refused write"] += 1
        values = self._some_values() | self._some_values()
        values.pop("exposure.sequence_us", None)
        before = self.camera.settings, self._registers()
        try:
            self.call("configure", values)
            self.camera.sync()
        except CameraError:
            self.camera.sync()
            assert (self.camera.settings, self._registers()) == before

    def _registers(self):
        words = self.unit.registers()
        for feature in self.unit.engine.unit.table:
            if feature.name.startswith(_RESTLESS + _OUT_OF_USE):
                for address in feature.words:
                    words.pop(address, None)
        return words

    def take_batch(self):
        count, lost = self.chance.randint(3, 9), self.chance.randint(0, 2)
        batch = {"acquisition.mode": "multi_frame", "acquisition.frame_count": count}
        before = self._restart_with(batch | {"trigger.mode": "free_run"})
        taken = self.unit.frames_taken
        self.clock.after(self.chance.uniform(0, 0.2), lambda: self.unit.damage_frames(lost))
        self.faults["damaged frames"] += bool(lost)
        self.call("start")
        self.clock.run(0.2)
        self.clock.run_until(lambda: self.camera.status().activity is Activity.STOPPED, 5, 0.05)
        lost -= self.unit.frames_to_damage
        assert self._accounted_since(before) == (count - lost, lost)
        assert self.unit.frames_taken - taken == count

    def record_and_read(self):
        if self.firmware == "full":
            store = {"buffer.single_frame": False, "trigger.mode": "free_run"}
            before = self._restart_with(store)
            self.call("record")
            self.clock.run(0.12)
            self.call("stop")
            if self.chance.random() < 0.5:
                self.clock.step_wall(15)
                self.faults["wall clock step"] += 1
            stored = self.unit.feature("BlockBufferCount")
            assert self.call("read_stored", True) == stored > 0
            assert self._accounted_since(before) == (stored, 0)

    def count_pulses(self):
        """Of five pulses, the third comes while the head is busy."""
        values = {"trigger.mode": "hardware", "trigger.divider": 1, "exposure.mode": "timed"}
        before = self._restart_with(values | {"trigger.delay_us": 0, "roi.partial_scan": False})
        self.call("start")
        self.camera.sync()
        # Within the clock's uncertainty of the start, a pulse may be from before it. It then
        # rightly gets no number.
        self.clock.run(2 * self.camera.status().clock_uncertainty_ns / 1e9)
        numbers = []
        for pause_s in (0.15, 0.01, 0.15, 0.15, 0.15):
            self.unit.pulse(Pin8Audit.PIN6_US)
            self.clock.run(pause_s)
            numbers += [self.frames.last[0].trigger_count] * (pause_s > 0.1)
        assert self._accounted_since(before) == (4, 0)
        if self.firmware == "full":
            assert [each - numbers[0] for each in numbers] == [0, 1, 3, 4]
            assert self.camera.status().counts.triggers_missed == before.triggers_missed + 1

    def trigger_at_once(self):
        """Several callers trigger, just after a pulse on pin 6 that still waits out its delay."""
        if self.firmware == "full":
            delayed = {"trigger.mode": "hardware", "trigger.delay_us": 30_000, "trigger.divider": 1}
            self._restart_with(delayed)
            self.call("start")
            self.unit.pulse(Pin8Audit.PIN6_US)
            self.call("configure", {"trigger.mode": "software", "trigger.delay_us": 0})
            callers = [self.clock.spawn(self.call, "trigger") for _ in range(3)]
            assert all(caller.result(_RECOVERY_S) for caller in callers)

    def save_and_load(self):
        name, before = self.chance.choice(SETS), self.camera.settings
        self.call("save_user_set", name)
        for setting in _IN_EVERY_SET:
            assert getattr(self.camera.settings, setting) == getattr(before, setting), setting
        self._try("configure", self._some_values())
        self.call("load_user_set", name)
        for setting in _IN_EVERY_SET:
            assert getattr(self.camera.settings, setting) == getattr(before, setting), setting

    def stop_overrules(self):
        camera = self.camera
        submits = [camera.submit_start, camera.submit_record, camera.submit_read]
        answers = [submit() for submit in self.chance.choices(submits, k=3)]
        self.clock.run(self.chance.choice([0, 0.002, 0.02]))
        camera.submit_stop().result(_RECOVERY_S)
        starts = self.unit.stats().commands["AcquisitionStart"]
        for answer in answers:
            answer.exception(_RECOVERY_S)
        camera.sync()
        assert self.unit.stats().commands["AcquisitionStart"] == starts
        assert camera.status().activity is Activity.STOPPED


class _Log(logging.Handler):
    def __init__(self, session):
        super().__init__()
        self._session, self.crashes = session, []

    def emit(self, record):
        self._session.note("LOG", record.levelname, record.getMessage())
        if record.exc_info:
            self.crashes.append(record.exc_info[1])


def run_session(seed, diary=None):
    """Gives the ``Session`` when it is over, or raises what went wrong."""
    logger = logging.getLogger("jai_tm1405_driver.camera")
    with virtual_network(seed) as network:
        session = Session(seed, network, diary)
        log = _Log(session)
        logger.addHandler(log)
        try:
            session.run()
        finally:
            logger.removeHandler(log)
            if log.crashes:
                raise log.crashes[0]
    return session


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=1000, help="end after so many")
    parser.add_argument("--first", type=int, default=0, help="the seed to begin with")
    parser.add_argument("--seed", type=int, help="run this one session, and print its diary")
    options = parser.parse_args()
    if options.seed is not None:
        run_session(options.seed, print)
        return 0
    faults, frames, virtual_s, failures, seed = Counter(), 0, 0, 0, options.first
    while faults.total() < options.faults and failures < 30:
        try:
            session = run_session(seed)
            faults, frames = faults + session.faults, frames + session.frames.count
            virtual_s += (session.clock.time_ns - START_NS) / 1e9
        except (Exception, VirtualFailure) as error:
            failures += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed} fails in {place.name}:{place.lineno}: {error!r:.250}", flush=True)
        seed += 1
    print(", ".join(f"{count} {name}" for name, count in faults.most_common()))
    print(
        f"{seed - options.first} sessions, of which {failures} failed. The others had "
        f"{faults.total()} faults and {frames} frames in {virtual_s / 3600:.2f} virtual hours, "
        f"and all took {time.process_time():.0f} CPU seconds."
    )
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
