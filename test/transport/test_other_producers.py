"""The adapters against work that is not ours: a demo producer, and the vendor's description."""

import contextlib
import signal
from pathlib import Path

import pytest

from jai_tm1405_driver.transport import Limits, connect, select_transport
from support.acquisition import acquiring, is_gradient, next_block

VENDOR_XML = Path(__file__).parents[3] / "shared" / "genicam" / "TMC-1405GE.xml"


@pytest.mark.usefixtures("network")
def test_harvesters_streams_from_the_demo_producer():
    genicam = pytest.importorskip("genicam")
    viky = Path(genicam.__file__).with_name("viky.cti")
    if not viky.exists():
        pytest.skip("this release of genicam has no viky.cti")
    on_interrupt = signal.getsignal(signal.SIGINT)
    transport = select_transport("harvesters", str(viky))
    first, second = [info for info in transport.discover() if info.model == "Viky"][:2]
    with contextlib.closing(transport.open(first)) as device:
        transport.open(second).close()  # This must leave the first one open.
        assert b"<RegisterDescription" in device.description()
        for _ in range(2):
            with acquiring(device, buffer_count=4) as stream:
                blocks = [next_block(stream) for _ in range(3)]
                assert blocks[-1].data.any()
            size = device.get("Width"), device.get("Height")
            assert {(block.width, block.height, block.damaged) for block in blocks} == {
                (*size, False)
            }
            assert len({block.block_id for block in blocks}) == 3
    assert signal.getsignal(signal.SIGINT) is on_interrupt


@pytest.mark.skipif(not VENDOR_XML.exists(), reason="the vendor's description is not at hand")
def test_the_vendors_description_works_over_the_wire(transport, make_simulated_camera):
    description = VENDOR_XML.read_bytes()
    camera = make_simulated_camera(model="color", firmware="early", description=description)
    with contextlib.closing(connect(transport, camera.address)) as device:
        assert device.description() == description
        assert not device.has("ExposureMode")
        assert device.limits("GevSCPSPacketSize") == Limits(72, 16260, 4)
        size = device.largest_packet_size(4040)
        features = {"GevSCPSPacketSize": size, "TestImageSelector": "iPORTTestPattern"}
        with acquiring(device, Width=256, Height=64, **features) as stream:
            assert is_gradient(next_block(stream))
        assert camera.feature("GevSCPSPacketSize") == 4040
