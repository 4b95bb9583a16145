"""Runs beside the recorder, which would wait in silence for a topic that never comes.

It ends once every topic has a publisher and every camera has sent a frame, or gives up
when there is nothing to record.
"""

from __future__ import annotations

import argparse
import contextlib
import signal
import sys
import time
from collections.abc import Sequence

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from .recording import NOTHING_TO_RECORD, Recording

_DISCOVERY_S = 3.0
_REPEAT_S = 30.0


class TopicWatch:
    def __init__(self, node: Node, recording: Recording) -> None:
        self._node, self._recording = node, recording
        self._streaming: set[str] = set()
        for camera in recording.cameras:
            node.create_subscription(
                DiagnosticArray,
                f"{camera}/frame_info",
                lambda _, camera=camera: self._streaming.add(camera),
                qos_profile_sensor_data,
            )

    def problems(self) -> list[str]:
        problems = []
        for camera in self._recording.cameras:
            if self._published(f"{camera}/frame_info"):
                problems += self._camera_problems(camera)
            else:
                problems.append(f"there is no camera node {camera}; {self._advice()}")
        extra = (topic for topic in self._recording.extra_topics if not self._published(topic))
        return problems + [f"nobody publishes {topic}" for topic in extra]

    def hopeless(self) -> bool:
        """No image can be recorded, and no node is still waiting for its camera."""
        return not any(
            any(map(self._recordable, self._recording.image_topics(camera)))
            or (self._published(f"{camera}/frame_info") and camera not in self._streaming)
            for camera in self._recording.cameras
        )

    def _camera_problems(self, camera: str) -> list[str]:
        problems = []
        for topic in self._recording.image_topics(camera):
            if not self._published(topic):
                colour = topic.startswith(f"{camera}/image_color")
                why = "only a colour camera has it" if colour else "is it remapped?"
                problems.append(f"nobody publishes {topic}: {why}")
            elif not self._recordable(topic):
                problems.append(f"{topic} is best effort: take that out of its qos_overrides")
        if camera not in self._streaming:
            problems.append(f"no frame has come from {camera} yet; /diagnostics tells why")
        return problems

    def _published(self, topic: str) -> bool:
        return bool(self._node.count_publishers(topic))

    def _recordable(self, topic: str) -> bool:
        publishers = self._node.get_publishers_info_by_topic(topic)
        return any(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in publishers)

    def _advice(self) -> str:
        topics = (name for name, _ in self._node.get_topic_names_and_types())
        running = sorted(
            topic.removesuffix("/frame_info")
            for topic in topics
            if topic.endswith("/frame_info") and self._published(topic)
        )
        if running:
            return f"check name and namespace. These run: {', '.join(running)}"
        return "none is running in this ROS_DOMAIN_ID"


def watch(node: Node, recording: Recording) -> int:
    topics, logger = TopicWatch(node, recording), node.get_logger()
    began_s, told = time.monotonic(), dict[str, float]()
    while problems := topics.problems():
        waited_s = time.monotonic() - began_s
        if 0 < recording.wait_s <= waited_s and topics.hopeless():
            logger.error(f"nothing to record after {recording.wait_s} s: {'; '.join(problems)}")
            return NOTHING_TO_RECORD
        for problem in problems:
            if waited_s >= told.get(problem, _DISCOVERY_S):
                logger.warning(problem)
                told[problem] = waited_s + _REPEAT_S
        rclpy.spin_once(node, timeout_sec=0)
        time.sleep(0.2)  # The graph is polled.
    logger.info(f"frames are coming from {', '.join(recording.cameras)}")
    return 0


def _interrupt_once(*_: object) -> None:
    """Ctrl-C can come twice: from the terminal, and from launch."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("--cameras", "--images", "--topics"):
        parser.add_argument(name, nargs="*", default=[])
    parser.add_argument("--wait-s", type=int, default=0)
    args = parser.parse_args(argv)
    recording = Recording(args.cameras, args.images, args.topics, wait_s=args.wait_s)
    signal.signal(signal.SIGINT, _interrupt_once)
    with contextlib.suppress(KeyboardInterrupt):
        # Without rclpy's handlers, Ctrl-C cannot end the context under a query of the graph.
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            return watch(rclpy.create_node("recording_watch"), recording)
        finally:
            rclpy.shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
