import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from cv_bridge import CvBridge
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header

from jai_tm1405_driver.camera import Settings
from jai_tm1405_driver.camera.settings import TriggerMode
from jai_tm1405_driver.ros.driver.diagnostics import Findings
from jai_tm1405_driver.ros.driver.pictures import PictureTopics
from jai_tm1405_driver.ros.settings import NodeSettings


class Rig:
    """``PictureTopics`` on the probe's node, with a note of each message as it is sent."""

    def __init__(self, probe):
        self.probe, self.sent, self.white_balance = probe, [], (1.0, 1.0)
        self.entered, self.released = threading.Event(), threading.Event()
        self.released.set()
        self.pictures = PictureTopics(probe.node, 10, self)

    def publish(self, publisher, message):
        self.sent.append((time.monotonic(), len(message.data)))
        self.entered.set()
        self.released.wait(30)
        publisher.publish(message)

    def close(self):
        """On the probe's spinning thread, which might otherwise be using a publisher."""
        task = self.probe.node.executor.create_task(self.pictures.close)
        self.probe.wait_for(task.done)

    def watch(self, topic, kind=CompressedImage):
        collector = self.probe.subscribe(f"~/{topic}", kind)
        self.probe.wait_for(self.pictures.has_subscriber)
        return collector

    def set(self, blue_gain=1.0, mode=TriggerMode.SOFTWARE, **own):
        self.white_balance = (1.0, blue_gain)
        self.pictures.apply(Settings(trigger_mode=mode), NodeSettings(**own))

    def offer(self, encoding, number=0, pixels=None):
        header = Header(frame_id="optical")
        header.stamp.sec = number
        image = red_pixels(encoding) if pixels is None else pixels
        frame = SimpleNamespace(encoding=encoding, image=image, white_balance=self.white_balance)
        self.pictures.take(frame, header)
        return header

    def offer_while_stuck(self, count):
        self.released.clear()
        for number in range(count):
            self.offer("mono8", number)
            assert self.entered.wait(30)
        self.released.set()


@pytest.fixture
def rig(probe):
    rig = Rig(probe)
    yield rig
    rig.close()


def red_pixels(encoding):
    """Noisy, and bright at every second pixel of every second row."""
    pixels = np.random.default_rng(0).integers(80, 90, (48, 64)).astype("<u2")
    pixels[::2, ::2] += 720
    return pixels << 6 if encoding.endswith("16") else (pixels >> 2).astype(np.uint8)


def decode(message):
    return cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_UNCHANGED)


def numbers(messages):
    return [message.header.stamp.sec for message in messages]


@pytest.mark.parametrize(
    ("encoding", "codec", "error"),
    [
        ("mono8", "jpeg compressed mono8", 8),
        ("bayer_rggb8", "jpeg compressed mono8", 8),
        ("mono16", "png compressed ", 0),
        ("bayer_gbrg16", "png compressed ", 0),
    ],
)
def test_a_compressed_frame_decodes_to_the_raw_one(rig, encoding, codec, error):
    compressed = rig.watch("image_raw/compressed")
    header, pixels = rig.offer(encoding, 7), red_pixels(encoding)
    [message] = compressed.wait()
    assert (message.format, message.header) == (f"{encoding}; {codec}", header)
    assert decode(message).dtype == pixels.dtype
    assert cv2.absdiff(decode(message), pixels).max() <= error


def test_the_grey_picture_is_never_a_mosaic(rig):
    grey = rig.watch("_image_mono", Image)
    rig.offer("mono16", 1)
    rig.offer("bayer_rggb16", 2)
    mono, colour = grey.wait(2)
    assert (mono.encoding, mono.step) == ("mono16", 128)
    assert mono.data.tobytes() == red_pixels("mono16").tobytes()
    assert (colour.encoding, len(colour.data)) == ("mono8", 48 * 64)
    assert np.ptp(colour.data) < 8 < np.mean(colour.data)


def test_colour_is_offered_once_enabled_and_has_the_gains(rig, probe):
    colour = probe.subscribe("~/image_color", Image)
    assert not rig.pictures.has_subscriber()
    rig.pictures.enable_color()
    probe.wait_for(rig.pictures.has_subscriber)
    rig.set(blue_gain=4.0)
    rig.offer("mono8", 1)
    rig.offer("bayer_rggb16", 2)
    [message] = colour.wait()
    assert (message.encoding, message.header.stamp.sec) == ("bgr8", 2)
    bgr = CvBridge().imgmsg_to_cv2(message)
    assert bgr.mean(axis=(0, 1)) == pytest.approx((84, 21, 200), abs=2)
    assert rig.pictures.report() == Findings([], {"pictures_dropped": 0})


