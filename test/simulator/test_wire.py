"""Cameras that share a pulse, each in a process of its own."""

import contextlib
import os
import signal
import time

from support.gige import Client
from support.probe import wait_for

PULSE_NS = 30 * 100 * 1000
SMALL_AND_FAST = {"UserScanAreaLines": 8, "ScanMode": "UserProgrammable", "Height": 8}


def expose_by(client, variable):
    client.set(PLC_Q4_Variable0=variable, PLC_Q0_Variable0=variable)
    client.set(ExposureMode="PulseWidthControl", **SMALL_AND_FAST)
    client.start()


def lead(client):
    expose_by(client, "PLC_I7_Not")
    client.set(TimerGranularityFactor=99, TimerDurationRaw=1000, TimerDelayRaw=5000)
    client.set(TimerTriggerSource="Continuous")


def assert_together(first, second, count=8, since=None):
    """The next exposures start together, as nearly as the host's two clocks can be compared."""
    since = since or time.time_ns()
    records = wait_for(lambda: len(found := second.exposures(since)[2:]) >= count and found)
    wait_for(lambda: first.exposures(records[-1].sent_ns))
    starts = [record.start_ns for record in first.exposures()]
    assert max(min(abs(r.start_ns - start) for start in starts) for r in records) < 3000
    return records


def test_a_follower_gets_the_leaders_exact_edges_through_power_cycles(make_simulated_camera):
    leader = make_simulated_camera(scene="gray", boot_s=0.05)
    follower = make_simulated_camera(scene="gray", boot_s=0.05, pin6_source=leader.address)
    follower.set_faults(clock_drift_ppm=100)
    with Client(leader.address) as left, Client(follower.address) as right:
        lead(left)
        expose_by(right, "PLC_I0")
        for record in assert_together(leader, follower):
            assert abs(record.end_ns - record.start_ns - PULSE_NS - 19_200) < 10

        for camera, client, set_up in [
            (leader, left, lead),
            (follower, right, lambda client: expose_by(client, "PLC_I0")),
        ]:
            camera.power_cycle()
            wait_for(client.answers)
            client.take_control()
            set_up(client)
            assert_together(leader, follower)

        # A follower that the scheduler starves still places each edge at its true time.
        since, ignored = time.time_ns(), follower.stats().triggers_ignored
        os.kill(follower.pid, signal.SIGSTOP)
        with contextlib.ExitStack() as stack:
            stack.callback(os.kill, follower.pid, signal.SIGCONT)
            sent = leader.stats().frames_sent
            wait_for(lambda: leader.stats().frames_sent > sent + 8)
        assert_together(leader, follower, since=since)
        assert follower.stats().triggers_ignored == ignored


def test_a_follower_outlives_its_leader_and_finds_the_next(connect):
    follower, client = connect(address="127.0.0.8", pin6_source="127.0.0.9", firmware="early")
    for _ in range(2):
        leader, _ = connect(address="127.0.0.9", firmware="early")
        seen = follower.stats().pulses_seen
        wait_for(lambda seen=seen: follower.stats().pulses_seen > seen + 2)
        leader.stop()
        wait_for(client.answers)


def test_generators_at_one_rate_pulse_together(connect):
    (first, left), (second, right) = connect(), connect()
    for camera, client in [(first, left), (second, right)]:
        expose_by(client, "PLC_I0")
        camera.set_pin6(40, 500)
    assert_together(first, second)
