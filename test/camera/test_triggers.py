import itertools

import pytest

from jai_tm1405_driver.camera import Counts
from jai_tm1405_driver.errors import FeatureError, SettingError
from jai_tm1405_driver.plc import Recipe, realise
from support.library import FAST, LINE_US, SMALL, STAMP_NS

SHORT = SMALL | {"exposure.time_us": 2000}
LINE_S = LINE_US / 1e6
"""A triggered exposure begins with the head's next line."""


def gaps_s(bench, frames):
    starts = [bench.truth(frame).start_ns for frame in frames]
    return [(later - earlier) / 1e9 for earlier, later in itertools.pairwise(starts)]


def test_every_trigger_mode_works_with_every_exposure_mode_and_polarity(connect):
    bench = connect(SHORT | {"trigger.rate": 20, "trigger.delay_us": 300})
    for mode, exposure, polarity in itertools.product(
        ("hardware", "timer", "software"),
        ("timed", "pulse_width", "strobe"),
        ("active_low", "active_high"),
    ):
        values = {"trigger.mode": mode, "exposure.mode": exposure, "trigger.polarity": polarity}
        shown, now_ns = bench.set(values), bench.now_ns()
        if mode == "software":
            bench.camera.trigger()
        elif mode == "hardware":
            bench.simulator.pulse()
        (frame,) = bench.since(now_ns, 1)
        bench.assert_true_stamp(frame)
        wanted_us = 308.64 if exposure == "strobe" else shown.exposure_time_us
        assert frame.exposure_ns == pytest.approx(wanted_us * 1000), values


def test_a_switch_of_mode_or_polarity_gives_no_stray_frame(connect, firmware):
    bench = connect(SHORT, firmware=firmware)
    modes = ("hardware", "software") if firmware == "full" else ("hardware",)
    bench.set({"trigger.mode": "hardware"})
    before = bench.status.counts.delivered
    for mode, exposure, polarity in itertools.product(
        modes, ("timed", "pulse_width", "strobe"), ("active_high", "active_low")
    ):
        bench.set({"trigger.mode": mode, "exposure.mode": exposure, "trigger.polarity": polarity})
    bench.set({"trigger.mode": "hardware"})
    assert bench.pulse().number == before + 1


def test_an_outside_pulse_width_stamps_the_end_and_says_so(connect, firmware):
    bench = connect(
        SMALL | {"trigger.mode": "hardware", "exposure.mode": "pulse_width"}, firmware=firmware
    )
    frame = bench.pulse(width_us=20_000)
    assert (frame.stamp_reference, frame.exposure_ns) == ("exposure_end", None)
    bench.assert_true_stamp(frame)
    assert frame.trigger_count == (1 if firmware == "full" else None)