@pytest.mark.parametrize(("topic", "width"), [("image_color", 64), ("preview", 32)])
def test_the_jpegs_for_people_are_in_colour(rig, topic, width):
    rig.pictures.enable_color()
    rig.set(blue_gain=4.0, preview_width=32)
    collector = rig.watch(f"{topic}/compressed")
    header = rig.offer("bayer_rggb16", 3)
    [message] = collector.wait()
    assert (message.format, message.header) == ("bgr8; jpeg compressed bgr8", header)
    assert decode(message).shape == (width * 3 // 4, width, 3)
    assert decode(message).mean(axis=(0, 1)) == pytest.approx((84, 21, 200), abs=3)


@pytest.mark.parametrize("topic", ["image_raw", "image_color"])
def test_a_lower_jpeg_quality_holds_from_the_next_frame(rig, topic):
    rig.pictures.enable_color()
    collector = rig.watch(f"{topic}/compressed")
    noise = np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8)
    rig.offer("bayer_rggb8", pixels=noise)
    collector.wait()
    rig.set(compressed_jpeg_quality=20)
    rig.offer("bayer_rggb8", pixels=noise)
    fine, coarse = collector.wait(2)
    assert len(coarse.data) < len(fine.data) / 2


@pytest.mark.parametrize(("mbps", "rate"), [(0.4, 60.0), (1.0, 20.0), (1000.0, 20.0)])
def test_the_preview_keeps_within_its_bandwidth_and_rate(rig, mbps, rate):
    rig.set(preview_bandwidth_mbps=mbps, preview_max_rate=rate)
    collector = rig.watch("preview/compressed")
    noise = np.random.default_rng(0).integers(0, 2**16, (120, 160), np.uint16)
    began_s = time.monotonic()
    for number in range(7):
        rig.offer("mono16", number, noise)
        assert collector.wait(number + 1)[-1].format == "mono8; jpeg compressed mono8"
    seconds = rig.sent[-1][0] - began_s
    assert 8 * sum(size for _, size in rig.sent[:-1]) / seconds <= mbps * 1e6
    assert 6 / seconds <= rate


def test_the_preview_goes_on_with_the_newest_frame_and_warns_of_nothing(rig):
    collector = rig.watch("preview/compressed")
    rig.offer_while_stuck(10)
    collector.find(lambda message: message.header.stamp.sec == 9)
    assert len(rig.sent) == 2
    assert rig.pictures.report() == Findings([], {"pictures_dropped": 0})


def test_a_steady_stream_keeps_the_preview_going_and_costs_other_topics_no_frame(rig):
    rig.set(mode=TriggerMode.FREE_RUN, preview_max_rate=60.0)
    preview, compressed = rig.watch("preview/compressed"), rig.watch("image_raw/compressed")
    rig.probe.wait_for(lambda: all(each.subscribed() for each in rig.pictures._topics[:2]))
    count = 0
    while preview.count < 5:
        rig.offer("mono8", count)
        count += 1
        rig.probe.wait_for(lambda sent=count: compressed.count == sent)
    assert numbers(compressed.messages) == list(range(count))[-300:]


@pytest.mark.parametrize("encoding", ["bayer_rggb8", "mono16"])
def test_the_detail_has_the_raw_pixels_at_its_place(rig, encoding):
    rig.set(preview_detail_x=40, preview_detail_y=10)
    collector = rig.watch("detail/compressed")
    pixels = np.random.default_rng(0).integers(0, 256, (240, 320), red_pixels(encoding).dtype)
    rig.offer(encoding, pixels=pixels)
    [message] = collector.wait()
    assert message.format == f"{encoding}; png compressed "
    assert np.array_equal(decode(message), pixels[10:202, 40:232])


def test_a_higher_preview_rate_ends_the_wait(rig):
    rig.set(preview_max_rate=0.001)
    collector = rig.watch("preview/compressed")
    rig.offer("mono8", 1)
    collector.wait()
    rig.offer("mono8", 2)
    rig.set(preview_max_rate=60.0)
    assert numbers(collector.wait(2)) == [1, 2]


def test_without_subscribers_no_pixel_is_touched(rig):
    rig.pictures.enable_color()
    rig.pictures.take(SimpleNamespace(encoding="bayer_rggb8"), Header())
    assert rig.sent == []


def test_a_topic_that_passes_over_frames_is_named_once(rig):
    collector = rig.watch("image_raw/compressed")
    rig.offer_while_stuck(10)
    assert numbers(collector.wait(5)) == [0, 6, 7, 8, 9]
    (notice,) = rig.pictures.report().notices
    assert "/probe/image_raw/compressed passed over 5 frames" in notice.seen and notice.event
    assert rig.pictures.report() == Findings([], {"pictures_dropped": 5})


def test_a_frame_that_cannot_be_encoded_does_not_stop_the_next(rig):
    collector = rig.watch("image_raw/compressed")
    rig.offer("mono8", 4, np.empty((0, 0), np.uint8))
    rig.offer("mono8", 5)
    assert numbers(collector.wait()) == [5]
    findings = rig.pictures.report()
    assert [notice.kind for notice in findings.notices] == ["pictures failed"]
    assert findings.values == {"pictures_dropped": 1}


def test_close_ends_the_threads_and_withdraws_the_topics(rig, probe):
    rig.set(preview_max_rate=0.001)
    collector = rig.watch("preview/compressed")
    rig.offer("mono8")
    collector.wait()
    rig.close()
    rig.offer("mono8")
    probe.wait_for(lambda: "pictures" not in [thread.name for thread in threading.enumerate()])
    probe.wait_for(lambda: probe.node.count_publishers("/probe/preview/compressed") == 0)
