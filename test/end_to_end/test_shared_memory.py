"""What the node holds for subscribers on its own host."""

import signal
import sys
from pathlib import Path

from benchmarks.common.figures import MEMORY_LIMIT_MB, memory_mb
from jai_tm1405_driver.cli.check.dds_setup import check_dds
from jai_tm1405_driver.ros.dds.fastdds_internals import segment_locks
from support import burst
from support.laptop import OWN_SHARED_MEMORY, Viewer
from support.node import start_driver, watch_frame_info
from support.probe import wait_for

RAW = "/camera/image_raw"


def test_a_pause_takes_bounded_memory_and_an_emptied_dev_shm_is_reported(
    ros, probe, simulated_camera
):
    parameters = {"image.pixel_format": "Mono10", "trigger.mode": "timer", "trigger.rate": 15.0}
    node = start_driver(ros, simulated_camera, parameters)
    infos, viewer = watch_frame_info(probe), Viewer(ros, RAW, "reliable").wait(3)
    viewer.process.popen.send_signal(signal.SIGSTOP)
    stamp_ns = infos.take(12)[-1]["stamp"]
    assert memory_mb(node.pid) < MEMORY_LIMIT_MB
    viewer.process.popen.send_signal(signal.SIGCONT)
    viewer.wait(since_ns=stamp_ns)

    assert "RemoveIPC" not in node.output
    for lock in segment_locks(node.pid):  # As logind would, but only the node's own files.
        Path(lock).unlink()
        Path(lock.removesuffix("_el")).unlink()
    # Subscribers soon let go of a deleted segment, and /diagnostics then reaches nobody here.
    assert "[WARN]" in node.wait_for_log("RemoveIPC")
    assert any("were deleted" in finding.text for finding in check_dds())


def test_a_subscriber_with_its_own_dev_shm_is_reported_and_the_remedy_reaches_it(
    ros, make_simulated_camera
):
    def start(name, env=None):
        tiny = {"roi.width": 64, "roi.height": 64, "trigger.mode": "timer", "trigger.rate": 5.0}
        node = ros.driver({"camera": make_simulated_camera().address, **tiny}, name=name, env=env)
        return node, Viewer(ros, f"/{name}/image_raw", "best_effort", prefix=OWN_SHARED_MEMORY)

    usual, cut_off = start("usual")
    on_udp, reached = start("on_udp", {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
    assert "BUILTIN_TRANSPORTS=UDPv4" in usual.wait_for_log("WARN.*/usual/image_raw.*/dev/shm")
    assert not cut_off.receipts()
    reached.wait(3)
    assert not on_udp.warnings


def test_a_best_effort_subscriber_that_waits_for_a_core_still_gets_24_megabytes(ros):
    """That is one 16-bit frame of 12 megapixels, or nearly three of all a colour 1405's topics."""
    viewer = Viewer(ros, "/burst", "best_effort")
    command = [sys.executable, burst.__file__, viewer.process.pid, 24]
    publisher = ros.start(command)
    viewer.wait()
    publisher.popen.send_signal(signal.SIGUSR1)
    wait_for(lambda: any(each.size > 24e6 for each in viewer.receipts()), what="the large image")
