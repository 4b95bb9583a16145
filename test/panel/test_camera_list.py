"""The list on which the panel opens. Each test has a network of its own, with simulated cameras."""

from jai_tm1405_driver.panel.files import ParameterFile
from jai_tm1405_driver.panel.search import CameraSearch
from support.netns import network  # noqa: F401
from support.node import NODE
from support.panel import QtWidgets, user_at
from support.ros import Ros


def states(user):
    return {each.info.serial: each.state for each in user.panel.list.found}


def select(user, serial):
    table = user.panel.list.table
    user.until(lambda: serial in states(user))
    item = table.topLevelItem(list(states(user)).index(serial))
    user.click(table.viewport(), table.visualItemRect(item).center())


def test_it_shows_who_holds_each_camera_and_opens_either(network, tmp_path, monkeypatch):  # noqa: F811
    from jai_tm1405_driver.ros.viewing.backend import NodeSearch

    held = network.camera(address="127.0.0.2", serial="1")
    free = network.camera(address="127.0.0.3", serial="<b>2</b>")
    small = {"roi.width": 64, "roi.height": 48}
    with Ros(tmp_path) as ros:
        ros.driver({"camera": held.address, **small})
        monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain_id))
        with user_at(None, CameraSearch(NodeSearch(), small)) as user:
            listed = {"1": f"held by the node {NODE}", "<b>2</b>": "free"}
            user.until(lambda: states(user) == listed)
            assert not free.stats().controlled
            select(user, "<b>2</b>")
            user.press("Open")
            user.until_live()
            assert "serial <b>2</b>" in user.page.bar.title.text()
            user.enter("analog.gain_raw", 201)
            user.until_set({"analog.gain_raw": 201})
            assert free.feature("GainRaw") == 201
            user.press("Cameras")
            user.answer("Save parameters first…")
            user.choose_file(tmp_path / "mine.yaml")
            user.until(lambda: not user.page and states(user) == listed)
            select(user, "1")
            assert not user.button("Set address…").isEnabled()
            user.press("Open")
            user.until_live()
            assert user.backend.node == NODE

    file = ParameterFile.read(tmp_path / "mine.yaml")
    with user_at(None, CameraSearch(), file) as user:
        user.until(lambda: user.page and "Loaded" in user.log())
        assert (user.values["roi.width"], free.feature("GainRaw")) == (64, 201)
        user.enter("analog.gain_raw", 99)
        user.until_set({"analog.gain_raw": 99})
        user.panel.close()
        user.answer("Close without saving")
        user.until(user.panel.isHidden)


def test_it_gives_an_address_and_stores_one_only_after_a_question(network):  # noqa: F811
    camera = network.camera(network.cable("10.14.5.1/24"), "10.99.0.7/24", serial="1")

    def give(address, persistent=False):
        user.press("Set address…")
        dialog = user.dialog(QtWidgets.QDialog)
        dialog.persistent.setChecked(persistent)
        user.type(dialog.address, f"{address}\n")

    with user_at(None, CameraSearch()) as user:
        outcome = user.panel.list.outcome
        select(user, "1")
        assert "another subnet" in states(user)["1"]
        assert not user.button("Open").isEnabled()
        give("10.14.5.1")
        user.until(lambda: "this host's own" in outcome.text())
        give("10.14.5.9", persistent=True)
        user.answer("Cancel")
        give("10.14.5.8")
        user.until(lambda: states(user) == {"1": "free"})
        assert camera.address == "10.14.5.8"
        assert not camera.feature("GevCurrentIPConfigurationPersistentIP")
        give("10.14.5.9", persistent=True)
        user.answer("Write to flash")
        user.until(lambda: "after every power-on" in outcome.text())
        assert camera.feature("GevCurrentIPConfigurationPersistentIP")
