"""Commands keep their order, their answers tell the truth, and progress outlives a connection."""

import pytest

from jai_tm1405_driver.camera import Activity, Camera, Counts
from jai_tm1405_driver.camera.stream.receiver import buffer_count
from jai_tm1405_driver.errors import CameraError, LinkError, SettingError
from support.library import FAST, SMALL, STAMP_NS, virtual_camera
from support.oracle import check_features

KNEE = {"lut.mode": "knee", "lut.knee_x1": 10, "lut.knee_y1": 200}
KNEE |= {"lut.knee_x2": 200, "lut.knee_y2": 250}
BATCH = {"acquisition.mode": "multi_frame", "acquisition.frame_count": 30}


def starts(bench):
    return bench.simulator.stats().commands["AcquisitionStart"]


def while_the_head_is_busy(connect):
    """A switch of mode during a long pulse, which work must wait out."""
    values = {"trigger.mode": "timer", "trigger.rate": 0.5, "exposure.mode": "pulse_width"}
    bench = connect(SMALL | values | {"exposure.time_us": 1e6}, start=False)
    bench.camera.start()
    bench.camera.configure({"trigger.mode": "software", "exposure.time_us": 100})
    bench.wait_until(lambda status: status.activity is Activity.SETTLING)
    return bench


def test_nothing_begins_after_a_stop_has_answered(connect):
    bench = while_the_head_is_busy(connect)
    waiting = [bench.camera.submit_record(), bench.camera.submit_trigger()]
    bench.camera.stop()
    before = starts(bench)
    for command in waiting:
        with pytest.raises(CameraError, match="cancelled"):
            command.result(0)
    bench.await_checks(6)
    assert (starts(bench), bench.status.activity) == (before, Activity.STOPPED)


def test_a_start_is_not_lost_to_a_recording_that_still_waits(connect):
    bench = while_the_head_is_busy(connect)
    recording = bench.camera.submit_record()
    assert bench.camera.start()
    with pytest.raises(CameraError, match="cancelled"):
        recording.result(5)
    bench.camera.trigger()
    assert len(bench.frames) == 1


def test_a_stop_does_not_wait_behind_readouts(connect):
    bench = connect(SMALL, start=False)
    bench.camera.record()
    bench.wait_until(lambda status: status.buffer_count > 3)
    bench.simulator.drop_frames(1000)  # Each readout now waits in vain.
    reads = [bench.camera.submit_read() for _ in range(40)]
    before = starts(bench)
    bench.camera.submit_stop().result(10)
    bench.camera.sync()
    assert all(isinstance(each.exception(0), CameraError) for each in reads)
    assert starts(bench) == before


def test_commands_are_carried_out_in_the_order_of_their_coming(connect):
    bench = connect(SMALL | {"analog.gain_raw": 100}, start=False)
    bench.camera.save_user_set("set2")
    bench.set({"analog.gain_raw": 120})
    camera = bench.camera
    commands = [camera.submit_load("set2"), camera.submit({"analog.v_top": 150})]
    commands += [camera.submit_save("set3"), camera.submit_load("default")]
    commands += [camera.submit_load("set3"), camera.submit_start()]
    for command in commands:
        command.result(20)
    assert (bench.settings.analog_gain_raw, bench.settings.analog_v_top) == (100, 150)
    assert {frame.gain_raw for frame in bench.since(0, 3)} == {100}


def test_a_change_does_not_overtake_the_work_before_it(connect):
    bench = connect(SMALL | {"trigger.mode": "software", "exposure.time_us": 100})
    camera, commands = bench.camera, []
    for gain in (100, 150, 200):
        commands += [camera.submit({"analog.gain_raw": gain}), camera.submit_trigger()]
    commands += [camera.submit_save("set2"), camera.submit({"analog.gain_raw": 90})]
    assert bench.settings.analog_gain_raw == 90
    assert [each.exception(20) for each in commands] == [None] * 8
    assert [frame.gain_raw for frame in bench.frames] == [100, 150, 200]
    camera.load_user_set("set2")
    assert bench.settings.analog_gain_raw == 200


