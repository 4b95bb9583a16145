"""Play a bag with DDS set up for large images."""

from launch.actions import ExecuteProcess

from jai_tm1405_driver.errors import CameraError
from jai_tm1405_driver.ros.dds import large_image_environment
from jai_tm1405_driver.ros.launching.actions import launch_description
from jai_tm1405_driver.ros.launching.recording import play_command


def player(outermost, **arguments):
    def after_player(event, context):
        if event.returncode and outermost and not context.is_shutdown:
            raise CameraError("the bag could not be played; the lines above say why")

    return [
        ExecuteProcess(
            cmd=play_command(**arguments),
            name="player",
            output="screen",
            additional_env=large_image_environment(),
            on_exit=after_player,
        )
    ]


def generate_launch_description():
    return launch_description(
        player,
        bag=(None, "The bag's folder, or one file of it"),
        rate=("1", "The speed: 0.5 is half as fast as it was recorded"),
        loop=("false", "true begins again at the end"),
        clock=("false", "true publishes the bag's time on /clock, for nodes with use_sim_time"),
    )
