"""What the node holds for subscribers on its own host."""

import signal
from pathlib import Path

from benchmarks.common.figures import MEMORY_LIMIT_MB, memory_mb
from jai_tm1405_driver.cli.check.dds_setup import check_dds
from jai_tm1405_driver.ros.dds.fastdds_internals import segment_locks
from support.laptop import Viewer
from support.node import start_driver, watch_frame_info
from support.probe import wait_for


def test_memory_returns_after_a_pause_and_an_emptied_dev_shm_is_reported(
    ros, probe, simulated_camera
):
    parameters = {"image.pixel_format": "Mono10", "trigger.mode": "timer", "trigger.rate": 15.0}
    node = start_driver(ros, simulated_camera, parameters)
    infos, viewer = watch_frame_info(probe), Viewer(ros, "/camera/image_raw", "reliable").wait(30)
    before_mb = min(memory_mb(node.pid) for _ in range(10) if infos.take())
    viewer.process.popen.send_signal(signal.SIGSTOP)
    stamp_ns = infos.take(12)[-1]["stamp"]
    paused_mb = memory_mb(node.pid)
    viewer.process.popen.send_signal(signal.SIGCONT)
    assert before_mb + 10 < paused_mb < MEMORY_LIMIT_MB
    viewer.wait(since_ns=stamp_ns)
    wait_for(lambda: memory_mb(node.pid) < before_mb + 5, what="the memory to return")

    assert "RemoveIPC" not in node.output
    for lock in segment_locks(node.pid):  # As logind would, but only the node's own files.
        Path(lock).unlink()
        Path(lock.removesuffix("_el")).unlink()
    # Subscribers soon let go of a deleted segment, and /diagnostics then reaches nobody here.
    assert "[WARN]" in node.wait_for_log("RemoveIPC")
    assert any("were deleted" in finding.text for finding in check_dds())
