"""``stamp.topic`` with a real node, against the simulator's true exposures."""

import json
import time

import psutil
import pytest
from sensor_msgs.msg import CameraInfo

from support.board import TOPIC, Board
from support.forked_camera import ForkedCamera
from support.library import SMALL
from support.node import NODE, start_driver, watch_frame_info, watch_images
from support.probe import stamp_ns, wait_for

USUAL = SMALL | {
    "trigger.mode": "hardware",
    "trigger.divider": 1,
    "trigger.delay_us": 0.0,
    "exposure.mode": "timed",
    "exposure.time_us": 4000.0,
    "stamp.reference": "exposure_middle",
    "stamp.offset_us": 0.0,
    "stamp.leader": "",
}
REPORTED_NS = 50_000
BRIDGED_NS = 1_000_000
"""The camera's clock is known less well on a busy machine. A slip would be 10 ms or more."""


class Scene:
    def __init__(self, ros, camera):
        self.probe, self.camera = ros.probe, camera
        self.driver = start_driver(ros, camera, USUAL)
        self.infos = watch_frame_info(self.probe).wait_for_publisher()

    def set(self, values):
        result = self.probe.set_atomically(NODE, values)
        assert result.successful, result.reason

    def begin(self, rate_hz, values=()):
        """A new board, and a node that knows nothing of the last."""
        self.set({"stamp.topic": ""})
        self.camera.set_pin6(rate_hz, 2000)
        self.set(USUAL | {"stamp.topic": TOPIC} | dict(values))
        return Board(self.probe, rate_hz)

    def frames(self, since_ns):
        infos = self.infos.messages
        exposures = (each for each in self.camera.exposures(since_ns) if each.start_ns > since_ns)
        truth = {(each.block_id, each.ticks): each for each in exposures}
        keyed = ((info, (int(info["block_id"]), int(info["camera_ticks"]))) for info in infos)
        return [(info, truth[key]) for info, key in keyed if key in truth]

    def wait(self, source="topic", count=3, since_ns=None):
        """For more frames from that source. Returns when the last was exposed."""
        since_ns = since_ns or time.time_ns()

        def found():
            frames = [each for each in self.frames(since_ns) if each[0]["stamp_source"] == source]
            return len(frames) >= count and frames[-1][1].start_ns

        return wait_for(found, what=f"{count} frames with stamp_source {source}")

    def check(self, board, since_ns, share=0.5, offset_ns=0):
        """All frames since then are on the board's clock, at that share of their exposure."""
        self.wait()
        for info, true in self.frames(since_ns):
            moment_ns = true.start_ns + round(share * (true.end_ns - true.start_ns)) + offset_ns
            error_ns = abs(info["stamp"] - board.time_ns(moment_ns, true.start_ns))
            assert error_ns < {"topic": REPORTED_NS, "bridged": BRIDGED_NS}[info["stamp_source"]]


@pytest.fixture(scope="module")
def scene(module_ros):
    with ForkedCamera() as camera:
        yield Scene(module_ros, camera)


@pytest.mark.parametrize(
    ("rate_hz", "values", "share", "offset_ns"),
    [
        (20, {}, 0.5, 0),
        (20, {"stamp.reference": "exposure_end", "trigger.delay_us": 3000.0}, 1, 0),
        (20, {"stamp.reference": "exposure_start", "stamp.offset_us": -700.0}, 0, -700_000),
        (20, {"exposure.mode": "pulse_width", "trigger.delay_us": 1000.0}, 0.5, 0),
        (20, {"exposure.mode": "pulse_width"}, 0, 0),
        (100, {"trigger.divider": 5}, 0.5, 0),
        (40, {}, 0.5, 0),
    ],
    ids=["middle", "end", "start", "timed pulse", "board's pulse", "divider", "missed triggers"],
)
def test_stamps_are_on_the_boards_clock(scene, rate_hz, values, share, offset_ns):
    with scene.begin(rate_hz, values) as board:
        scene.check(board, scene.wait(), share, offset_ns)


def test_no_disturbance_makes_the_stamps_slip(scene):
    with scene.begin(20) as board:
        since_ns = scene.wait(count=8)
        scene.camera.drop_frames(2)
        scene.wait()
        board.reports = lambda number: number % 3 == 0
        scene.wait("bridged")
        board.reports = lambda number: True
        scene.wait(since_ns=board.restart())
        scene.camera.power_cycle()
        scene.check(board, since_ns)


def test_every_topic_carries_the_stamp_and_a_silent_board_is_reported(scene):
    images = watch_images(scene.probe, convert=stamp_ns)
    infos = scene.probe.subscribe(f"{NODE}/camera_info", CameraInfo, convert=stamp_ns)
    with scene.begin(20) as board:
        since_ns = scene.wait()
        stamp = images.take(1)[0]
        infos.find(lambda each: each in images.messages and each >= stamp)
        scene.infos.find(lambda each: each["stamp"] == stamp and each["stamp_source"] != "own")
        scene.check(board, since_ns)
    report = scene.probe.diagnostics(lambda keys: "stamps are bridged" in keys["_message"])
    assert int(report["stamps_bridged"]) > 0


def test_frames_are_held_back_until_a_late_board_reports(scene):
    before = int(scene.probe.diagnostics().get("stamps_not_on_board_clock", 0))
    scene.camera.set_pin6(20, 2000)
    scene.set({"stamp.topic": ""})
    scene.set(USUAL | {"stamp.topic": TOPIC})
    since_ns = time.time_ns()
    report = scene.probe.diagnostics(lambda k: int(k["stamps_not_on_board_clock"]) > before + 3)
    assert report["held_back_because"] == f"no report has come on {TOPIC}"
    assert scene.frames(since_ns) == []
    assert scene.probe.diagnostics()["frames_published"] == report["frames_published"]
    scene.set({"trigger.mode": "software"})
    assert "held back" in scene.probe.call(f"{NODE}/trigger").message
    scene.set(USUAL)
    with Board(scene.probe, 20) as board:
        scene.check(board, since_ns)
        scene.set({"trigger.mode": "software"})
        answer = json.loads(scene.probe.call(f"{NODE}/trigger").message)
    info = scene.infos.find(lambda each: each["frame_number"] == str(answer["frame_number"]))
    assert answer["stamp_ns"] == info["stamp"] <= board.time_ns(time.time_ns())


def test_setting_and_emptying_the_topic_takes_no_more_memory(scene):
    def memory_after(cycles):
        for _ in range(cycles):
            scene.set({"stamp.topic": TOPIC})
            scene.set({"stamp.topic": ""})
        scene.probe.diagnostics()  # The node hands free memory back with each report.
        return psutil.Process(scene.driver.popen.pid).memory_info().rss

    scene.camera.set_pin6(0)
    before = memory_after(20)
    growth = (memory_after(100) - before) / 100
    print(f"{growth:.0f} bytes a cycle")
    assert growth < 20_000


def test_a_follower_without_its_leader_stays_on_the_boards_clock(scene):
    with scene.begin(20) as board:
        since_ns = scene.wait()
        scene.set({"stamp.leader": "/nobody"})
        scene.check(board, since_ns)


@pytest.mark.parametrize("topic", ["no spaces", "~/image_raw", "/diagnostics", "~/settings"])
def test_an_impossible_topic_is_refused(scene, topic):
    before = scene.probe.get(NODE, "stamp.topic")
    result = scene.probe.try_set(NODE, "stamp.topic", topic)
    assert not result.successful
    assert "stamp.topic" in result.reason
    assert scene.probe.get(NODE, "stamp.topic") == before
