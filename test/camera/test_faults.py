"""Nothing on the wire stops the stream for good, and every frame is accounted for."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera, Counts
from jai_tm1405_driver.simulator import patterns
from support.library import FAST, SMALL, Connected
from support.oracle import check_features, check_wiring
from support.probe import wait_for

pytestmark = pytest.mark.real_time

TUNED = SMALL | {"trigger.mode": "timer", "exposure.time_us": 700, "analog.gain_raw": 150}
EXACT = {"image.test_pattern": "gradient", "network.packet_size": 1428, "timing.variant": "fps30"}


@pytest.fixture
def through(transport_choice):
    return dict(zip(("transport", "gentl_producer"), transport_choice, strict=True))


def assert_restored(bench, reconnects):
    bench.wait_until(lambda status: status.connected and status.counts.reconnects == reconnects)
    frame = bench.take()[0]
    simulator = bench.simulator
    check_features(simulator.feature, bench.settings, "full")
    check_wiring(simulator, bench.status.plan.state.wiring)
    assert frame.exposure_end_ns == pytest.approx(bench.truth(frame).end_ns, abs=1e6)


def assert_intact_and_counted(bench):
    """Ends on a frame that arrives, since only a later block ID shows what was lost."""
    bench.simulator.set_faults(packet_loss=0, reorder=0, duplicate=0)
    bench.take()
    bench.camera.stop()
    for frame in bench.frames:
        height, width = frame.image.shape
        wanted = patterns.expected("gradient", width, height, block_id=frame.block_id)
        assert np.array_equal(frame.image, wanted)
    counts, sent = bench.status.counts, bench.simulator.exposures()
    # A frame that was on its way at the stop is no loss.
    last = [each.ticks for each in sent].index(bench.frames[-1].ticks)
    assert counts.delivered + counts.lost == last + 1 >= len(sent) - 2
    return counts


def test_power_cycles_lost_control_and_a_new_address_are_all_survived(connect, through):
    bench = connect(TUNED | through)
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


def test_what_is_set_while_the_cable_is_out_is_applied_when_it_is_back(connect, through):
    bench = connect(TUNED | through | {"network.heartbeat_timeout_ms": 1500})
    bench.simulator.set_link(False)
    assert bench.camera.configure({"analog.gain_raw": 99}).analog_gain_raw == 99
    bench.wait_until(lambda status: not status.connected)
    assert bench.camera.configure({"roi.width": 80}).roi_width == 80
    wait_for(lambda: not bench.simulator.stats().controlled)
    bench.simulator.set_link(True)
    assert_restored(bench, 1)
    assert (bench.simulator.feature("GainRaw"), bench.simulator.feature("Width")) == (99, 80)
    bench.wait_until(lambda status: status.last_outage_s)
    assert bench.status.last_outage_s > 1.3
    assert "was gone for" in bench.status.warnings(Counts())[-1]


def test_an_absent_camera_is_waited_for(make_simulated_camera, through):
    class Later:
        address = "127.0.0.5"

    bench = Connected(Later, SMALL | through)
    try:
        bench.camera.open()
        assert not bench.camera.start()
        assert not bench.camera.wait(one_attempt=True)
        assert "No camera answers at 127.0.0.5" in bench.status.connection_problem
        bench.camera.configure({"analog.gain_raw": 10, "analog.v_top": 150})
        simulator = make_simulated_camera(address=Later.address)
        bench.take()
        assert simulator.feature("VTop") == 150
        assert bench.settings.analog_gain_raw == simulator.feature("GainRaw") != 10
    finally:
        bench.camera.close()


def test_another_camera_at_the_same_address_is_left_alone(connect, make_simulated_camera):
    bench = connect(SMALL | {"network.heartbeat_timeout_ms": 1500}, serial="ours")
    address = bench.simulator.address
    bench.simulator.stop()
    other = make_simulated_camera(address=address, serial="theirs")
    bench.wait_until(lambda status: '"ours"' in status.connection_problem)
    assert other.stats().commands["AcquisitionStop"] == 0


def test_the_knee_table_follows_a_power_cycle(connect):
    bench = connect(SMALL | {"lut.mode": "knee", "lut.knee_x1": 1, "lut.knee_x2": 2})
    bench.simulator.power_cycle()
    bench.wait_until(lambda status: status.counts.reconnects)
    wait_for(lambda: bench.simulator.feature("KneeInForce") == 0x01FF02FF)
    bench.take()


def test_a_stalled_stream_is_restarted_but_a_quiet_trigger_is_no_fault(connect, through):
    bench = connect(SMALL | through)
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
def test_frames_that_vanish_just_before_a_stop_are_counted(connect, mode, monkeypatch):
    monkeypatch.setattr("jai_tm1405_driver.camera.stream.watchdog._PATIENCE_NS", 10**12)
    bench = connect(SMALL | {"trigger.mode": mode, "trigger.rate": 20, "exposure.time_us": 100})
    bench.take(2)
    bench.simulator.drop_frames(1000)
    bench.await_exposures(15, since=bench.simulator.stats())
    bench.camera.stop()
    counts, first_ticks = bench.status.counts, bench.frames[0].ticks
    sent = [each for each in bench.simulator.exposures() if each.ticks >= first_ticks]
    assert counts.lost_network >= 13
    assert counts.delivered + counts.lost_network == pytest.approx(len(sent), abs=2)


def test_an_overflow_of_the_hosts_socket_is_put_down_to_the_host(connect, monkeypatch):
    monkeypatch.setattr("jai_tm1405_driver.transport.aravis.stream._SOCKET_BUFFER_BYTES", 4096)
    bench = connect(EXACT, resend=False)
    bench.wait_until(lambda status: status.counts.lost_host)
    assert any("net.core.rmem_max" in each for each in bench.status.warnings(Counts()))


def test_triggers_beyond_the_bandwidth_limit_name_it(connect):
    bench = connect({"trigger.mode": "hardware", "network.bandwidth_limit_mbps": 100})
    status = replace(bench.status, counts=Counts(lost_network=1))
    assert "only 8.4 frames a second" in status.warnings(Counts())[0]


def test_resend_mends_loss_reordering_and_duplicates(connect, through):
    bench = connect(FAST | EXACT | through)
    bench.simulator.set_faults(packet_loss=0.01, reorder=0.02, duplicate=0.02)
    bench.take(200)
    counts = assert_intact_and_counted(bench)
    assert counts.lost_network <= 2 < bench.simulator.stats().packets_resent


def test_without_resend_damaged_frames_are_dropped_and_counted(connect, through):
    bench = connect(FAST | EXACT | through, resend=False)
    bench.simulator.set_faults(packet_loss=0.01)
    bench.take(150)
    counts = assert_intact_and_counted(bench)
    assert counts.lost_network > 5
    assert "lost on the network" in bench.status.warnings(Counts())[0]


def test_the_block_id_wraps_without_a_loss(connect, through):
    bench = connect(FAST | EXACT | through, first_block_id=65530)
    assert [frame.block_id for frame in bench.since(0, 8)][4:] == [65534, 65535, 1, 2]
    assert assert_intact_and_counted(bench).lost == 0


def test_lost_acknowledgements_are_retried_and_no_command_runs_twice(connect, through):
    bench = connect(FAST | through | {"trigger.mode": "software"})
    bench.simulator.set_faults(ack_loss=0.02)
    for _ in range(10):
        bench.camera.trigger()
    assert len(bench.frames) == bench.simulator.feature("CounterValue") == 10


def test_a_consumer_that_falls_behind_loses_counted_frames_and_holds_up_no_setting(
    simulated_camera,
):
    stuck, release = threading.Event(), threading.Event()

    def consume(_):
        stuck.set()
        release.wait()

    with Camera({"camera": simulated_camera.address, **FAST}, on_frame=consume) as camera:
        camera.start()
        assert stuck.wait(20)
        camera.configure({"analog.gain_raw": 200})
        sent = simulated_camera.stats().frames_sent
        wait_for(lambda: simulated_camera.stats().frames_sent > sent + 200)
        assert simulated_camera.feature("GainRaw") == 200
        release.set()
        wait_for(lambda: camera.status().counts.lost_queue > 100)
        assert camera.status().counts.lost_network == camera.status().counts.stream_restarts == 0


def test_frames_that_nobody_grabs_are_counted_and_the_newest_are_kept(simulated_camera):
    with Camera({"camera": simulated_camera.address, **FAST}) as camera:
        with pytest.raises(TimeoutError, match="the camera is stopped"):
            camera.grab(0.01)
        camera.start()
        wait_for(lambda: camera.status().counts.lost_queue >= 5)
        camera.stop()
        counts = camera.status().counts
        assert counts.delivered == 16
        assert camera.grab().number == counts.lost + 1


def test_a_library_that_raises_during_teardown_does_not_keep_the_camera(connect, monkeypatch):
    bench = connect(SMALL)

    def fail(_):
        raise RuntimeError("a library's own error")

    monkeypatch.setattr("jai_tm1405_driver.camera.stream.receiver.Receiver.stop", fail)
    bench.camera.close()
    monkeypatch.undo()
    wait_for(lambda: not bench.simulator.stats().controlled, timeout_s=2)


def test_cameras_that_connect_at_the_same_moment_all_stream(make_simulated_camera, through):
    benches = [Connected(make_simulated_camera(), FAST | through) for _ in range(3)]
    try:
        for bench in benches:
            bench.camera.open()
        for bench in benches:
            bench.camera.start()
        assert [bench.since(0, 1)[0].number for bench in benches] == [1, 1, 1]
    finally:
        for bench in benches:
            bench.camera.close()
