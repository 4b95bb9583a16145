"""The panel while it shows one camera."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera import Activity
from .action_bar import ActionBar
from .backend import Backend, Health, HealthLevel, State
from .controls import ControlPages
from .event_log import EventLog
from .facts_page import FactsPage
from .features_page import FeaturesPage
from .files import ParameterFile
from .model import PanelModel
from .picture_pane import PicturePane
from .session import Session
from .status_line import StatusLine
from .storage import Storage
from .theme import Colors

_PAUSE_MS = 25
"""From the end of one refresh to the next, so that a slow machine still has time for input."""


class CameraPage(QtWidgets.QWidget):
    """It never waits for the backend: it polls its state, and makes calls through ``Session``."""

    def __init__(
        self, backend: Backend, leave: Callable[[], None] | None, file: ParameterFile | None
    ) -> None:
        """The ``file`` is loaded as soon as the camera is there."""
        super().__init__()
        self.backend = backend
        self._file = file
        self._model = PanelModel({}, backend.state().capabilities)
        self._colors: Colors | None = None
        self.log = EventLog()
        self.session = Session(self, backend, self.log)
        self._storage = Storage(self, self.session)
        self.status = StatusLine()
        self.bar = ActionBar(self.session, self._storage, leave)
        self.picture = PicturePane(self.session)
        self.pages = ControlPages(self.session)
        self.features = FeaturesPage(self.session)
        self.facts = FactsPage()
        self.pages.tabs.addTab(self.features, "Features")
        self.pages.tabs.addTab(self.facts, "Facts")
        self.pages.tabs.addTab(self.log, "Log")
        splitter = QtWidgets.QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.picture)
        splitter.addWidget(self.pages)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([750, max(510, self.pages.tabs.tabBar().sizeHint().width() + 4)])
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(10, 8, 10, 2)
        layout.addWidget(self.bar)
        layout.addWidget(splitter, 1)
        layout.addWidget(self.status)
        self._timer = QtCore.QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._refresh)
        self._stopped = False
        self._refresh()

    def lost_on_closing(self) -> list[str]:
        """A node keeps its settings when the panel goes. A camera that the panel holds does not."""
        return [] if self.backend.node else self.session.unsaved()

    def ask_before_closing(self, close: Callable[[], None]) -> None:
        self._storage.ask_before_losing(
            self.lost_on_closing(), "Close the camera?", "Close without saving", close
        )

    def stop(self) -> None:
        """Call this at its end, and then close the backend."""
        self._stopped = True
        self._timer.stop()
        self.session.requests.close()

    def _refresh(self) -> None:
        try:
            self.session.deliver()  # First, so that the state is at least as new as the answers.
            self._show(self.backend.state())
        finally:
            if not self._stopped:
                self._timer.start()

    def _show(self, state: State) -> None:
        colors = Colors.of(self)
        if colors != self._colors:
            self._colors = colors
            self.picture.set_colors(colors)
            self.pages.set_colors(colors)
        if (state.values, state.capabilities) != (self._model.values, self._model.capabilities):
            self._model = PanelModel(state.values, state.capabilities)
        if self._file and state.answering and state.health.activity and state.capabilities.model:
            self._storage.load_parameters(self._file)
            self._file = None
        self.pages.show_model(self._model, state.answering)
        self.pages.store.show_health(state.health, self._model, colors)
        health = self._with_full_store(state.health)
        self.log.follow(health)
        self.status.show_health(health, colors)
        self.bar.show_state(state, self._model, colors)
        self.features.refresh(state.answering and bool(state.health.activity))
        self.facts.show_state(state, self.backend.node)
        self.picture.show_state(state, self._model)

    def _with_full_store(self, health: Health) -> Health:
        if not (self.pages.store.full and health.activity == Activity.RECORDING):
            return health
        if self._model.settings.buffer_wrap_around:
            return replace(health, activity="recording; store full, oldest frames overwritten")
        advice = "the frame store is full, so no more frames are recorded; read them, or press Stop"
        return replace(
            health,
            level=max(health.level, HealthLevel.WARNING),
            activity="frame store full",
            advice="; ".join(filter(None, (health.advice, advice))),
        )