def test_a_start_right_behind_a_change_to_batches_takes_its_batch(connect):
    bench = connect(FAST)
    for _ in range(3):
        bench.set({"acquisition.mode": "continuous"})
        bench.camera.submit(BATCH)
        assert bench.camera.submit_start().result(20)
        bench.wait_until(lambda status: status.activity is Activity.STOPPED)
        assert bench.frames[-1].block_id == 30


def test_a_single_frame_is_recorded_at_a_slow_timers_pace(connect):
    slow = {"trigger.mode": "timer", "trigger.rate": 0.7, "buffer.single_frame": True}
    bench = connect(SMALL | slow)
    bench.camera.record()
    assert bench.status.buffer_count == 1


@pytest.mark.parametrize("fault", ["drop_control", "power_cycle", "cable", "stall_stream"])
def test_a_batch_ends_whole_after_a_fault(connect, fault):
    values = {"trigger.mode": "timer", "trigger.rate": 25, "exposure.time_us": 100}
    bench = connect(FAST | BATCH | values | {"network.heartbeat_timeout_ms": 1500}, boot_s=0.1)
    simulator = bench.simulator
    bench.since(0, 15)
    if fault == "cable":
        simulator.set_link(False)
        bench.wait_for(lambda: not simulator.stats().controlled)
        simulator.set_link(True)
    else:
        getattr(simulator, fault)()
    bench.run(8)
    status = bench.status
    assert (status.connected, status.activity) == (True, Activity.STOPPED)
    assert [frame.number for frame in bench.frames] == list(range(1, 31))
    assert (status.counts.delivered, status.counts.lost) == (30, 0)


@pytest.mark.parametrize("after_s", [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3])
def test_the_answer_to_a_load_agrees_with_the_state_when_control_is_lost(connect, after_s):
    bench = connect(SMALL | {"analog.gain_raw": 200}, user_set_load_s=0.15)
    bench.camera.save_user_set("set2")
    bench.set({"analog.gain_raw": 100})
    load = bench.camera.submit_load("set2")
    bench.run(after_s)
    bench.simulator.drop_control()
    gain = 100 if load.exception(20) else 200
    bench.wait_until(lambda status: status.counts.reconnects and status.connected)
    assert bench.take()[0].gain_raw == bench.settings.analog_gain_raw == gain
    check_features(bench.simulator.feature, bench.settings, "full")


def test_a_recording_that_a_full_store_refuses_leaves_the_live_stream(connect):
    bench = connect({"buffer.water_level": "level50"}, start=False)
    bench.camera.record()
    bench.wait_until(lambda status: status.buffer_count == 5)
    bench.camera.start()
    before = bench.set({"buffer.single_frame": True})
    with pytest.raises(SettingError, match="it seems full"):
        bench.camera.record()
    assert (bench.status.activity, bench.settings) == (Activity.STREAMING, before)
    bench.take()


def test_a_readout_that_fails_leaves_the_index_and_the_live_stream(connect):
    bench = connect(SMALL | {"trigger.mode": "software", "exposure.time_us": 100})
    bench.camera.record()
    for _ in range(2):
        bench.camera.trigger()
    bench.camera.start()
    bench.simulator.drop_frames(1)
    with pytest.raises(CameraError, match="only 1 of 2"):
        bench.camera.read_stored(everything=True)
    assert bench.settings.buffer_index == 0
    bench.camera.trigger()


def test_a_white_balance_on_a_mono_camera_fires_no_trigger(connect):
    bench = connect(SMALL | {"trigger.mode": "software"})
    pulses = bench.simulator.feature("CounterValue")
    with pytest.raises(SettingError, match="no colour"):
        bench.camera.white_balance()
    assert bench.simulator.feature("CounterValue") == pulses


def test_a_set_that_an_earlier_run_saved_stays_in_force_after_a_close(connect):
    first = connect(SMALL | {"analog.gain_raw": 201, "exposure.time_us": 777})
    first.camera.save_user_set("set3")
    first.camera.close()
    bench = connect(simulator=first.simulator, start=False)
    bench.camera.load_user_set("set3")
    loaded = bench.settings
    bench.camera.close()
    with bench.camera:
        assert bench.settings == loaded
        assert bench.simulator.feature("GainRaw") == 201


