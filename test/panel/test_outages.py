"""The panel on other units, and while the camera or the node is away."""

import os
import signal

import pytest

from support.node import NODE
from support.panel import QtCore


@pytest.mark.parametrize("way", ["direct", "node"])
def test_an_early_mono_unit_shows_what_it_lacks_and_may_go_away(make_desk, way):
    user, simulator, _ = make_desk(way, firmware="early")
    invert = user.control("image.invert")
    assert not invert.editor.isEnabled()
    assert "lut.inverted" in invert.note.text()
    modes = user.control("trigger.mode").editor.list.model()
    offered = [modes.item(i).text() for i in range(modes.rowCount()) if modes.item(i).isEnabled()]
    assert offered == ["free_run", "hardware"]
    assert not user.panel.pages.plc.isEnabled()
    assert not user.button("White balance").isEnabled()
    assert user.control("analog.gain_raw").editor.scale.low == 0

    simulator.set_link(False)
    user.until(lambda: "no camera" in user.status())
    assert user.view.notice.toPlainText() == "Not connected"
    user.enter("analog.gain_raw", 20)
    simulator.set_link(True)
    user.until_live()
    user.next_picture()
    user.until(lambda: simulator.feature("GainRaw") == 20)
    assert not user.view.notice.isVisible()


def test_the_panel_finds_a_node_outlasts_it_and_changes_to_another(
    make_desk, make_simulated_camera
):
    user, simulator, ros = make_desk("any node")
    (node,) = ros.processes
    other = make_simulated_camera(serial="<b>2</b>")
    small = {"camera": other.address, "roi.width": 64, "roi.height": 48}
    ros.driver(small, name="left", namespace="stereo")
    gain = user.control("analog.gain_raw")
    os.kill(node.pid, signal.SIGSTOP)
    user.enter("analog.gain_raw", 200)
    user.press("Mark clipping")
    # The click has been served, although the node has still to answer.
    assert user.button("Mark clipping").isChecked()
    assert not gain.note.text()
    user.until(lambda: "does not answer" in gain.note.text() and not gain.editor.isEnabled())
    user.until(lambda: f"{NODE} does not answer" in user.status())
    node.kill()
    simulator.power_cycle()
    ros.driver({"camera": simulator.address, "roi.width": 200, "roi.height": 100})
    user.next_picture(lambda picture: picture.pixels.shape == (100, 200))
    user.until(lambda: user.control("roi.width").editor.field.text() == "200")
    user.enter("analog.gain_raw", 99)
    user.until(lambda: simulator.feature("GainRaw") == 99)

    nodes = user.panel.bar.nodes
    user.until(lambda: nodes.count() == 2)
    assert nodes.currentText() == NODE
    user.pick(nodes, "/stereo/left")
    user.until(lambda: user.view.picture and user.view.picture.pixels.shape == (48, 64))
    user.until(lambda: "serial <b>2</b>" in user.panel.bar.title.text())
    assert user.panel.bar.title.textFormat() == QtCore.Qt.TextFormat.PlainText
    user.enter("analog.gain_raw", 201)
    user.until(lambda: other.feature("GainRaw") == 201)
