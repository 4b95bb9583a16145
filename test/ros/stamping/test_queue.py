"""What a board or a leader makes of single frames. Their camera runs in virtual time."""

import json
import threading
import time
from dataclasses import asdict, replace
from types import SimpleNamespace

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.time import Time
from sensor_msgs.msg import TimeReference
from std_msgs.msg import String

from jai_tm1405_driver.camera.host_clock import REAL_TIME
from jai_tm1405_driver.camera.settings import StampReference
from jai_tm1405_driver.ros.driver.diagnostics import key_values
from jai_tm1405_driver.ros.driver.exposure_sharing import ExposureFollower
from jai_tm1405_driver.ros.driver.hidden_node import Listener
from jai_tm1405_driver.ros.driver.stamping.board_stamps import BoardStamps
from jai_tm1405_driver.ros.driver.stamping.queue import StampQueue
from jai_tm1405_driver.ros.driver.topics import LATCHED
from support.library import SMALL, virtual_camera
from support.probe import wait_for

PULSED = SMALL | {"trigger.mode": "hardware", "exposure.time_us": 1000}
PERIOD_NS, BOARD_NS, REPORTED = 50_000_000, 10**12, 10


@pytest.fixture
def listener(module_ros):
    listener = Listener(module_ros.probe.node)
    yield listener
    listener.close()


class SilentBoard:
    """A queue whose board has reported the first pulses, and then no more."""

    def __init__(self, listener, bench):
        self.published, self.held_back = [], threading.Event()
        self._model = bench.pulse()
        publisher = SimpleNamespace(publish=self.published.append)
        self.queue = StampQueue(listener, publisher, bench.camera, self.held_back.set)
        self.queue.listen({BoardStamps: "/board"})
        self._first_ns, wall_ns = REAL_TIME.now_ns(), time.time_ns()
        for number in range(REPORTED):
            report = TimeReference(
                time_ref=Time(nanoseconds=BOARD_NS + number * PERIOD_NS).to_msg()
            )
            report.header.stamp = Time(nanoseconds=wall_ns + number * PERIOD_NS).to_msg()
            self.queue.sources[0].hear(report)
        for number in range(REPORTED):
            self.put(number)
        wait_for(lambda: len(self.published) == REPORTED)

    def put(self, number, **facts):
        start_ns = self._first_ns + number * PERIOD_NS
        times = {
            "raw_stamp_ns": start_ns + 500_000,
            "raw_end_ns": start_ns + self._model.exposure_ns,
        }
        now_ns = time.time_ns()
        own = {"number": number, "stamp_ns": now_ns, "arrival_ns": now_ns, "notes": {}}
        self.queue.put(replace(self._model, **times | own | facts))

    def pulses(self):
        return [round((each.stamp_ns - BOARD_NS) / PERIOD_NS) for each in self.published]


def test_frames_that_wait_when_the_node_ends_stay_on_the_boards_clock(listener, connect):
    board = SilentBoard(listener, connect(PULSED))
    for number in range(REPORTED, 15):
        board.put(number)
    board.queue.close()
    wait_for(lambda: len(board.published) == 15)
    assert board.pulses() == list(range(15))


def test_a_frame_that_knows_only_its_arrival_does_not_turn_the_stamps_back(listener, connect):
    board = SilentBoard(listener, connect(PULSED))
    board.put(13, raw_end_ns=None, stamp_reference=StampReference.ARRIVAL)
    board.put(11)
    board.queue.close()
    wait_for(lambda: board.published[-1].number == 11)
    assert board.pulses() == [*range(REPORTED), 11] and board.held_back.is_set()


@pytest.mark.parametrize(("leaders_us", "label"), [(500, "leader"), (1300, "own")])
def test_an_exposure_that_the_pulse_times_is_compared_by_its_end(
    module_ros, listener, connect, leaders_us, label
):
    bench = connect(PULSED | {"exposure.mode": "pulse_width"})
    frame, node = bench.pulse(500), module_ros.probe.node
    announcement = asdict(bench.camera.shared_exposure) | {"write_at_ns": 0}
    topic = f"/leader_{label}/_exposure"
    node.create_publisher(String, topic, LATCHED).publish(String(data=json.dumps(announcement)))
    # The listener's thread may not call a camera in virtual time, so this one seems to be absent.
    status = replace(bench.status, connected=False)
    absent = SimpleNamespace(
        asked=bench.camera.asked,
        shared_exposure=bench.camera.shared_exposure,
        status=lambda: status,
    )
    follower = ExposureFollower(node, listener, absent)
    follower.follow(topic, "/leader/_followers")
    wait_for(lambda: follower.report().values["gain_over_leader"] == 0)
    end_ns = frame.exposure_end_ns + (leaders_us - 500) * 1000
    told = {"exposure_end_ns": end_ns, "exposure_us": leaders_us, "gain_raw": frame.gain_raw}
    source = follower.label_source(listener, "/leader/frame_info", threading.Condition())
    source.hear(DiagnosticArray(status=[DiagnosticStatus(values=key_values(told))]))
    assert source.stamp(frame, 0) and frame.notes["exposure_source"] == label


def test_the_listener_outlives_many_changes_of_the_leader(module_ros, listener, virtual):
    follower = ExposureFollower(module_ros.probe.node, listener, virtual_camera(virtual, {}))
    for _ in range(100):
        follower.follow("/nobody/_exposure", "/nobody/_followers")
        follower.follow("", "")
    wait_for(listener.node.executor.create_task(lambda: None).done)
    wait_for(lambda: "/nobody/_followers" not in [p.topic_name for p in listener.node.publishers])
