"""Record a running camera or rig to an MCAP bag."""

import signal
import subprocess
from importlib.util import find_spec

import launch.logging
from launch.actions import EmitEvent, ExecuteProcess
from launch.events import matches_action
from launch.events.process import SignalProcess

from jai_tm1405_driver.errors import CameraError, pip_command
from jai_tm1405_driver.ros.dds import large_image_environment
from jai_tm1405_driver.ros.launching.actions import (
    CAMERA_ARGUMENTS,
    launch_description,
    scratch_directory,
)
from jai_tm1405_driver.ros.launching.recording import (
    FLUSH_TIMEOUT_S,
    IMAGE_TOPICS,
    NOTHING_TO_RECORD,
    STORAGE_PRESETS,
    plan_recording,
)

WAIT_S = 10


def recorder(outermost, **arguments):
    """Within a robot's launch file, a failure is only reported, and the camera may start late."""
    wait_s = arguments.pop("wait_s") or (str(WAIT_S) if outermost else "0")
    recording = plan_recording(**arguments, wait_s=wait_s)
    logger = launch.logging.get_logger("recording")
    if missing := [name for name in ("mcap", "rosbags") if not find_spec(name)]:
        logger.warning(f"the bag cannot be checked at its end without: {pip_command(*missing)}")

    def fail(message):
        if outermost:
            raise CameraError(message)  # Nothing else gives a launch an exit code.
        logger.error(message)

    def after_watch(event, context):
        if event.returncode == NOTHING_TO_RECORD:
            fail("there is nothing to record; the lines above say why")
            return EmitEvent(
                event=SignalProcess(
                    signal_number=signal.SIGINT, process_matcher=matches_action(process)
                )
            )
        return None

    def check_bag():
        """Its verdict goes straight to the terminal. Another Ctrl-C ends it."""
        logger.info("checking the bag; Ctrl-C skips that")
        try:
            subprocess.run(recording.check_command(), check=True)
        except KeyboardInterrupt:  # launch would swallow it, and end with exit code 0.
            fail(f"the bag was not checked; `tm1405 bag {recording.output}` does that")
        except subprocess.CalledProcessError:
            fail(f"{recording.output} was not shown to be whole; the lines above say why")

    def after_recorder(event, context):
        # launch starts no ExecuteProcess once Ctrl-C has come.
        if outermost:
            check_bag()
        else:  # A long bag takes minutes, in which launch must go on serving the other nodes.
            context.add_completion_future(context.asyncio_loop.run_in_executor(None, check_bag))

    process = ExecuteProcess(
        cmd=recording.command(scratch_directory()),
        name="recorder",
        output="screen",
        sigterm_timeout=str(FLUSH_TIMEOUT_S),
        additional_env=large_image_environment(),
        on_exit=after_recorder,
    )
    return [
        process,
        ExecuteProcess(
            cmd=recording.watch_command(), name="watch", output="screen", on_exit=after_watch
        ),
    ]


def generate_launch_description():
    return launch_description(
        recorder,
        **CAMERA_ARGUMENTS,
        rig=("", "A rig file, to record all of its cameras in place of one"),
        output=("", "The bag's folder, which must be new; empty: named after the time"),
        images=("raw", f"Any of {', '.join(IMAGE_TOPICS)}, with commas between"),
        topics=("", "More topics, with commas between"),
        split_s=("0", "Begin a new file after this many seconds; 0: never"),
        preset=("none", f"How MCAP writes: {', '.join(STORAGE_PRESETS)}"),
        wait_s=("", f"Seconds after which to give up without a camera; empty: {WAIT_S}; 0: never"),
    )