def test_no_frame_lacks_the_knee_after_a_power_cycle_and_lost_control_reloads_none(connect):
    bench = connect(SMALL | KNEE | {"exposure.time_us": 4000}, scene="gray", boot_s=0.1)
    level = bench.picture().image.mean()
    for reconnects, fault in enumerate((bench.simulator.drop_control, bench.simulator.power_cycle)):
        loads = bench.simulator.stats().commands["KneeSet"]
        fault()
        bench.wait_until(lambda status, n=reconnects: status.counts.reconnects > n)
        bench.take(3)
        assert bench.simulator.stats().commands["KneeSet"] - loads == reconnects
    assert [frame.image.mean() for frame in bench.frames] == pytest.approx(
        [level] * len(bench.frames),
        abs=0.5,  # The sensor's noise.
    )


def test_a_refused_change_takes_no_other_with_it(connect):
    bench = connect(SMALL, user_set_load_s=0.3)
    load = bench.camera.submit_load("default")  # The changes merge behind it.
    bench.wait_for(lambda: bench.simulator.feature("UserSetLoadStatus") == "InProgress")
    bench.simulator.fail_write("VTop")
    refused = bench.camera.submit({"analog.v_top": 150})
    taken = bench.camera.submit({"analog.gain_raw": 201})
    load.result(10)
    assert "VTop" in str(refused.exception(10))
    assert taken.result(10).analog_gain_raw == 201 != bench.settings.analog_v_top != 150
    check_features(bench.simulator.feature, bench.settings, "full")


@pytest.mark.parametrize(
    ("name", "values", "mode", "restarts"),
    [
        ("roi.width", range(100, 300, 2), "free_run", 21),
        ("trigger.rate", range(20, 120), "timer", 18),
    ],
)
def test_the_changes_of_a_slider_drag_merge_and_frames_keep_coming(
    connect, name, values, mode, restarts
):
    bench = connect(FAST | {"trigger.mode": mode, "trigger.rate": 20, "exposure.time_us": 100})
    bench.take()
    before, frames, answers = starts(bench), bench.status.counts.delivered, []
    for value in values:
        answers.append(bench.camera.submit({name: value}))
        bench.run(0.01)
    assert [each.exception(20) for each in answers] == [None] * 100
    assert bench.settings[name] == values[-1]
    assert starts(bench) - before == restarts
    assert bench.status.counts.delivered - frames == restarts - 1  # One between each two.
    assert bench.status.counts.lost == 0


@pytest.mark.parametrize("still_s", [1.5, 5, 40])
def test_frames_that_waited_while_the_process_stood_still_keep_their_stamps(connect, still_s):
    bench = connect(SMALL)
    bench.take(4)
    bench.clock.freeze(still_s)
    assert bench.run(still_s - 0.001) == []
    woken_ns = bench.now_ns()
    frames = bench.run(2)
    assert sum(bench.truth(frame).sent_ns < woken_ns for frame in frames) == 33
    for frame in frames:
        stamp_ns = frame.exposure_end_ns or frame.stamp_ns
        assert stamp_ns == pytest.approx(bench.truth(frame).end_ns, abs=STAMP_NS)


def test_an_exception_in_the_callback_is_named_as_the_cause(virtual):
    def fail(_):
        raise ValueError("no room on the disk")

    with virtual_camera(virtual, FAST, on_frame=fail) as camera:
        camera.start()
        virtual.clock.run_until(lambda: camera.status().counts.lost_callback == 3)
        (warning,) = camera.status().warnings(Counts())
        assert camera.status().counts.delivered == 0
    assert warning == "3 frames lost, since passing them on raised ValueError: no room on the disk"


