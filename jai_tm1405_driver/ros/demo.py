"""``tm1405 demo``: the simulated camera, the driver and a subscriber, as three processes."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import rclpy
from cv_bridge import CvBridge
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from sensor_msgs.msg import Image

from ..errors import CameraError
from ..transport.selection import select_transport
from .loopback import first_free_address
from .release import current_release

NODE = "/camera"
_IMAGE_TOPIC = f"{NODE}/image_raw"
_FIRST_FRAME_TIMEOUT_S = 30
_POLL_S = 0.1
_ZENOH_PORT = 14050
_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 5
_LOG_LINES = 15
_WINDOW_FRAMES = 150


class ChildNode:
    """A node that the demo starts, and that never outlives it.

    Create it before any thread starts, since it runs Python between fork and exec.
    """

    def __init__(self, title: str, command: str, parameters: Mapping[str, str]) -> None:
        self._title = title
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (close() ends its life)
        arguments = [sys.executable, "-m", "jai_tm1405_driver", command, "--ros-args"]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        prctl = ctypes.CDLL(None).prctl
        self._process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            # Out of Ctrl-C's reach, so that the driver can end before its camera does.
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    def check(self) -> None:
        if (code := self._process.poll()) is not None:
            raise CameraError(
                f"the {self._title} ended with exit code {code}.\n{self.last_words()}"
            )

    def last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()[-_LOG_LINES:]
        return "\n".join([f"The {self._title} said:", *(lines or ["nothing"])])

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()


class _Frame(NamedTuple):
    stamp_ns: int
    received_ns: int


class ReceivedFrames:
    """The figures on the live line. Rate and latency are those of the latest frames."""

    def __init__(self) -> None:
        self.frames = 0
        self.lost = "unknown"
        """As the driver reports it in ``~/frame_info``."""
        self._latest: deque[_Frame] = deque(maxlen=_WINDOW_FRAMES)

    def add(self, stamp_ns: int, received_ns: int) -> None:
        self.frames += 1
        self._latest.append(_Frame(stamp_ns, received_ns))

    def line(self) -> str:
        rate = latency = "-"
        if self._latest:
            age_ns = statistics.median(frame.received_ns - frame.stamp_ns for frame in self._latest)
            latency = f"{age_ns / 1e6:.1f}"
            if (span_ns := self._latest[-1].stamp_ns - self._latest[0].stamp_ns) > 0:
                rate = f"{(len(self._latest) - 1) * 1e9 / span_ns:.2f}"
        return f"frames {self.frames}  rate {rate} fps  latency {latency} ms  lost {self.lost}"


class _Viewer:
    """An ordinary subscriber, with ROS's default settings."""

    def __init__(self) -> None:
        self.tally = ReceivedFrames()
        self.image: Image | None = None
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node("tm1405_demo")
        self._node.create_subscription(Image, _IMAGE_TOPIC, self._on_image, 10)
        self._node.create_subscription(DiagnosticArray, f"{NODE}/frame_info", self._on_info, 10)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)

    def spin_once(self) -> None:
        self._executor.spin_once(timeout_sec=_POLL_S)

    def check(self) -> None:
        if self._node.count_publishers(_IMAGE_TOPIC) > 1:
            raise CameraError(
                f"another node also publishes {_IMAGE_TOPIC}. Stop it, or give the demo a ROS "
                "domain of its own, as in: ROS_DOMAIN_ID=42 tm1405 demo"
            )

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown()

    def _on_image(self, image: Image) -> None:
        self.tally.add(Time.from_msg(image.header.stamp).nanoseconds, time.time_ns())
        self.image = image

    def _on_info(self, info: DiagnosticArray) -> None:
        values = {pair.key: pair.value for status in info.status for pair in status.values}
        self.tally.lost = values["frames_lost"]


@contextlib.contextmanager
def simulated_camera(model: str) -> Iterator[tuple[list[ChildNode], Callable[[], bool]]]:
    """Run a simulated camera and its driver. It gives them, and whether Ctrl-C was pressed."""
    select_transport("aravis")  # Says what to install, before anything starts.
    _keep_ros_on_loopback()
    address = first_free_address()
    print(f"Starting a simulated {model} camera at {address}, and the driver.", flush=True)
    with _stop_requests() as stopping, contextlib.ExitStack() as stack:
        children = []
        for title, command, parameters in (
            ("simulated camera", "sim", {"address": address, "model": model}),
            ("driver", "node", {"camera": address, "transport": "aravis"}),
        ):
            _link_zenoh(address, listen=command == "node")
            child = ChildNode(title, command, parameters)
            children.append(stack.enter_context(contextlib.closing(child)))
        _link_zenoh(address, listen=False)
        yield children, stopping


