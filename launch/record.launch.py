"""Record a running camera or rig to an MCAP bag."""

from launch.actions import ExecuteProcess

from jai_tm1405_driver.ros.launching.actions import (
    CAMERA_ARGUMENTS,
    launch_description,
    scratch_directory,
)
from jai_tm1405_driver.ros.launching.recording import (
    FLUSH_TIMEOUT_S,
    STORAGE_PRESETS,
    plan_recording,
)


def recorder(**arguments):
    command = plan_recording(**arguments).command(scratch_directory())
    timeout = str(FLUSH_TIMEOUT_S)
    return [ExecuteProcess(cmd=command, name="recorder", output="screen", sigterm_timeout=timeout)]


def generate_launch_description():
    return launch_description(
        recorder,
        **CAMERA_ARGUMENTS,
        rig=("", "A rig file, to record all of its cameras in place of one"),
        output=("", "The bag's folder, which must be new; empty: named after the time"),
        images=("raw", "Any of raw, compressed and color, with commas between"),
        topics=("", "More topics, with commas between"),
        split_s=("0", "Begin a new file after this many seconds; 0: never"),
        preset=("none", f"How MCAP writes: {', '.join(STORAGE_PRESETS)}"),
    )