def test_a_thread_that_was_left_behind_changes_nothing_any_more(connect):
    bench = connect(SMALL | {"analog.gain_raw": 100}, user_set_load_s=0.5, boot_s=0.1)
    load = bench.camera.submit_load("default")
    bench.wait_for(lambda: bench.simulator.feature("UserSetLoadStatus") == "InProgress")
    bench.simulator.move("127.0.0.77")
    assert isinstance(load.exception(20), LinkError)
    bench.wait_until(lambda status: status.counts.reconnects)
    bench.run(10)  # The old thread's call to the old address has timed out by then.
    assert bench.take()[0].gain_raw == bench.settings.analog_gain_raw == 100
    assert bench.status.counts.reconnects == 1


def test_frames_go_on_while_a_change_hangs(connect):
    bench = connect(FAST | {"trigger.mode": "timer", "trigger.rate": 50, "exposure.time_us": 100})
    bench.simulator.set_faults(head_delay_us=400_000)
    change = bench.camera.submit({"analog.gain_raw": 200, "analog.v_top": 150})
    bench.take(10)
    assert not change.done()
    assert change.result(20).analog_gain_raw == 200


@pytest.mark.parametrize("mode", ["free_run", "timer", "software"])
def test_a_fresh_frame_is_the_first_that_is_exposed_after_the_call(virtual, mode):
    with virtual_camera(virtual, SMALL | {"trigger.mode": mode}) as camera:
        camera.start()
        for step in range(12):
            virtual.clock.run(0.2 + 0.007 * step)
            called_ns = virtual.clock.wall_ns()
            ticks = camera.grab(20, fresh=True).ticks
            later = [each for each in virtual.cameras[0].exposures() if each.start_ns >= called_ns]
            assert ticks == later[0].ticks


def test_settings_can_be_read_by_their_names():
    settings = Camera({"roi.x": 8, "roi.y": 4}).settings
    assert (settings["roi.x"], settings["roi.y"]) == (8, 4)
    with pytest.raises(KeyError):
        settings["roi.z"]


def test_oversize_text_is_refused_briefly():
    camera, words = Camera(), "word " * 2_000_000
    for refuse in (
        lambda: camera.configure({"trigger.mode": words}),
        lambda: camera.configure({"analog.gain_raw": words}),
        lambda: camera.configure({"plc.program": words}),
        lambda: camera.configure({words: 1}),
        lambda: camera.load_user_set(words),
    ):
        with pytest.raises(SettingError) as refusal:
            refuse()
        assert len(str(refusal.value)) < 300


def test_a_callback_that_waits_for_a_frame_is_refused(virtual):
    def consume(_):
        camera.read_stored()

    with virtual_camera(virtual, FAST, on_frame=consume) as camera:
        camera.start()
        virtual.clock.run_until(lambda: camera.status().counts.lost_callback == 3)
        assert "SettingError: on_frame cannot wait" in camera.status().callback_error


def test_every_frame_behind_a_stuck_consumer_is_counted_at_a_stop(virtual):
    release = virtual.clock.future()

    def consume(frame):
        if frame.number == 3:
            release.result()

    with virtual_camera(virtual, SMALL | {"timing.variant": "fps30"}, on_frame=consume) as camera:
        camera.start()
        (simulator,) = virtual.cameras
        virtual.clock.run_until(lambda: simulator.stats().frames_sent == 40)
        virtual.clock.run(0.01)
        camera.stop()
        release.set_result(None)
        virtual.clock.run(1)
        counts = camera.status().counts
    assert simulator.stats().frames_sent == 40
    assert (counts.delivered, counts.lost_queue, counts.lost) == (3, 37, 37)


@pytest.mark.parametrize(
    ("values", "waits"),
    [
        (SMALL | {"trigger.mode": "timer", "trigger.rate": 15}, 3),
        ({"image.pixel_format": "Mono8"}, 2),
        ({"image.pixel_format": "Mono10Packed"}, 1),
        ({"image.pixel_format": "Mono10"}, 1),
    ],
)
def test_the_buffers_outlast_fast_dds_waiting_333_ms_for_new_subscribers(connect, values, waits):
    plan = connect(values, start=False).status.plan
    free = buffer_count(plan, None) - 1  # One holds the frame that is being published.
    assert free * plan.cycle_ns > waits * 333_000_000 + 80_000_000  # And some for a busy host.