def test_the_divider_gives_one_frame_for_every_third_pulse_and_no_count(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware", "trigger.divider": 3})
    bench.simulator.set_pin6(50)
    frames = bench.take(4)
    assert gaps_s(bench, frames) == pytest.approx([0.06] * 3, abs=LINE_S)
    assert {(frame.trigger_count, frame.triggers_missed) for frame in frames} == {(None, None)}
    assert bench.status.triggers_missed is None


@pytest.mark.parametrize("exposure", ["timed", "pulse_width"])
def test_a_rate_that_is_too_high_runs_at_the_cap_and_never_at_half(connect, exposure):
    values = {"trigger.mode": "timer", "trigger.rate": 29, "exposure.mode": exposure}
    bench = connect(SMALL | values | {"exposure.time_us": 10_000})
    rate = bench.status.plan.frame_rate
    assert rate == pytest.approx(22.77, abs=0.01)
    # A tick may meet the head's last free-running frame. The stream starts only after that frame.
    ignored = bench.simulator.stats().triggers_ignored
    frames = bench.since(0, 8)
    assert gaps_s(bench, frames) == pytest.approx([1 / rate] * 7, abs=LINE_S)
    assert bench.simulator.stats().triggers_ignored - ignored == bench.status.triggers_missed == 0


def test_a_slow_timer_takes_a_new_rate_at_once(connect):
    bench = connect(SHORT | {"trigger.mode": "timer", "trigger.rate": 0.01})
    bench.set({"trigger.rate": 20})
    assert gaps_s(bench, bench.take(3)) == pytest.approx([0.05] * 2, abs=LINE_S)


def test_each_software_trigger_gives_exactly_one_frame_or_says_why_not(connect):
    bench = connect(SHORT)
    with pytest.raises(SettingError, match="set it to software"):
        bench.camera.trigger()
    bench.set({"trigger.mode": "software"})
    bench.frames.clear()
    for count in range(1, 6):
        bench.camera.trigger()
        assert [frame.trigger_count for frame in bench.frames] == list(range(1, count + 1))
    bench.simulator.drop_frames(1)
    with pytest.raises(FeatureError, match="gave no frame"):
        bench.camera.trigger()
    bench.camera.trigger()
    last = bench.frames[-1]
    assert (last.trigger_count, last.frames_lost, last.triggers_missed) == (7, 1, 0)
    bench.camera.stop()
    with pytest.raises(SettingError, match="not acquiring"):
        bench.camera.trigger()


def test_a_missed_pulse_is_told_from_a_lost_frame_and_from_a_skipped_one(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware"})
    bench.simulator.set_pin6(40)  # The head needs 36 ms, so it takes every second pulse.
    frames = bench.take(12)
    counted = [frame for frame in frames if frame.trigger_count is not None]
    first, last = counted[0], counted[-1]
    assert last.trigger_count - first.trigger_count == 2 * (last.number - first.number) > 0
    assert last.triggers_missed - first.triggers_missed == last.number - first.number
    assert last.frames_lost == 0
    assert "triggers missed" in bench.status.warnings(Counts())[0]

    bench.simulator.set_pin6(20)
    bench.set({"image.frames_to_skip": 1})
    first = bench.take(3)[-1]
    bench.simulator.drop_frames(2)
    last = bench.take(4)[-1]
    assert (last.frames_lost, last.triggers_missed) == (2, first.triggers_missed)


def test_pin_8_carries_the_chosen_strobe(connect):
    bench = connect(SHORT | {"trigger.mode": "software"})

    def strobe_and_exposure(values):
        bench.set(values)
        now_ns = bench.now_ns()
        bench.camera.trigger()
        return bench.simulator.strobes(now_ns), bench.truth(bench.frames[-1])

    (strobe,), exposure = strobe_and_exposure({"strobe.mode": "camera"})
    assert strobe.high
    assert [strobe.start_ns, strobe.end_ns] == [exposure.start_ns, exposure.end_ns]
    timed = {"strobe.mode": "timed", "strobe.delay_us": 700, "strobe.width_us": 250}
    (strobe,), exposure = strobe_and_exposure(timed | {"strobe.inverted": True})
    assert not strobe.high
    assert strobe.start_ns - exposure.start_ns == pytest.approx(700_000, abs=LINE_US * 1000)
    assert strobe.end_ns - strobe.start_ns == round(bench.settings.strobe_width_us * 1000)
    assert strobe_and_exposure({"strobe.mode": "none"})[0] == []


@pytest.mark.parametrize("at_start", [True, False])
def test_the_factorys_idle_level_never_inverts_a_strobe_that_was_asked_for(connect, at_start):
    strobe = {"strobe.mode": "camera"}
    bench = connect(SHORT | {"trigger.mode": "software"} | (strobe if at_start else {}))
    bench.simulator.drop_control()
    bench.wait_until(lambda status: status.counts.reconnects)
    assert not (bench.settings if at_start else bench.set(strobe)).strobe_inverted
    since_ns = bench.now_ns()
    bench.camera.trigger()
    assert [level.high for level in bench.simulator.pin8(since_ns)] == [True, False]


def test_external_sync_locks_the_head_only_when_asked(connect):
    bench = connect(SMALL)
    bench.simulator.set_sync(31_400)
    assert gaps_s(bench, bench.take(4)[2:]) == pytest.approx([0.03386448], abs=1e-7)
    bench.set({"sync.external": True})
    assert gaps_s(bench, bench.take(6)[4:]) == pytest.approx([1053 / 31_400], abs=1e-7)


def test_a_custom_program_runs_with_its_control_bits_and_counter(connect):
    program = "trigger = !(!pin6 & ctrl2); counter = count(up = falling(pin6))"
    bench = connect(SHORT | {"trigger.mode": "custom", "plc.program": program})
    bench.simulator.pulse()
    bench.wait_until(lambda status: status.plc_counter == 1)
    bench.set({"plc.ctrl2": True})
    assert bench.pulse().number == 1


@pytest.mark.parametrize("variant", ["fps30", "fps15"])
def test_stamps_are_true_in_every_scan_and_reference(connect, virtual, firmware, variant):
    simulator = virtual.add(firmware=firmware, variant=variant)
    simulator.set_faults(clock_drift_ppm=100)
    bench = connect(SHORT, simulator=simulator)
    bench.run(2)
    for values in ({}, {"exposure.time_us": 1e6}, FAST | {"roi.y": 900}):
        bench.set(values)
        bench.assert_true_stamp(bench.take()[0], drift_ppm=100)
    bench.set({"stamp.reference": "exposure_start", "stamp.offset_us": -50_000})
    frame = bench.picture()
    assert frame.stamp_ns == frame.exposure_end_ns - frame.exposure_ns - 50_000_000
    bench.set({"stamp.reference": "arrival", "stamp.offset_us": 0})
    frame = bench.picture()
    assert frame.stamp_ns == frame.arrival_ns > bench.truth(frame).end_ns


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"trigger.mode": "timer", "trigger.rate": 15},
        {"trigger.mode": "timer", "trigger.rate": 15, "exposure.mode": "pulse_width"},
        {"trigger.mode": "hardware"},
    ],
    ids=["free_run", "timer", "pulse_width", "hardware"],
)
def test_frames_around_a_change_of_exposure_have_their_own(connect, values):
    bench = connect(SHORT | values)
    bench.simulator.set_pin6(15)
    bench.take(3)
    for step in range(16):
        bench.set({"exposure.time_us": (25_000, 300)[step % 2]})
        bench.run(0.023 * (step % 5))
    bench.take(10)
    frames = list(bench.frames)
    known = [frame for frame in frames if frame.exposure_ns is not None]
    for frame in frames:
        bench.assert_true_stamp(frame)
    # A pulse that comes while its timer is being rewritten may have a third width.
    assert len(frames) - len(known) == (1 if "exposure.mode" in values else 0)
    assert [frame.block_id for frame in frames] == list(range(1, len(frames) + 1))


