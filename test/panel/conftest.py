"""A user at a panel on a simulated camera, attached in each of the two ways."""

import contextlib
from typing import Any, NamedTuple

import pytest

from jai_tm1405_driver.panel.direct import DirectBackend
from jai_tm1405_driver.simulator import SimulatorConfig
from jai_tm1405_driver.simulator.fixture import free_address
from support.forked_camera import ForkedCamera
from support.node import NODE
from support.ros import Ros

ROI = {"roi.x": 300, "roi.y": 200, "roi.width": 400, "roi.height": 300}


class Desk(NamedTuple):
    user: Any
    simulator: ForkedCamera
    ros: Ros | None
    """None where the panel holds the camera itself."""


@contextlib.contextmanager
def set_up_desk(way, directory, settings=ROI, **config):
    from support.panel import user_at

    with contextlib.ExitStack() as stack:
        config = SimulatorConfig(address=free_address(), knee_s=0.1, **config)
        simulator, ros = stack.enter_context(ForkedCamera(config)), None
        settings = {"camera": simulator.address, **settings}
        if way == "direct":
            backend = DirectBackend(settings)
        else:
            from jai_tm1405_driver.ros.viewing.backend import NodeBackend

            ros = stack.enter_context(Ros(directory))
            ros.driver(settings)
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("ROS_DOMAIN_ID", str(ros.domain_id))
                backend = NodeBackend(NODE)
        user = stack.enter_context(user_at(backend))
        user.until_live()
        yield Desk(user, simulator, ros)


def pytest_generate_tests(metafunc):
    """A test of ``desk`` runs in both ways, unless its module names fewer in ``WAYS``."""
    if "shared_desk" in metafunc.fixturenames:
        ways = getattr(metafunc.module, "WAYS", ["direct", "node"])
        metafunc.parametrize("shared_desk", ways, indirect=True, scope="module")


@pytest.fixture(scope="module")
def shared_desk(request, tmp_path_factory):
    with set_up_desk(
        request.param, tmp_path_factory.mktemp("ros"), model="color", scene="gray"
    ) as desk:
        yield desk, dict(desk.user.values)


@pytest.fixture
def desk(shared_desk):
    """A colour camera that the tests of a file share. Each finds it as the first did."""
    desk, usual = shared_desk
    user, page = desk.user, desk.user.page
    yield desk
    for dialog in user.dialogs():
        dialog.reject()
    desk.simulator.set_light(1.0)
    desk.simulator.set_scene("gray")
    for button in map(user.button, ("Mark clipping", "Focus aid")):
        button.setChecked(False)
    page.picture.use_tool(None)
    page.picture.quality.setCurrentIndex(0)
    user.view.fit()
    user.until_set({})
    if changed := {name: value for name, value in usual.items() if user.values[name] != value}:
        user.backend.configure(changed)
    user.backend.run("start")
    user.until_set(usual)
    user.next_picture(lambda picture: picture.pixels.shape == (300, 400))
    page.session.mark_saved(page.session.unsaved())
    page.log.clear()


@pytest.fixture
def user(desk):
    return desk.user


@pytest.fixture
def make_desk(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda way, **config: stack.enter_context(set_up_desk(way, tmp_path, **config))
