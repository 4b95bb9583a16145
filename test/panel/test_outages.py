"""The panel on other units, and while the camera or the node is away."""

import os
import signal

import pytest

from support.node import NODE


@pytest.mark.parametrize("way", ["direct", "node"])
def test_an_early_mono_unit_shows_what_it_lacks_and_may_go_away(make_desk, way):
    user, simulator, _ = make_desk(way, firmware="early")
    assert "No camera" not in user.log()
    controls = user.page.pages.controls
    for name in ("image.invert", "color.red_gain", "strobe.mode"):
        assert controls[name].isHidden()
    modes = user.control("trigger.mode").editor.list
    assert [modes.itemText(i) for i in range(modes.count())] == ["Free run", "External (pin 6)"]
    assert user.page.pages.plc.isHidden()
    assert not any(user.button(text).isVisible() for text in ("White balance", "Grey patch"))
    assert user.control("analog.gain_raw").editor.scale.low == 0

    simulator.set_link(False)
    user.until(lambda: "No camera" in user.status())
    assert user.view.notice.toPlainText() == "Not connected"
    user.enter("analog.gain_raw", 20)
    simulator.set_link(True)
    user.until_live()
    user.next_picture()
    user.until(lambda: simulator.feature("GainRaw") == 20)
    assert not user.view.notice.isVisible()


def test_the_panel_outlasts_a_node(make_desk):
    user, simulator, ros = make_desk("node")
    (node,) = ros.processes
    gain = user.control("analog.gain_raw")
    os.kill(node.pid, signal.SIGSTOP)
    user.enter("analog.gain_raw", 200)
    user.press("Mark clipping")
    # The click has been served, although the node has still to answer.
    assert user.button("Mark clipping").isChecked()
    assert not gain.refusal
    user.until(lambda: "does not answer" in gain.refusal and not gain.editor.isEnabled())
    user.until(lambda: f"{NODE} does not answer" in user.status())
    node.kill()
    simulator.power_cycle()
    ros.driver({"camera": simulator.address, "roi.width": 200, "roi.height": 100})
    user.next_picture(lambda picture: picture.pixels.shape == (100, 200))
    user.until(lambda: user.shown("roi.width") == "200")
    user.enter("analog.gain_raw", 99)
    user.until(lambda: simulator.feature("GainRaw") == 99)
