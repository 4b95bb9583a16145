"""Nothing on the wire stops the stream for good, and every frame is accounted for."""

import re
from dataclasses import replace

import numpy as np
import pytest

from jai_tm1405_driver.camera import Counts
from jai_tm1405_driver.simulator import patterns
from support.library import FAST, SMALL, Connected, virtual_camera
from support.oracle import check_features, check_wiring

TUNED = SMALL | {"trigger.mode": "timer", "exposure.time_us": 700, "analog.gain_raw": 150}
EXACT = {"image.test_pattern": "gradient", "network.packet_size": 1440, "timing.variant": "fps30"}


def assert_restored(bench, reconnects):
    bench.wait_until(lambda status: status.connected and status.counts.reconnects == reconnects)
    frame = bench.take()[0]
    simulator = bench.simulator
    check_features(simulator.feature, bench.settings, "full")
    check_wiring(simulator, bench.status.plan.state.wiring)
    bench.assert_true_stamp(frame)


def assert_intact_and_counted(bench):
    """Ends on a frame that arrives, since only a later block ID shows what was lost."""
    bench.simulator.set_faults(packet_loss=0)
    bench.take()
    bench.camera.stop()
    for frame in bench.frames:
        height, width = frame.image.shape
        wanted = patterns.expected("gradient", width, height, block_id=frame.block_id)
        assert np.array_equal(frame.image, wanted)
    counts, sent = bench.status.counts, bench.simulator.exposures()
    arrived = {frame.ticks for frame in bench.frames}
    assert counts.delivered == len(arrived)
    assert counts.lost == counts.lost_network == sum(each.ticks not in arrived for each in sent)
    return counts


def test_power_cycles_lost_control_and_a_new_address_are_all_survived(connect):
    bench = connect(TUNED)
    before = bench.settings
    for count, fault in enumerate(
        (
            bench.simulator.power_cycle,
            bench.simulator.drop_control,
            lambda: bench.simulator.move("127.0.0.77"),
        ),
        start=1,
    ):
        fault()
        assert_restored(bench, count)
    assert bench.settings == before
    assert bench.status.profile.info.address == "127.0.0.77"


def test_what_is_set_while_the_cable_is_out_is_applied_when_it_is_back(connect):
    bench = connect(TUNED | {"network.heartbeat_timeout_ms": 1500})
    bench.simulator.set_link(False)
    cut_ns = bench.now_ns()
    assert bench.camera.configure({"analog.gain_raw": 99}).analog_gain_raw == 99
    bench.wait_until(lambda status: not status.connected)
    assert bench.camera.configure({"roi.width": 80}).roi_width == 80
    bench.wait_for(lambda: not bench.simulator.stats().controlled)
    bench.simulator.set_link(True)
    assert_restored(bench, 1)
    gone_s = (bench.frames[-1].arrival_ns - cut_ns) / 1e9
    assert (bench.simulator.feature("GainRaw"), bench.simulator.feature("Width")) == (99, 80)
    bench.wait_until(lambda status: status.last_outage_s)
    # The driver looks at the camera four times a second, and so sees each end to a quarter second.
    assert bench.status.last_outage_s == pytest.approx(gone_s, abs=0.5)
    assert f"was lost for {bench.status.last_outage_s:.1f} s" in bench.status.warnings(Counts())[-1]


def test_an_absent_camera_is_waited_for(virtual):
    class Later:
        address = "127.0.0.5"

    bench = Connected(Later, SMALL, virtual.clock)
    try:
        bench.camera.open()
        assert not bench.camera.start()
        assert not bench.camera.wait(one_attempt=True)
        assert "No camera answers at 127.0.0.5" in bench.status.connection_problem
        bench.camera.configure({"analog.gain_raw": 10, "analog.v_top": 150})
        simulator = virtual.add(address=Later.address)
        bench.take()
        assert simulator.feature("VTop") == 150
        assert bench.settings.analog_gain_raw == simulator.feature("GainRaw") != 10
    finally:
        bench.camera.close()


def test_another_camera_at_the_same_address_is_left_alone(connect, virtual):
    bench = connect(SMALL | {"network.heartbeat_timeout_ms": 1500}, serial="ours")
    address = bench.simulator.address
    bench.simulator.stop()
    virtual.cameras.remove(bench.simulator)
    other = virtual.add(address=address, serial="theirs")
    bench.run(10)
    assert re.search(
        "No camera answers as .*ours.* In reach: .*theirs", bench.status.connection_problem
    )
    assert other.stats().commands["AcquisitionStop"] == 0


def test_the_knee_table_follows_a_power_cycle(connect):
    bench = connect(SMALL | {"lut.mode": "knee", "lut.knee_x1": 1, "lut.knee_x2": 2})
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects)
    bench.wait_for(lambda: bench.simulator.feature("KneeInForce") == 0x01FF02FF)
    bench.take()


def test_a_stalled_stream_is_restarted_but_a_quiet_trigger_is_no_fault(connect):
    bench = connect(SMALL)
    bench.simulator.stall_stream()
    bench.wait_until(lambda status: status.counts.stream_restarts == 1 and status.last_outage_s)
    bench.set({"trigger.mode": "hardware", "exposure.time_us": 100})
    bench.await_checks(8)
    assert bench.status.waiting_for_trigger
    bench.pulse()
    assert (bench.status.counts.stream_restarts, bench.status.counts.reconnects) == (1, 0)
    bench.simulator.stall_stream()
    bench.simulator.set_pin6(20)
    bench.wait_until(lambda status: status.counts.stream_restarts == 2)
    bench.take()


