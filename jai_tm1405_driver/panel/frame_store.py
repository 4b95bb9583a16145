"""The buttons and the count of the camera's frame store."""

from __future__ import annotations

import time
from functools import partial

from pyqtgraph.Qt import QtWidgets

from ..camera import Activity
from .backend import Health
from .model import PanelModel
from .session import Session
from .theme import Colors, Note, button

_STANDSTILL_S = 4.0
"""A node reports the count only once a second, and the network may delay that."""


class FrameStoreBar(QtWidgets.QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.full = False
        self._count: int | None = None
        self._grew_at = time.monotonic()
        self.count = Note(wraps=False)
        buttons = QtWidgets.QHBoxLayout()
        for text, tip, action, outcome in (
            (
                "Record",
                "Send frames to the camera's own memory, and no longer over the network. A "
                "continuous recording begins with an empty store. Start goes back to live frames.",
                "buffer/record",
                "Recording into the frame store",
            ),
            ("Read next", "Fetch one stored frame.", "buffer/read_next", "One stored frame read"),
            ("Read all", "Fetch it and all later ones.", "buffer/read_all", "Stored frames read"),
        ):
            buttons.addWidget(button(text, tip, partial(session.run, action, outcome)))
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 6)
        layout.addLayout(buttons)
        layout.addWidget(self.count)

    def show_health(self, health: Health, model: PanelModel, colors: Colors) -> None:
        """The camera does not say that its store is full, so that is told from the count."""
        count, now = health.counters.get("buffer_count"), time.monotonic()
        recording = health.activity == Activity.RECORDING
        if count != self._count:
            self._count, self.full, self._grew_at = count, False, now
        if not recording:
            self._grew_at = now
        elif count and not model.settings.buffer_single_frame:
            plan = model.plan
            interval_s = plan.frame_interval_ns / 1e9 if plan and plan.frame_interval_ns else None
            stands = interval_s and now > self._grew_at + _STANDSTILL_S + 2 * interval_s
            self.full = bool(stands) or count >= model.store_capacity
        if count is None:
            self.count.say("This camera does not tell how many frames it holds.", colors.muted)
        else:
            text = f"{count} frame{'' if count == 1 else 's'} in the store{': full' * self.full}"
            self.count.say(text, colors.amber if self.full else colors.text)
