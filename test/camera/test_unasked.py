"""The driver writes only what was asked for, and learns nothing lasting from one bad moment."""

import contextlib
import logging

import pytest

from jai_tm1405_driver.errors import LinkError
from support.library import SMALL, Connected

KEEP = {"user_set.startup": "keep"}


def warnings_logged(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


def test_the_factory_program_stays_in_the_plc(connect, virtual):
    simulator = virtual.add()
    registers = simulator.engine.board.registers
    names = [name for name in registers.features if name.startswith(("PLC_Q", "PLC_I"))]
    before = [simulator.feature(name) for name in names]
    bench = connect(SMALL | {"exposure.time_us": 1000}, simulator=simulator)
    assert [simulator.feature(name) for name in names] == before
    assert bench.status.warnings(bench.status.counts) == []


def test_a_gain_outside_the_described_range_stays_and_labels_the_frames(connect, virtual):
    simulator = virtual.add()
    simulator.engine.board.registers.put("GainRaw", 60)
    bench = connect(KEEP | SMALL, simulator=simulator)
    bench.set({"exposure.time_us": 2000})
    assert (simulator.feature("GainRaw"), bench.take()[0].gain_raw) == (60, 60)
    (warning,) = bench.status.warnings(bench.status.counts)
    assert "holds GainRaw 60, which analog.gain_raw cannot show" in warning
    assert bench.settings.analog_gain_raw is None
    assert "analog.gain_raw" not in bench.camera.saved_settings()
    shown = bench.set({"analog.gain_raw": 71}).analog_gain_raw
    assert (simulator.feature("GainRaw"), bench.status.warnings(bench.status.counts)) == (shown, [])


@pytest.mark.parametrize("refusals", [1, 5])
def test_a_refused_latch_is_tried_again_and_the_setting_survives(connect, refusals):
    bench = connect(SMALL | {"stamp.reference": "exposure_start"})
    for _ in range(refusals):
        bench.simulator.fail_write("GevTimestampControlLatch")
        assert {frame.stamp_reference for frame in bench.run(1)} == {"exposure_start"}
    assert bench.simulator.stats().writes_refused == refusals
    assert (bench.settings.stamp_reference, bench.status.unavailable) == ("exposure_start", {})


def test_a_latch_that_stays_refused_ends_in_arrival_stamps_until_it_works(connect):
    bench = connect(SMALL | {"stamp.reference": "exposure_start"})
    bench.simulator.refuse("write", "GevTimestampControlLatch")
    bench.run(31)
    assert bench.take()[0].stamp_reference == "arrival"
    bench.simulator.refused.clear()
    bench.run(1)
    assert bench.take()[0].stamp_reference == "exposure_start"


def test_refused_readings_of_the_counter_do_not_switch_it_off(connect):
    bench = connect(SMALL | {"trigger.mode": "timer"})
    bench.simulator.refuse("read", "CounterValue")
    assert len(bench.run(2)) == 20
    bench.simulator.refused.clear()
    bench.run(0.5)
    first, second = bench.take(2)
    assert second.trigger_count == first.trigger_count + 1
    assert (bench.status.unavailable, bench.status.counts.reconnects) == ({}, 0)


@pytest.mark.parametrize("power_cycle", [False, True])
def test_of_three_changes_during_an_outage_only_the_refused_one_reverts(connect, power_cycle):
    bench = connect(SMALL | {"analog.v_top": 190})
    bench.simulator.set_link(False)
    bench.wait_until(lambda now: "no" in now.connection_problem.lower().split())
    for change in ({"analog.gain_raw": 99}, {"analog.v_top": 150}, {"roi.width": 320}):
        bench.camera.configure(change)
    if power_cycle:
        bench.simulator.power_cycle()
    bench.simulator.fail_write("VTop")
    bench.simulator.set_link(True)
    bench.wait_until(lambda now: now.activity == "streaming")
    held = [bench.simulator.feature(name) for name in ("GainRaw", "VTop", "Width")]
    shown = [bench.settings[name] for name in ("analog.gain_raw", "analog.v_top", "roi.width")]
    assert held == shown == [99, 190, 320]
    assert "refused" in bench.status.failure


@pytest.mark.parametrize("mode", ["free_run", "timer", "software", "single_frame"])
def test_the_packet_size_follows_a_path_that_has_become_narrower(connect, mode):
    setting = "acquisition.mode" if mode == "single_frame" else "trigger.mode"
    bench = connect(SMALL | {setting: mode})
    bench.run(0.3)
    assert bench.simulator.feature("GevSCPSPacketSize") == 9000
    bench.simulator.mtu = 1500
    for _ in range(2):
        bench.frames.clear()
        if mode == "software":
            bench.camera.submit_trigger()
        elif mode == "single_frame":
            bench.camera.start()
        bench.run(2)
    assert bench.frames
    assert (bench.simulator.feature("GevSCPSPacketSize"), bench.status.counts.reconnects) == (
        1500,
        0,
    )


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_a_healthy_start_warns_of_nothing_even_if_the_camera_boots_late(
    connect, virtual, caplog, firmware
):
    simulator = virtual.add(firmware=firmware, boot_s=4)
    simulator.power_cycle()
    virtual.clock.jitter_us = 3000
    connect(SMALL, simulator=simulator).run(3)
    assert warnings_logged(caplog) == []


@pytest.mark.parametrize("outage", ["short cut", "long cut", "power", "control", "stall"])
def test_an_outage_gives_one_warning(connect, caplog, outage):
    bench = connect(SMALL | {"network.heartbeat_timeout_ms": 6000})
    simulator = bench.simulator
    if outage.endswith("cut"):
        simulator.set_link(False)
        bench.run(2.9 if outage == "short cut" else 20)
        simulator.set_link(True)
    else:
        faults = {"power": simulator.power_cycle, "control": simulator.drop_control}
        faults.get(outage, simulator.stall_stream)()
    bench.run(15)
    assert len(warnings_logged(caplog)) == 1
    assert bench.take()


@pytest.mark.parametrize("mode", ["free_run", "timer"])
@pytest.mark.parametrize("phase_s", [0, 0.1, 0.2])
def test_a_process_that_stood_still_does_not_blame_the_camera(connect, caplog, mode, phase_s):
    bench = connect(SMALL | {"trigger.mode": mode, "network.heartbeat_timeout_ms": 10_000})
    bench.run(phase_s)
    bench.clock.freeze(3)
    bench.run(6)
    counts = bench.status.counts
    assert (counts.stream_restarts, counts.reconnects, bench.status.last_outage_s) == (0, 0, None)
    assert warnings_logged(caplog) == []


@pytest.mark.parametrize("during", ["AcquisitionStart", "AcquisitionStop"])
def test_a_start_that_breaks_off_in_the_timing_probe_still_keeps_what_it_found(connect, during):
    flash = {"trigger.mode": "hardware", "strobe.mode": "timed", "strobe.width_us": 300}
    earlier = connect(SMALL | flash)
    found, simulator = earlier.settings, earlier.simulator
    earlier.camera.close()
    since_ns = earlier.now_ns()

    def cut_the_cable(_verb, feature, *_value):
        if feature == during and simulator.feature("Height") < SMALL["roi.height"]:
            simulator.diary = lambda *_: None
            simulator.set_link(False)
            simulator.clock.after(5, lambda: simulator.set_link(True))

    simulator.diary = cut_the_cable
    bench = Connected(simulator, KEEP, simulator.clock)
    with contextlib.suppress(LinkError):
        bench.camera.open()
    with contextlib.closing(bench.camera):
        bench.wait_until(lambda now: now.connected)
        assert simulator.link_changes == 2
        assert [bench.settings[name] for name in SMALL | flash] == [found[n] for n in SMALL | flash]
    assert simulator.pin8(since_ns) == []


@pytest.mark.parametrize("delay_us", [0, 40_000])
@pytest.mark.parametrize("after_ms", range(0, 225, 25))
def test_a_close_during_the_start_leaves_nothing_of_the_timing_probe(connect, after_ms, delay_us):
    flash = {"trigger.mode": "hardware", "strobe.mode": "timed", "strobe.width_us": 300}
    earlier = connect(SMALL | flash)
    found, simulator = earlier.settings, earlier.simulator
    earlier.camera.close()
    since_ns = earlier.now_ns()

    bench = Connected(simulator, KEEP, simulator.clock)
    bench.camera.open()
    bench.wait_for(lambda: simulator.feature("Height") < SMALL["roi.height"])
    bench.run(after_ms / 1000)
    simulator.set_faults(control_delay_us=delay_us)
    bench.camera.close()
    assert not simulator.stats().controlled
    simulator.set_faults(control_delay_us=0)

    later = connect(KEEP, simulator=simulator).settings
    assert [later[name] for name in SMALL | flash] == [found[name] for name in SMALL | flash]
    assert simulator.pin8(since_ns) == []
