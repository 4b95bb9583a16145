import threading
from array import array

import cv2
import numpy as np
import pytest
from cv_bridge import CvBridge
from sensor_msgs.msg import CompressedImage, Image

from jai_tm1405_driver.ros.driver.pictures import Pictures


@pytest.fixture
def pictures(probe):
    pictures = Pictures(probe.node, 10)
    yield pictures
    pictures.close()


@pytest.fixture
def compressed(probe, pictures):
    collector = probe.subscribe("~/image_raw/compressed", CompressedImage)
    probe.wait_for(pictures.wanted)
    return collector


def red_frame(encoding, number=0):
    """The message, and its pixels: noisy, and bright at every second pixel of every second row."""
    pixels = np.random.default_rng(0).integers(80, 90, (48, 64)).astype("<u2")
    pixels[::2, ::2] += 720
    pixels = pixels << 6 if encoding.endswith("16") else (pixels >> 2).astype(np.uint8)
    image = Image(height=48, width=64, encoding=encoding, step=pixels.strides[0])
    image.data = array("B", pixels.tobytes())
    image.header.stamp.sec, image.header.frame_id = number, "optical"
    return image, pixels


@pytest.mark.parametrize(
    ("encoding", "codec", "error"),
    [
        ("mono8", "jpeg compressed mono8", 8),
        ("bayer_rggb8", "jpeg compressed mono8", 8),
        ("mono16", "png compressed ", 0),
        ("bayer_gbrg16", "png compressed ", 0),
    ],
)
def test_a_compressed_frame_decodes_to_the_raw_one(pictures, compressed, encoding, codec, error):
    image, pixels = red_frame(encoding, 7)
    pictures.offer(image)
    [message] = compressed.wait()
    assert (message.format, message.header) == (f"{encoding}; {codec}", image.header)
    decoded = cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_UNCHANGED)
    assert decoded.dtype == pixels.dtype
    assert cv2.absdiff(decoded, pixels).max() <= error


def test_colour_is_offered_once_enabled_and_has_the_gains(probe, pictures):
    colour = probe.subscribe("~/image_color", Image)
    assert not pictures.wanted()
    pictures.enable_color()
    probe.wait_for(pictures.wanted)
    pictures.blue_gain = 4.0
    pictures.offer(red_frame("mono8", 1)[0])
    pictures.offer(red_frame("bayer_rggb16", 2)[0])
    [message] = colour.wait()
    assert (message.encoding, message.header.stamp.sec, pictures.failed) == ("bgr8", 2, 0)
    assert CvBridge().imgmsg_to_cv2(message).mean(axis=(0, 1)) == pytest.approx(
        (84, 21, 200), abs=2
    )


def test_without_subscribers_nothing_is_encoded_or_dropped(pictures):
    for _ in range(50):
        pictures.offer(Image(encoding="broken"))
    assert (pictures.dropped, pictures.failed) == (0, 0)


def test_a_stuck_encoder_drops_and_counts_the_oldest_frames(pictures, compressed, monkeypatch):
    entered, released, encode = threading.Event(), threading.Event(), cv2.imencode

    def stuck(*arguments):
        entered.set()
        released.wait(30)
        return encode(*arguments)

    monkeypatch.setattr(cv2, "imencode", stuck)
    for number in range(10):
        pictures.offer(red_frame("mono8", number)[0])
        assert entered.wait(30)
    released.set()
    assert [message.header.stamp.sec for message in compressed.wait(3)] == [0, 8, 9]
    assert pictures.dropped == 7


def test_a_frame_that_cannot_be_encoded_does_not_stop_the_next(pictures, compressed):
    pictures.offer(Image(height=9, width=9, encoding="mono8"))
    pictures.offer(red_frame("mono8", 5)[0])
    assert compressed.wait()[0].header.stamp.sec == 5
    assert pictures.failed == 1


def test_close_ends_the_thread_and_withdraws_the_topics(probe, pictures, compressed):
    pictures.close()
    pictures.offer(red_frame("mono8")[0])
    assert "pictures" not in [thread.name for thread in threading.enumerate()]
    probe.wait_for(lambda: compressed.subscription.get_publisher_count() == 0)