def test_stamps_stay_true_through_a_clock_reset_a_wrap_and_a_step_of_the_host(connect):
    bench = connect(FAST, initial_ticks=2**32 - 3_000_000)
    bench.wait_until(lambda _: bench.frames and bench.frames[-1].ticks > 2**32)
    bench.take(30)
    bench.simulator.reset_clock()
    bench.take(20)
    stamped = [frame for frame in list(bench.frames) if frame.stamp_reference != "arrival"]
    assert len(stamped) == len(bench.frames)
    for frame in stamped:
        bench.assert_true_stamp(frame)
    assert bench.status.clock_resets == 1

    bench.clock.step_wall(3600)
    frame = bench.picture()
    assert frame.exposure_end_ns - 3600 * 10**9 == pytest.approx(
        bench.truth(frame).end_ns, abs=STAMP_NS
    )


def test_a_switch_during_a_long_pulse_publishes_no_stray_frame(connect):
    values = {"trigger.mode": "timer", "trigger.rate": 2, "exposure.mode": "pulse_width"}
    bench = connect(SMALL | values | {"exposure.time_us": 700_000})
    (first,) = bench.since(0, 1)
    bench.wait_until(lambda status: status.counts.pulses > (first.trigger_count or 1))
    bench.camera.configure({"trigger.mode": "software", "exposure.time_us": 1000})
    before = bench.status.counts.delivered
    bench.camera.trigger()
    assert bench.status.counts.delivered == before + 1
    for frame in bench.frames:
        bench.assert_true_stamp(frame)


def test_a_readout_that_a_program_can_hold_stamps_the_end(connect):
    bench = connect(SHORT | {"trigger.mode": "custom", "plc.program": "integration = int_in"})
    bench.simulator.hold_readout(True)
    bench.await_checks(1)
    bench.simulator.hold_readout(False)
    bench.take(2)
    for frame in bench.frames:
        assert (frame.stamp_reference, frame.exposure_ns) == ("exposure_end", None)
        assert frame.stamp_ns == pytest.approx(bench.truth(frame).end_ns, abs=STAMP_NS)


