"""``tm1405 view`` and ``tm1405 demo --view`` as programs."""

import logging
import sys
from importlib.util import find_spec

import psutil
import pytest

from jai_tm1405_driver.cli.main import main
from support.node import NODE, start_driver
from support.probe import wait_for

OFFSCREEN = {"QT_QPA_PLATFORM": "offscreen"}
QT = ("PyQt5", "PyQt6", "PySide2", "PySide6", "pyqtgraph")
needs_qt = pytest.mark.skipif(not find_spec("pyqtgraph"), reason="the panel needs pyqtgraph")


@pytest.fixture(autouse=True)
def usual_log_level(caplog):
    """The command quietens this logger for its whole process. caplog puts the level back."""
    caplog.set_level(logging.NOTSET, "jai_tm1405_driver.camera")


def tm1405_without(ros, modules, *arguments, env=OFFSCREEN):
    script = ros.directory / "without.py"
    script.write_text(
        f"import sys; sys.modules.update(dict.fromkeys({modules!r}))\n"
        "from jai_tm1405_driver.cli.main import main; sys.exit(main())\n"
    )
    return ros.start([sys.executable, script, *arguments], env)


@pytest.mark.parametrize("absent", [QT, QT[-1:]], ids=["qt", "pyqtgraph"])
def test_without_qt_it_says_what_to_install(ros, absent):
    view = tm1405_without(ros, absent, "view")
    assert view.wait() == 6
    assert "apt install python3-pyqt5 python3-pyqtgraph" in view.output


@needs_qt
@pytest.mark.parametrize(
    ("arguments", "env", "code", "words"),
    [
        (["--node", "a", "--camera", "127.0.0.1"], OFFSCREEN, 2, "not both"),
        (["--node", "my camera"], OFFSCREEN, 2, "not a node's name"),
        (["--params-file", "absent.yaml"], OFFSCREEN, 2, "absent.yaml: No such file"),
        ([], {"QT_QPA_PLATFORM": "", "DISPLAY": "", "WAYLAND_DISPLAY": ""}, 1, "no display"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(
    monkeypatch, capsys, arguments, env, code, words
):
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    assert main(["view", *arguments]) == code
    assert words in capsys.readouterr().err


@needs_qt
def test_it_takes_up_a_file_with_no_ros_and_ctrl_c_releases_the_camera(ros, simulated_camera):
    file = ros.directory / "mine.yaml"
    file.write_text("roi: {width: 64, height: 48}\nanalog.gain_raw: 99\nframe_id: only_for_a_node")
    choice = "--camera", simulated_camera.address
    view = tm1405_without(ros, ("rclpy",), "view", *choice, "--params-file", file)
    wait_for(lambda: simulated_camera.feature("GainRaw") == 99 or not view.running)
    assert view.interrupt().code == 0
    assert "Traceback" not in view.output
    assert not simulated_camera.stats().controlled


@needs_qt
def test_a_node_takes_a_file_whose_port_this_machine_lacks(ros, simulated_camera, monkeypatch):
    from support.panel import user_at

    def run_window(theme, search, backend, file):
        with user_at(backend, search, file) as user:
            assert "Not used here: network.interface." in user.until_told("Loaded")
            user.press("Cameras")
            assert user.until(lambda: user.panel.list.found)

    file = ros.directory / "robot.yaml"
    file.write_text("analog.gain_raw: 99\nnetwork.interface: robot0")
    start_driver(ros, simulated_camera, {"roi.width": 64, "roi.height": 48})
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain_id))
    monkeypatch.setattr("jai_tm1405_driver.panel.window.run_window", run_window)
    assert main(["view", "--node", NODE, "--params-file", str(file)]) == 0
    assert ros.probe.get(NODE, "analog.gain_raw") == 99


@needs_qt
def test_the_demo_opens_the_panel_on_its_camera_and_leaves_nothing(ros, probe):
    demo = ros.tm1405("demo", "--view", "--theme", "dark", env=OFFSCREEN)
    wait_for(lambda: probe.node.count_subscribers("/camera/image_raw") or not demo.running)
    children = psutil.Process(demo.pid).children()
    assert demo.interrupt().code == 0
    assert "Traceback" not in demo.output
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
