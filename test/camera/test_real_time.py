"""What virtual time cannot show: real threads, real sockets, and the transports' own libraries."""

import gc
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from jai_tm1405_driver.camera import Camera, Counts
from jai_tm1405_driver.camera.host_clock import REAL_TIME
from jai_tm1405_driver.errors import LinkError, SettingError
from jai_tm1405_driver.simulator import patterns
from support.library import FAST, SMALL, Connected
from support.netns import network, run  # noqa: F401
from support.oracle import check_features, check_wiring
from support.probe import wait_for
from support.ros import CHECKOUT

pytestmark = pytest.mark.real_time


@pytest.fixture
def through(transport_choice):
    return dict(zip(("transport", "gentl_producer"), transport_choice, strict=True))


def test_power_cycles_lost_control_and_a_new_address_are_all_survived(connect, through):
    values = {"trigger.mode": "timer", "analog.gain_raw": 150, "network.heartbeat_timeout_ms": 1500}
    bench = connect(SMALL | through | values, boot_s=0.1)
    simulator, before = bench.simulator, bench.settings
    faults = (simulator.power_cycle, simulator.drop_control, lambda: simulator.move("127.0.0.77"))
    for count, fault in enumerate(faults, start=1):
        fault()
        bench.wait_until(lambda status, n=count: status.connected and status.counts.reconnects == n)
        bench.take()
        check_features(simulator.feature, before, "full")
        check_wiring(simulator, bench.status.plan.state.wiring)


def test_frames_of_different_sizes_and_formats_come_out_of_the_store(connect, through):
    values = {"buffer.single_frame": True, "image.test_pattern": "diagonal", "roi.x": 7}
    bench = connect(SMALL | through | values, start=False)
    kinds = [("Mono8", 640, 8), ("Mono10", 160, 16), ("Mono10Packed", 321, 16)]
    for pixel_format, width, _ in kinds:
        bench.set({"image.pixel_format": pixel_format, "roi.width": width})
        bench.camera.record()
    assert bench.camera.read_stored(everything=True) == 3
    for frame, (_, width, bits) in zip(bench.frames, kinds, strict=True):
        assert np.array_equal(
            frame.image, patterns.expected("diagonal", width, 120, x=7, bits=bits)
        )


def test_an_interface_that_blinks_does_not_lock_the_driver_out(connect, network):  # noqa: F811
    cable = network.cable()
    simulator = network.camera(cable)
    bench = connect(SMALL | {"network.heartbeat_timeout_ms": 600_000}, simulator=simulator)
    run("ip", "link", "set", cable.interface, "down")
    bench.wait_until(lambda status: not status.connected)
    run("ip", "link", "set", cable.interface, "up")
    bench.wait_until(lambda status: status.connected)
    bench.take(3)
    bench.camera.close()


def test_one_thread_at_a_time_is_in_the_callback_whatever_restarts(simulated_camera):
    inside, release, most = [], threading.Event(), []

    def consume(_):
        inside.append(None)
        most.append(len(inside))
        release.wait()
        inside.pop()

    camera = Camera({"camera": simulated_camera.address, **FAST}, on_frame=consume)
    with camera:
        camera.start()
        wait_for(lambda: inside)
        camera.submit({"roi.width": 64}).result(20)
        assert simulated_camera.feature("Width") == 64
    with camera:
        camera.start()
        sent = simulated_camera.stats().frames_sent
        wait_for(lambda: simulated_camera.stats().frames_sent > sent + 5)
        release.set()
        wait_for(lambda: len(most) > 5)
    assert set(most) == {1}


def test_a_camera_that_nobody_holds_releases_the_device(simulated_camera):
    camera = Camera({"camera": simulated_camera.address, **SMALL}).__enter__()
    camera.start()
    camera.grab(20)
    with pytest.raises(SettingError):
        camera.trigger()
    gc.disable()
    try:
        del camera
        wait_for(lambda: not simulated_camera.stats().controlled, timeout_s=2)
    finally:
        gc.enable()


def test_closing_ends_a_grab(simulated_camera):
    with ThreadPoolExecutor() as pool, Camera({"camera": simulated_camera.address}) as camera:
        waiting = pool.submit(camera.grab, None)
    assert "closed" in str(waiting.exception())
    with pytest.raises(LinkError, match="closed"):
        camera.grab(None)


def test_the_manuals_example_merges_a_bracket(make_simulated_camera, tmp_path):
    make_simulated_camera(address="127.0.0.1").set_light(6)
    page = (CHECKOUT / "docs" / "brackets.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)
    merged = cv2.imread(str(tmp_path / "merged.png"), cv2.IMREAD_UNCHANGED)
    assert merged.shape == (1040, 1392) and merged.std() > 10
    assert (merged == 255).mean() < 0.02 and (merged < 5).mean() < 0.02


def test_an_overflow_of_the_hosts_socket_is_put_down_to_the_host(connect, monkeypatch):
    monkeypatch.setattr("jai_tm1405_driver.transport.aravis.stream._SOCKET_BUFFER_BYTES", 4096)
    bench = connect({"network.packet_size": 1440, "timing.variant": "fps30"}, resend=False)
    bench.wait_until(lambda status: status.counts.lost_host)
    assert any("net.core.rmem_max" in each for each in bench.status.warnings(Counts()))


def test_cameras_that_connect_at_the_same_moment_all_stream(make_simulated_camera, through):
    benches = [Connected(make_simulated_camera(), FAST | through, REAL_TIME) for _ in range(3)]
    try:
        for bench in benches:
            bench.camera.open()
        for bench in benches:
            bench.camera.start()
        assert [bench.since(0, 1)[0].number for bench in benches] == [1, 1, 1]
    finally:
        for bench in benches:
            bench.camera.close()


def test_a_choice_made_while_waiting_does_not_end_the_wait():
    camera = Camera({"camera": "127.0.0.9"})
    camera.open()
    try:
        camera.configure({"transport": "harvesters", "gentl_producer": "/none.cti"})
        wait_for(lambda: "none.cti" in camera.status().connection_problem)
        assert camera.fatal_error is None
    finally:
        camera.close()