@pytest.mark.parametrize(
    "values",
    [
        {"trigger.mode": "custom", "plc.program": "timer2 = every(20 Hz); trigger = !timer2"},
        {"trigger.mode": "custom", "plc.program": "strobe = camera_strobe"},
        {"trigger.mode": "hardware", "trigger.divider": 2},
    ],
    ids=["timer program", "free program", "divider"],
)
def test_a_stall_is_noticed_without_a_count_of_pulses(connect, values):
    bench = connect(SMALL | values | {"exposure.time_us": 100})
    bench.simulator.set_pin6(30)
    bench.take()
    bench.simulator.stall_stream()
    bench.wait_until(lambda status: status.counts.stream_restarts)
    bench.take()


def test_pulses_that_a_busy_head_ignores_do_not_look_like_a_stall(connect):
    values = {"trigger.mode": "hardware", "exposure.time_us": 100, "image.frames_to_skip": 60}
    bench = connect(SMALL | values)
    bench.simulator.set_pin6(450)
    bench.since(0, 2)
    assert bench.status.counts.stream_restarts == 0


@pytest.mark.parametrize("mode", ["free_run", "timer"])
def test_frames_that_vanish_just_before_a_stop_are_counted(connect, mode):
    bench = connect(SMALL | {"trigger.mode": mode, "trigger.rate": 20, "exposure.time_us": 100})
    bench.take(2)
    bench.simulator.drop_frames(1000)
    bench.wait_for(
        lambda last=bench.frames[-1].block_id: bench.simulator.sent[-1].block_id == last + 15
    )
    bench.run(0.01)
    bench.camera.stop()
    counts, first_ticks = bench.status.counts, bench.frames[0].ticks
    sent = [each for each in bench.simulator.exposures() if each.ticks >= first_ticks]
    assert counts.lost_network == len(sent) - counts.delivered == 15


def test_triggers_beyond_the_bandwidth_limit_name_it(connect):
    bench = connect({"trigger.mode": "hardware", "network.bandwidth_limit_mbps": 100})
    status = replace(bench.status, counts=Counts(lost_network=1))
    assert "only 8.4 frames a second" in status.warnings(Counts())[0]


def test_resent_packets_are_counted_and_cost_no_frame(connect):
    bench = connect(FAST | EXACT)
    bench.simulator.set_faults(packet_loss=0.01)
    bench.take(200)
    counts = assert_intact_and_counted(bench)
    assert counts.lost == 0
    assert counts.packets_resent == bench.simulator.stats().packets_resent > 0


def test_without_resend_damaged_frames_are_dropped_and_counted(connect):
    bench = connect(FAST | EXACT, resend=False)
    bench.simulator.set_faults(packet_loss=0.01)
    bench.take(150)
    counts = assert_intact_and_counted(bench)
    assert counts.lost_network == sum(each.fate == "damaged" for each in bench.simulator.sent) > 0
    assert "lost on the network" in bench.status.warnings(Counts())[0]


def test_the_block_id_wraps_without_a_loss(connect):
    bench = connect(FAST | EXACT, first_block_id=65530)
    assert [frame.block_id for frame in bench.since(0, 8)][4:] == [65534, 65535, 1, 2]
    assert assert_intact_and_counted(bench).lost == 0


def test_lost_acknowledgements_are_retried_and_no_command_runs_twice(connect):
    bench = connect(FAST | {"trigger.mode": "software"})
    bench.simulator.set_faults(ack_loss=0.1)
    for _ in range(10):
        bench.camera.trigger()
    assert len(bench.frames) == bench.simulator.feature("CounterValue") == 10


def test_a_consumer_that_falls_behind_loses_counted_frames_and_holds_up_no_setting(virtual):
    clock, stuck, release = virtual.clock, [], virtual.clock.future()

    def consume(frame):
        stuck.append(frame)
        release.result()

    with virtual_camera(virtual, FAST | {"timing.variant": "fps30"}, on_frame=consume) as camera:
        (simulator,) = virtual.cameras
        camera.start()
        clock.run_until(lambda: stuck)
        camera.configure({"analog.gain_raw": 200})
        assert simulator.feature("GainRaw") == 200
        clock.run(2)
        release.set_result(None)
        clock.run(0.1)
        counts = camera.status().counts
        dropped = sum(each.fate == "lost" for each in simulator.sent)
    assert counts.lost == counts.lost_queue == dropped > 0
    assert counts.stream_restarts == 0


def test_frames_that_nobody_grabs_are_counted_and_the_newest_are_kept(virtual):
    with virtual_camera(virtual, FAST) as camera:
        with pytest.raises(TimeoutError, match="the camera is stopped"):
            camera.grab(0.01)
        camera.start()
        virtual.clock.run_until(lambda: camera.status().counts.lost_queue == 5)
        camera.stop()
        counts = camera.status().counts
        assert (counts.delivered, counts.lost) == (16, 5)
        assert camera.grab().number == counts.lost + 1


def test_a_library_that_raises_during_teardown_does_not_keep_the_camera(connect, monkeypatch):
    bench = connect(SMALL)

    def fail(_):
        raise RuntimeError("a library's own error")

    monkeypatch.setattr("jai_tm1405_driver.camera.stream.receiver.Receiver.stop", fail)
    bench.camera.close()
    monkeypatch.undo()
    assert not bench.simulator.stats().controlled