@pytest.mark.parametrize("exposure", ["timed", "pulse_width"])
def test_a_shorter_exposure_speeds_a_capped_timer_up_without_a_miss(connect, exposure):
    values = {"trigger.mode": "timer", "trigger.rate": 100, "exposure.mode": exposure}
    bench = connect(FAST | values | {"exposure.time_us": 60_000})
    for step in range(3):
        bench.take()
        bench.run(0.01 * step)
        ignored = bench.simulator.stats().triggers_ignored
        bench.set({"exposure.time_us": 500})
        assert gaps_s(bench, bench.take(3)) == pytest.approx([0.01] * 2, abs=LINE_S)
        assert bench.simulator.stats().triggers_ignored == ignored
        bench.set({"exposure.time_us": 60_000})
    assert [frame.block_id for frame in bench.frames] == [frame.number for frame in bench.frames]


def test_pulses_during_a_stop_and_frames_lost_before_it_both_show(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware"})
    assert bench.pulse().trigger_count == 1
    bench.await_idle_head()
    bench.await_checks(1)
    bench.simulator.drop_frames(1)
    bench.simulator.pulse()
    bench.wait_until(lambda status: status.counts.pulses == 2)
    bench.await_checks(3)  # The frame is overdue by then.
    bench.camera.stop()
    bench.simulator.pulse()
    bench.await_idle_head()
    bench.camera.start()
    frame = bench.pulse()
    assert (frame.trigger_count, frame.number, frame.frames_lost) == (4, 3, 1)


def test_auto_exposure_leaves_room_for_the_pulses_on_pin_6(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware", "exposure.auto": True}, scene="gray")
    bench.simulator.set_light(0.01)
    bench.simulator.set_pin6(15)
    frames = bench.take(14)[-4:]
    assert gaps_s(bench, frames) == pytest.approx([1 / 15] * 3, abs=LINE_S)
    assert frames[-1].exposure_ns == 32_693_760


def test_a_programs_one_shot_timers_give_no_stray_frame_at_a_switch(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware"})
    delayed = "timer3 = pulse(rising(pin6), delay = 300 ms); trigger = !timer3"
    bench.set({"trigger.mode": "custom", "plc.program": delayed})
    bench.await_idle_head()
    bench.camera.stop()
    assert not bench.frames
    bench.simulator.pulse()
    bench.set({"trigger.mode": "hardware", "trigger.delay_us": 1000})
    bench.camera.start()
    bench.camera.sync()
    bench.await_checks(2)
    assert bench.pulse().number == 1


def test_a_switch_of_polarity_leaves_no_pulse_width_exposure_open(connect, firmware):
    values = {"trigger.mode": "hardware", "exposure.mode": "pulse_width"}
    bench = connect(SMALL | values, firmware=firmware)
    bench.set({"trigger.polarity": "active_high"})  # Pin 6 rests high, and so is active now.
    switched_ns = bench.now_ns()
    bench.simulator.pulse()
    bench.await_idle_head()
    bench.simulator.pulse()
    assert bench.truth(bench.since(0, 1)[0]).start_ns > switched_ns


def test_the_pulse_count_goes_on_through_a_power_cycle(connect):
    bench = connect(SHORT | {"trigger.mode": "timer", "trigger.rate": 20}, boot_s=0.2)
    bench.take(10)
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects)
    bench.take(5)
    counts = [frame.trigger_count for frame in bench.frames if frame.trigger_count is not None]
    assert counts == list(range(1, len(bench.frames) + 1))


def test_the_pulse_count_keeps_step_with_the_frames_while_a_capped_timer_is_retimed(connect):
    values = {"trigger.mode": "timer", "trigger.rate": 200, "roi.height": 32}
    bench = connect(FAST | values | {"exposure.time_us": 100})
    bench.simulator.set_faults(control_delay_us=2000)
    for step in range(20):
        bench.set({"exposure.time_us": (3000, 900, 20_000, 100)[step % 4]})
        bench.take(3)
    counted = [frame for frame in bench.frames if frame.trigger_count is not None]
    assert len({frame.number - frame.trigger_count for frame in counted}) == 1


def test_pulses_that_wait_out_a_delay_are_no_misses(connect):
    bench = connect(SHORT | {"trigger.mode": "hardware", "trigger.delay_us": 30_000})
    bench.simulator.set_pin6(25)
    for _ in range(3):
        bench.take(6)
        bench.camera.stop()
        bench.camera.start()
    assert bench.status.triggers_missed == 0


def test_a_trigger_that_a_restart_cuts_off_gives_no_frame_afterwards(connect):
    values = {"trigger.mode": "software", "exposure.mode": "pulse_width", "exposure.time_us": 1e6}
    bench = connect(SMALL | values)
    call = bench.camera.submit_trigger()
    bench.wait_until(lambda status: status.counts.pulses)
    bench.camera.stop()
    assert "stopped or reconfigured before it arrived" in str(call.exception())
    bench.camera.start()
    bench.camera.trigger()
    bench.run(3)
    assert [frame.trigger_count for frame in bench.frames] == [2]


def test_a_variant_that_could_not_be_measured_is_reported_and_found_in_free_run(connect, virtual):
    simulator = virtual.add(variant="fps15")
    simulator.set_faults(packet_loss=1)
    bench = connect(SHORT | {"trigger.mode": "timer", "trigger.rate": 5}, simulator=simulator)
    simulator.set_faults(packet_loss=0)
    bench.take(10)
    assert any("set timing.variant" in each for each in bench.status.warnings(Counts()))
    bench.set({"trigger.mode": "free_run"})
    bench.wait_until(lambda status: status.plan.timing.slow)
    bench.set({"trigger.mode": "timer"})
    bench.assert_true_stamp(bench.take()[0])
    assert bench.status.warnings(bench.status.counts) == []


SOURCES_OF_PULSES = {
    "timer": {"trigger.mode": "timer", "trigger.rate": 20},
    "delay": {"trigger.mode": "hardware", "trigger.delay_us": 500},
    "software": {"trigger.mode": "software"},
}
SHOWS_TRIGGER = SHORT | {"strobe.mode": "trigger"}


def next_pulse_us(bench):
    """The width of the next pulse that starts the head, which pin 8 must be showing."""
    since_ns = bench.now_ns()
    if bench.settings.trigger_mode == "software":
        bench.camera.trigger()
    elif bench.settings.trigger_mode == "hardware":
        bench.simulator.pulse(30)
    bench.assert_true_stamp(bench.since(since_ns, 1)[0])
    bench.run(0.06)
    pulse = bench.simulator.strobes(since_ns)[0]
    return (pulse.end_ns - pulse.start_ns) / 1000


@pytest.mark.parametrize("source", SOURCES_OF_PULSES)
def test_the_pulse_that_starts_the_head_is_as_wide_as_its_parameter_shows(connect, source):
    bench = connect(SHOWS_TRIGGER | SOURCES_OF_PULSES[source])
    for asked_us in (100, 400, 37.5, 5000):
        shown = bench.set({"trigger.pulse_us": asked_us})
        assert shown.trigger_pulse_us == pytest.approx(asked_us, abs=0.4)  # Half a timer's step.
        assert next_pulse_us(bench) == pytest.approx(shown.trigger_pulse_us, abs=0.05)
        assert bench.frames[-1].exposure_ns == round(shown.exposure_time_us * 1000)
    assert (bench.status.counts.triggers_missed, bench.status.counts.lost) == (0, 0)


@pytest.mark.parametrize("source", SOURCES_OF_PULSES)
@pytest.mark.parametrize("startup", ["set2", "keep"])
def test_the_pulses_width_comes_back_from_the_camera(connect, source, startup):
    first = connect(SHOWS_TRIGGER | SOURCES_OF_PULSES[source] | {"trigger.pulse_us": 400})
    before, width_us = first.settings, next_pulse_us(first)
    if startup == "set2":
        first.camera.save_user_set("set2")
        first.camera.load_user_set("default")
    first.camera.close()
    bench = connect({"user_set.startup": startup}, simulator=first.simulator)
    names = (*SOURCES_OF_PULSES[source], "trigger.pulse_us")
    assert [bench.settings[name] for name in names] == [before[name] for name in names]
    assert next_pulse_us(bench) == width_us


def test_a_software_trigger_that_an_earlier_release_saved_is_still_one(connect):
    program = realise(Recipe("software")).text
    assert "timer" not in program
    first = connect(SHORT | {"trigger.mode": "custom", "plc.program": program})
    first.camera.save_user_set("set2")
    first.camera.close()
    bench = connect({"user_set.startup": "set2"}, simulator=first.simulator)
    assert bench.settings.trigger_mode == "software"
    bench.camera.trigger()
    assert [frame.trigger_count for frame in bench.frames] == [1]
