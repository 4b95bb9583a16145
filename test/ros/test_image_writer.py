import numpy as np
import pytest
from sensor_msgs.msg import Image

from jai_tm1405_driver.camera import Frame
from jai_tm1405_driver.model.geometry import Region
from jai_tm1405_driver.ros import rclpy_internals
from jai_tm1405_driver.ros.driver import image_writer
from support.probe import stamp_ns


def frame_of(pixels, encoding, headroom=None):
    facts = dict.fromkeys(Frame.__dataclass_fields__)
    height, width = pixels.shape
    facts |= {"roi": Region(0, 0, width, height), "encoding": encoding}
    facts |= {"rotation": 0, "binning": 1}
    if headroom is not None:
        facts["_with_headroom"] = np.append(np.zeros(headroom, np.uint8), pixels)
    return Frame(**facts | {"_pixels": pixels.reshape(-1).view(np.uint8)})


@pytest.mark.parametrize("direct", [True, False], ids=["through rcl", "through rclpy"])
def test_a_subscriber_reads_what_was_written_at_every_alignment(probe, monkeypatch, caplog, direct):
    if not direct:
        monkeypatch.setattr(rclpy_internals, "_find_rcl_publish", lambda: None)
    publisher = probe.node.create_publisher(Image, "/image", 20)
    images = probe.subscribe("/image", Image)
    probe.wait_for(publisher.get_subscription_count)
    writer = image_writer.ImageWriter(publisher)
    assert ("each image is copied once more" in caplog.text) != direct
    for number, frame_id in enumerate(["", "a", "ab", "abc", "öptical"]):
        for dtype, encoding in (("u1", "mono8"), ("<u2", "bayer_rggb16")):
            pixels = np.arange(3 * (number + 1), dtype=dtype).reshape(3, -1)
            images.clear()
            writer.publish(frame_of(pixels, encoding), 1_800_000_000_123_456_789 + number, frame_id)
            (image,) = images.wait()
            assert (stamp_ns(image), image.header.frame_id) == (
                1_800_000_000_123_456_789 + number,
                frame_id,
            )
            assert (image.height, image.width, image.step) == (*pixels.shape, pixels.strides[0])
            assert (image.encoding, image.is_bigendian) == (encoding, 0)
            assert image.data.tobytes() == pixels.tobytes()


@pytest.mark.parametrize(("headroom", "width", "in_place"), [(64, 4, 1), (64, 3, 0), (8, 4, 0)])
def test_pixels_go_out_from_the_receive_buffer_where_the_message_fits(
    probe, headroom, width, in_place
):
    publisher = probe.node.create_publisher(Image, "/image", 20)
    images = probe.subscribe("/image", Image)
    probe.wait_for(publisher.get_subscription_count)
    pixels = np.arange(1, 3 * width + 1, dtype="u1").reshape(3, -1)
    frame, writer = frame_of(pixels, "mono8", headroom), image_writer.ImageWriter(publisher)
    writer.publish(frame, 5, "optical")
    (image,) = images.wait()
    assert (stamp_ns(image), image.header.frame_id) == (5, "optical")
    assert image.data.tobytes() == pixels.tobytes()
    assert writer._pixels.any() != in_place
