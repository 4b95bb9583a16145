"""What record.launch.py says while the recorder waits, beside real driver nodes."""

import pytest

from jai_tm1405_driver.ros.launching.recording import NOTHING_TO_RECORD, plan_recording
from jai_tm1405_driver.ros.launching.topic_watch import TopicWatch
from support.library import SMALL


@pytest.fixture(scope="module")
def graph(module_ros):
    module_ros.simulator()
    module_ros.driver(SMALL)
    module_ros.driver({"camera": "127.0.0.9"}, name="unplugged")
    return module_ros


@pytest.mark.parametrize(
    ("arguments", "problems", "hopeless"),
    [
        (
            {"name": "camrea"},
            [
                "there is no camera node /camrea; check name and namespace. "
                "These run: /camera, /unplugged"
            ],
            True,
        ),
        (
            {"images": "color"},
            ["nobody publishes /camera/image_color: only a colour camera has it"],
            True,
        ),
        ({"topics": "/tf"}, ["nobody publishes /tf"], False),
        (
            {"name": "unplugged"},
            ["no frame has come from /unplugged yet; /diagnostics tells why"],
            False,
        ),
    ],
)
def test_what_is_missing_is_named(graph, arguments, problems, hopeless):
    watch = TopicWatch(graph.probe.node, plan_recording(**arguments))
    graph.probe.wait_for(lambda: watch.problems() == problems)
    assert watch.hopeless() == hopeless


def test_the_watch_ends_when_frames_come(graph):
    assert graph.start(plan_recording().watch_command()).wait() == 0


def test_the_watch_gives_up_when_there_is_nothing_to_record(graph):
    command = plan_recording(name="camrea", wait_s="1").watch_command()
    assert graph.start(command).wait() == NOTHING_TO_RECORD


def test_ctrl_c_ends_a_watch_that_still_waits(graph):
    process = graph.start(plan_recording(name="camrea").watch_command())
    process.wait_for_log("there is no camera node /camrea")
    assert process.interrupt().code == 0
