"""What every transport promises when the link or the camera fails."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from jai_tm1405_driver.errors import CameraNotFoundError, LinkError
from jai_tm1405_driver.transport import connect, select_transport
from support.acquisition import acquiring, connect_when_free, eventually, is_gradient, next_block
from support.process import Process

SMALL = {"TestImageSelector": "IPEngineTestPattern", "Width": 256, "Height": 64}
LATCH = 0x0944


def test_a_pulled_cable_is_a_link_error_that_holds_up_nothing_else(transport, device, camera):
    stream = device.open_stream(8)
    device.execute("AcquisitionStart")
    next_block(stream)
    camera.set_link(False)
    with ThreadPoolExecutor(1) as other_thread:
        call = other_thread.submit(device.get, "GainRaw")
        # The call takes seconds. If it held the GIL, or closing waited for it, it would be over.
        eventually(device._in_use.locked)
        stream.close()
        device.close(timeout_s=0.01)
        assert not call.done()
        with pytest.raises(LinkError, match=r"GainRaw.*does not answer"):
            call.result()
    camera.set_link(True)
    again = connect_when_free(transport, camera.address)
    with contextlib.closing(again), acquiring(again, **SMALL) as stream:
        assert is_gradient(next_block(stream))


def test_a_program_ends_cleanly_while_its_camera_is_gone(transport_choice, camera):
    program = f"""
from jai_tm1405_driver.transport import connect, select_transport
device = connect(select_transport(*{transport_choice!r}), {camera.address!r})
stream = device.open_stream(8)
device.execute("AcquisitionStart")
try:
    print("streaming", stream.receive(20).width, flush=True)
    while True:
        stream.receive(20)
except KeyboardInterrupt:
    device.close(timeout_s=0.1)
"""
    process = Process([sys.executable, "-c", program], cwd=Path(__file__).parents[2])
    try:
        process.wait_for_log("streaming")
        camera.set_link(False)
        code, _ = process.interrupt()
    finally:
        process.kill()
    assert (code, len(process.lines)) == (0, 1), process.output


def test_a_write_after_control_was_lost_is_a_link_error(device, camera):
    camera.drop_control()
    with pytest.raises(LinkError, match="was lost"):
        device.set("GainRaw", 100)
    with contextlib.closing(connect(select_transport("aravis"), camera.address)) as rival:
        for request in (
            lambda: device.write_register(LATCH, 2),
            lambda: device.execute("AcquisitionStart"),
        ):
            with pytest.raises(LinkError, match="was lost"):
                request()
        device.close(timeout_s=20)
        rival.set("GainRaw", 101)
    assert camera.feature("GainRaw") == 101


def test_a_camera_is_opened_again_after_a_power_cut_in_mid_stream(transport, device, camera):
    stream = device.open_stream(8)
    device.execute("AcquisitionStart")
    next_block(stream)
    camera.power_cycle()
    with pytest.raises(LinkError):
        device.write_register(LATCH, 2)
    device.close(timeout_s=0)
    again = connect_when_free(transport, camera.address)
    with contextlib.closing(again), acquiring(again, **SMALL) as stream:
        assert all(is_gradient(next_block(stream)) for _ in range(3))


def test_a_lost_acknowledgement_is_retried_and_the_command_runs_once(device, camera):
    def stops():
        return camera.stats().commands["AcquisitionStop"]

    before = stops()
    camera.set_faults(ack_loss=1.0)
    with ThreadPoolExecutor(1) as other_thread:
        call = other_thread.submit(device.execute, "AcquisitionStop")
        eventually(lambda: stops() > before)
        assert not call.done()
        camera.set_faults(ack_loss=0.0)
        call.result()
    assert stops() == before + 1


def test_a_camera_that_went_after_it_was_found_is_not_found(transport, make_simulated_camera):
    camera = make_simulated_camera()
    (info,) = transport.discover(camera.address)
    camera.stop()
    with pytest.raises(CameraNotFoundError, match="does not answer"):
        transport.open(info)