def run_demo(seconds: float, output: Path, model: str) -> None:
    """Stream for that long from the first frame, or with 0 until Ctrl-C, and save the last."""
    with simulated_camera(model) as (children, stopping), contextlib.closing(_Viewer()) as viewer:
        first = _first_image(viewer, children, stopping)
        print(
            f"Receiving {first.width}x{first.height} {first.encoding} on {_IMAGE_TOPIC}. Latency "
            "runs from mid-exposure to this subscriber,\nso it includes the sensor's readout.",
            flush=True,
        )
        _watch(viewer, children, stopping, seconds or math.inf)
        _save(viewer.image, output)
    print(f"Saved the last frame as {output}")


def _first_image(
    viewer: _Viewer, children: Sequence[ChildNode], stopping: Callable[[], bool]
) -> Image:
    deadline = time.monotonic() + _FIRST_FRAME_TIMEOUT_S
    while viewer.image is None:
        if stopping():
            raise KeyboardInterrupt
        for child in children:
            child.check()
        if time.monotonic() > deadline:
            logs = "\n".join(child.last_words() for child in children)
            raise CameraError(f"no frame came in {_FIRST_FRAME_TIMEOUT_S} s.\n{logs}")
        viewer.spin_once()
    return viewer.image


def _watch(
    viewer: _Viewer, children: Sequence[ChildNode], stopping: Callable[[], bool], seconds: float
) -> None:
    # A terminal gets one line that changes; a log gets a new line each second.
    prefix, suffix, interval_s = ("\r", "\x1b[K", 0.2) if sys.stdout.isatty() else ("", "\n", 1.0)
    start = time.monotonic()
    next_line = start + interval_s
    try:
        while not stopping() and (now := time.monotonic()) < start + seconds:
            if now >= next_line:
                print(prefix + viewer.tally.line(), end=suffix, flush=True)
                next_line = now + interval_s
                viewer.check()
            for child in children:
                child.check()
            viewer.spin_once()
        viewer.check()
    finally:
        print(prefix + viewer.tally.line() + suffix.strip("\n"), flush=True)


def _save(image: Image, output: Path) -> None:
    pixels = CvBridge().imgmsg_to_cv2(image, "mono8" if image.encoding == "mono8" else "bgr8")
    output.write_bytes(cv2.imencode(".png", pixels)[1].tobytes())


def _keep_ros_on_loopback() -> None:
    os.environ.update(current_release().loopback_environment)
    for name in (
        "ROS_STATIC_PEERS",
        "ROS_DISCOVERY_SERVER",
        "FASTDDS_DEFAULT_PROFILES_FILE",
        "FASTRTPS_DEFAULT_PROFILES_FILE",
        "CYCLONEDDS_URI",
        "ZENOH_SESSION_CONFIG_URI",
    ):
        os.environ.pop(name, None)


def _link_zenoh(address: str, *, listen: bool) -> None:
    """Have the next process talk straight to the driver, if it uses Zenoh.

    Zenoh has no discovery range. It would need its router, which may lead to the whole robot.
    """
    driver = f'["tcp/{address}:{_ZENOH_PORT}"]'
    own, peers = (driver, "[]") if listen else ('["tcp/127.0.0.1:0"]', driver)
    os.environ["ZENOH_ROUTER_CHECK_ATTEMPTS"] = "-1"
    os.environ["ZENOH_CONFIG_OVERRIDE"] = f"listen/endpoints={own};connect/endpoints={peers}"


@contextlib.contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    """Turn signals into a flag, so that not even a second Ctrl-C cuts the clean-up short."""
    received: list[int] = []
    before = {
        signum: signal.signal(signum, lambda signum, _frame: received.append(signum))
        for signum in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield lambda: bool(received)
    finally:
        for signum, handler in before.items():
            signal.signal(signum, handler)
