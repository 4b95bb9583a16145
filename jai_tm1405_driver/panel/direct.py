"""A camera that the panel's own process holds, with no ROS."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from functools import partial

from ..camera import Camera, Counts, Frame, Status
from ..camera.settings import TABLE, USER_SET_ENTRIES, Value
from ..config.parameter_file import parameter_text
from ..errors import CameraError, SettingError
from ..notices import NoticeBoard
from ..wire_format import Capabilities
from .backend import Health, Level, Picture, Quality, State


class DirectBackend:
    """It starts to look for the camera at once, and streams when it has found it."""

    table = TABLE

    def __init__(self, settings: Mapping[str, object]) -> None:
        self._picture: Picture | None = None
        self._counting = threading.Lock()
        self._notices, self._last_counts = NoticeBoard(), Counts()
        camera = self._camera = Camera(settings, on_frame=self._take)
        self._actions: dict[str, Callable[[], object]] = {
            "start": camera.start,
            "stop": camera.stop,
            "trigger": camera.trigger,
            "white_balance": camera.white_balance,
        }
        for name in USER_SET_ENTRIES:
            self._actions[f"user_sets/{name}/load"] = partial(camera.load_user_set, name)
            self._actions[f"user_sets/{name}/save"] = partial(camera.save_user_set, name)
        camera.open()
        camera.submit_start()

    def state(self) -> State:
        status = self._camera.status()
        values = status.settings.values()
        answering = bool(status.profile.info.model)  # From then on, changes wait for the camera.
        return State(values, Capabilities.of(status), self._health(status), answering)

    def picture(self) -> Picture | None:
        return self._picture

    def detail(self) -> None:
        """Every picture has full resolution."""

    def watch(self, quality: Quality, detail: bool) -> None:
        """There is only the one picture."""

    def attach(self, node: str) -> None:
        raise SettingError(f"this panel holds a camera itself; start another with --node {node}")

    def configure(self, values: Mapping[str, Value]) -> None:
        self._camera.configure(values)

    def run(self, action: str) -> None:
        self._actions[action]()

    def snapshot(self) -> Picture:
        if self._picture is None:
            raise CameraError("no picture has come yet")
        return self._picture

    def parameter_file(self) -> str:
        return parameter_text(self._camera.saved_settings())

    def close(self) -> None:
        self._camera.close()

    def _take(self, frame: Frame) -> None:
        self._picture = Picture(frame.image, frame.encoding)

    def _health(self, status: Status) -> Health:
        if not status.connected:
            return Health(Level.ERROR, advice=f"no camera: {status.connection_problem}")
        with self._counting:
            self._notices.update(status.notices(self._last_counts), time.monotonic())
            self._last_counts, warnings = status.counts, list(map(str, self._notices.shown))
        return Health(
            Level.ERROR if status.failure else Level.WARNING if warnings else Level.OK,
            "waiting for trigger" if status.waiting_for_trigger else status.activity,
            "; ".join(filter(None, (status.failure, *warnings))),
            status.frame_rate,
            status.counts.lost,
            status.triggers_missed,
        )
