"""The panel as a whole."""

from __future__ import annotations

from collections.abc import Mapping

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.settings import Value
from .action_bar import ActionBar
from .backend import Backend, State
from .controls import ControlPages
from .outlook import Outlook
from .picture_pane import PicturePane
from .requests import Requests
from .status_line import StatusLine
from .theme import Colors

_PAUSE_MS = 25
"""From the end of one refresh to the next, so that a slow machine still has time for input."""


class Panel(QtWidgets.QWidget):
    """It never waits for the backend: it polls its state, and hands calls to ``Requests``.

    Call ``shutdown`` at its end. That also closes the backend.
    """

    def __init__(self, backend: Backend) -> None:
        super().__init__(objectName="Tm1405Panel", windowTitle="TM-1405 camera")
        self._backend = backend
        self._requests = Requests(backend)
        self._outlook = Outlook({}, backend.state().capabilities)
        self._colors: Colors | None = None
        self.status = StatusLine()
        self.bar = ActionBar(backend, self._requests)
        self.picture = PicturePane(backend, self._change_from_picture)
        self.pages = ControlPages(backend.table, self._requests.change)
        splitter = QtWidgets.QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.picture)
        splitter.addWidget(self.pages)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([790, 470])
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(10, 8, 10, 2)
        layout.addWidget(self.bar)
        layout.addWidget(splitter, 1)
        layout.addWidget(self.status)
        self._timer = QtCore.QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._refresh)
        self._refresh()

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1280, 800)

    def shutdown(self) -> None:
        self._timer.stop()
        self._requests.close()
        self._backend.close()

    def _change_from_picture(self, values: Mapping[str, Value]) -> None:
        self._requests.change(values, lambda refusal: self.bar.tell(refusal, True))

    def _refresh(self) -> None:
        try:
            self._requests.deliver()  # First, so that the state is at least as new as the answers.
            self._show(self._backend.state())
        finally:
            self._timer.start()

    def _show(self, state: State) -> None:
        colors = Colors.of(self)
        if colors != self._colors:
            self._colors = colors
            self.picture.set_colors(colors)
            self.pages.set_colors(colors)
        if (state.values, state.capabilities) != (self._outlook.values, self._outlook.capabilities):
            self._outlook = Outlook(state.values, state.capabilities)
            self.picture.show_outlook(self._outlook)
        self.pages.show_outlook(self._outlook, state.answering, self._requests.changing())
        self.bar.show_state(state, self._outlook, colors)
        self.status.show_health(state.health, colors)
        self.picture.refresh(state)
