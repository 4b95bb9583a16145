"""The ways to run the simulator, and Aravis's own tools as independent witnesses."""

import re
import shutil
import signal
import sys

import psutil
import pytest

from jai_tm1405_driver.simulator import (
    SimulatedCamera,
    SimulatorConfig,
    SimulatorError,
    SimulatorProcess,
)
from jai_tm1405_driver.simulator.fixture import free_address
from support.gige import Client
from support.probe import wait_for
from support.process import Process
from support.ros import CHECKOUT


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def python(*arguments):
    return Process([sys.executable, *arguments], cwd=CHECKOUT)


@pytest.mark.parametrize("firmware", ["full", "early"])
def test_arv_tool_reads_and_writes_features(make_simulated_camera, firmware):
    camera = make_simulated_camera(firmware=firmware)
    features = ["DeviceID", "GainRaw=150", "PixelFormat=Mono10", "PayloadSize", "Width=7"]
    run = Process([tool("arv-tool-0.8"), "-a", camera.address, "control", *features])
    run.wait()
    assert f"DeviceID = {camera.serial}" in run.output
    assert f"PayloadSize = {1392 * 1040 * 2}" in run.output
    assert (camera.feature("GainRaw"), camera.feature("Width")) == (150, 1392)


@pytest.mark.parametrize(("firmware", "model"), [("full", "mono"), ("early", "color")])
def test_arv_camera_test_streams_full_frames_with_no_failure(
    make_simulated_camera, firmware, model
):
    # The tool's socket holds one frame, so on busy cores it lives on resends. At half the rate the
    # camera keeps a frame for long enough. benchmarks/run has the tool at the full rate.
    camera = make_simulated_camera(firmware=firmware, model=model, variant="fps15")
    options = ["--auto", "--no-packet-socket", "--frame-retention=3000", "--packet-timeout=150"]
    options.append("--packet-request-ratio=2")  # it enlarges its socket only once a frame has begun
    run = Process([tool("arv-camera-test-0.8"), "-n", camera.address, *options])
    try:
        wait_for(lambda: camera.stats().frames_sent >= 10)
        camera.drop_frames(1000)  # So that no frame is cut off, while resends go on.
        sent = camera.stats().frames_sent
        wait_for(lambda: camera.stats().frames_sent > sent + 15)
        run.interrupt()
    finally:
        run.close()
    counts = {name: int(n) for name, n in re.findall(r"(n_\w+) += (\d+)", run.output)}
    assert counts["n_completed_buffers"] >= 10
    assert (counts["n_failures"], counts["n_missing_frames"]) == (0, 0)


def test_it_runs_from_the_command_line_without_ros():
    address = free_address()
    options = ["--address", address, "--model", "Color", "--serial", "007"]
    run = python("-X", "importtime", "-m", "jai_tm1405_driver.simulator", *options)
    try:
        run.wait_for_log(f"TMC-1405GE 007 is at {address}")
        with Client(address) as client:
            assert client.get("PixelFormat") == "BayerRG8"
        second = python("-m", "jai_tm1405_driver.simulator", *options)
        assert second.wait() == 1
        assert "another camera or program has it" in second.output
        assert run.interrupt(signal.SIGTERM).code == 0
    finally:
        run.close()
    assert "rclpy" not in run.output


def test_the_child_process_dies_with_its_parent():
    parent = python(
        "-c",
        "from jai_tm1405_driver.simulator import *; import signal\n"
        f"camera = SimulatorProcess(SimulatorConfig({free_address()!r})); camera.start()\n"
        "print('child', camera.pid, flush=True); signal.pause()",
    )
    try:
        child = psutil.Process(int(parent.wait_for_log("child").split()[1]))
    finally:
        parent.kill()

    def gone():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(gone)


@pytest.mark.parametrize("kind", [SimulatedCamera, SimulatorProcess])
def test_errors_reach_the_caller_and_a_stop_leaves_nothing_behind(kind):
    us = psutil.Process()
    descriptors = us.num_fds()
    with kind(SimulatorConfig(free_address())) as camera:
        with pytest.raises(SimulatorError, match="another camera"):
            kind(camera.config).start()
        with pytest.raises(SimulatorError, match="shorter than 1000 µs"):
            camera.set_pin6(1000, 1000)
        with pytest.raises(SimulatorError, match="packet_loss is nan"):
            camera.set_faults(packet_loss=float("nan"))
        assert camera.stats().powered
    camera.stop()
    with pytest.raises(SimulatorError, match="not running"):
        camera.pulse()
    assert us.num_fds() <= descriptors


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"address": "localhost"}, "not an IPv4 address"),
        ({"address": "0.0.0.0"}, "not one host's"),
        ({"model": "colour"}, "one of mono, color"),
        ({"serial": "x" * 16}, "over 15 bytes"),
        ({"pin6_source": "127.0.0.1"}, "is this camera"),
        ({"first_block_id": 0}, "from 1 to 65535"),
    ],
)
def test_an_impossible_unit_is_refused(config, message):
    with pytest.raises(SimulatorError, match=message):
        SimulatorConfig(**config)
