import re
import socket

import cv2
import psutil
from sensor_msgs.msg import Image

LINE = r"frames (\d+)  rate [\d.]+ fps  latency [\d.]+ ms  lost \d+"


def gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def running_demo(ros):
    demo = ros.tm1405("demo", "--seconds", "0", "--model", "mono")
    demo.wait_for_log(LINE)
    return demo, psutil.Process(demo.pid).children()


def test_the_demo_stops_by_itself_and_saves_a_colour_frame(ros):
    with socket.socket(type=socket.SOCK_DGRAM) as another_camera:
        another_camera.bind(("127.0.0.1", 3956))
        demo = ros.tm1405("demo", "--seconds", "1.5")
        assert demo.wait(60) == 0
    assert "at 127.0.0.2" in demo.output
    assert int(re.findall(LINE, demo.output)[-1]) > 1
    picture = cv2.imread(str(ros.directory / "tm1405_demo.png"), cv2.IMREAD_UNCHANGED)
    assert picture.shape == (1040, 1392, 3)
    assert cv2.absdiff(picture[..., 0], picture[..., 2]).mean() > 5


def test_others_can_watch_and_ctrl_c_leaves_only_the_picture(ros, probe):
    demo, children = running_demo(ros)
    assert probe.subscribe("/camera/image_raw", Image, keep=1).wait()[0].encoding == "mono8"
    assert demo.interrupt().code == 0
    assert len(children) == 2
    assert gone(children)
    assert (ros.directory / "tm1405_demo.png").exists()


def test_the_nodes_do_not_outlive_a_killed_demo(ros, probe):
    demo, children = running_demo(ros)
    demo.kill()
    probe.wait_for(lambda: gone(children))


def test_the_demo_fails_when_no_frame_can_come(ros, probe):
    demo = ros.tm1405("demo")
    process = psutil.Process(demo.pid)
    probe.wait_for(lambda: [child for child in process.children() if "sim" in child.cmdline()])[
        0
    ].kill()
    assert demo.wait() == 1
    assert "the simulated camera ended" in demo.output
    assert not (ros.directory / "tm1405_demo.png").exists()
