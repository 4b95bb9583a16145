"""Runs the driver node until Ctrl-C, or until waiting for the camera is pointless."""

from __future__ import annotations

import gc
import logging
import os
import queue
import signal
import sys
import threading

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logging_directory
from rclpy.signals import SignalHandlerOptions

from ..config.command_line import read_arguments
from ..errors import CameraError, SettingError
from .dds import prepare_dds, turn_at_shared_memory
from .driver.camera_node import CameraNode
from .overrides import Overrides

_log = logging.getLogger(__name__)
_EXECUTOR_S = 0.7
_AFTER_FAILURE_S = 0.05
_LOG_FOLDER_REMEDY = (
    ". ROS logs to ROS_LOG_DIR, or else under ROS_HOME, or else under HOME: set one of them to a "
    "folder that the node can write to"
)


def main(argv: list[str] | None = None) -> int:
    """Raises the ``CameraError`` that ended the node."""
    gc.freeze()  # Else each full collection, also those at the exit, searches all the modules.
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: endings.put(None))
    arguments = read_arguments(sys.argv[1:] if argv is None else argv)
    overrides = Overrides.of(arguments)
    try:
        with turn_at_shared_memory():
            prepare_dds()
            rclpy.init(args=list(arguments.for_ros), signal_handler_options=SignalHandlerOptions.NO)
            node = CameraNode(overrides, arguments.remaps, endings.put)
    except CameraError:
        raise
    except Exception as error:  # rclpy has no common base for a bad argument.
        remedy = "" if _can_write_logs() else _LOG_FOLDER_REMEDY
        raise SettingError(f"ROS cannot start the node: {error}{remedy}") from error

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    stopping = threading.Event()

    def spin() -> None:
        try:
            node.autostart()
            while not stopping.is_set():
                try:
                    executor.spin_once()
                except Exception:  # One bad call must not end the stream.
                    _log.exception("a callback failed")
                    stopping.wait(_AFTER_FAILURE_S)
        except BaseException as error:
            endings.put(error)

    # This thread stays free for signals, whatever call the executor is waiting in.
    spinner = threading.Thread(target=spin, name="executor", daemon=True)
    spinner.start()
    ending = endings.get()
    stopping.set()
    executor.create_task(lambda: None)  # A mere wake would not make spin_once return.
    node.release_camera()
    spinner.join(_EXECUTOR_S)
    if not spinner.is_alive():
        node.release_camera()  # It may have been opened in the meantime.
        node.destroy_node()
        rclpy.try_shutdown()
    if ending:
        raise ending
    return 0


def _can_write_logs() -> bool:
    try:
        os.makedirs(folder := get_logging_directory(), exist_ok=True)
    except (OSError, RuntimeError):  # rclpy raises the latter if there is no home folder.
        return False
    return os.access(folder, os.W_OK)
