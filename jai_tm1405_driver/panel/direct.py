"""A camera that the panel's own process holds, with no ROS."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from functools import partial

from ..camera import Camera, Counts, FeatureReading, Frame, Status
from ..camera.settings import TABLE, USER_SET_ENTRIES, Value
from ..config.parameter_file import parameter_text
from ..errors import CameraError
from ..notices import NoticeBoard
from ..wire_format import Capabilities
from .backend import FrameGeometry, Health, HealthLevel, Picture, Quality, State


class DirectBackend:
    """It starts to look for the camera at once, and streams when it has found it."""

    table = TABLE
    node = ""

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
            "buffer/record": camera.record,
            "buffer/read_next": camera.read_stored,
            "buffer/read_all": partial(camera.read_stored, everything=True),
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

    def configure(self, values: Mapping[str, Value]) -> None:
        self._camera.configure(values)

    def run(self, action: str) -> None:
        self._actions[action]()

    def best_picture(self) -> Picture:
        if self._picture is None:
            raise CameraError("no picture has come yet")
        return self._picture

    def features(self) -> list[FeatureReading]:
        return self._camera.read_features()

    def parameter_file(self) -> str:
        return parameter_text(self._camera.saved_settings())

    def close(self) -> None:
        self._camera.close()

    def _take(self, frame: Frame) -> None:
        geometry = FrameGeometry(frame.roi, frame.rotation, frame.binning)
        self._picture = Picture(frame.image, frame.encoding, geometry)

    def _health(self, status: Status) -> Health:
        if not status.connected:
            advice = f"no camera: {status.connection_problem}"
            return Health(HealthLevel.ERROR, advice=advice, counters=_counters(status))
        with self._counting:
            self._notices.update(status.notices(self._last_counts), time.monotonic())
            self._last_counts, warnings = status.counts, list(map(str, self._notices.shown))
        return Health(
            HealthLevel.ERROR
            if status.failure
            else HealthLevel.WARNING
            if warnings
            else HealthLevel.OK,
            "waiting for trigger" if status.waiting_for_trigger else status.activity,
            "; ".join(filter(None, (status.failure, *warnings))),
            status.frame_rate,
            _counters(status),
        )


def _counters(status: Status) -> dict[str, int]:
    counts = status.counts
    counters = {
        "frames_published": counts.delivered,
        "frames_lost": counts.lost,
        "frames_lost_network": counts.lost_network,
        "frames_lost_host": counts.lost_host,
        "frames_lost_queue": counts.lost_queue,
        "packets_resent": counts.packets_resent if status.transport == "aravis" else None,
        "triggers_missed": status.triggers_missed,
        "stream_restarts": counts.stream_restarts,
        "reconnects": counts.reconnects,
        "buffer_count": status.buffer_count,
    }
    return {name: count for name, count in counters.items() if count is not None}
