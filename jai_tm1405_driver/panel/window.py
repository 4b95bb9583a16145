"""The panel as a program of its own."""

from __future__ import annotations

import signal
from collections.abc import Callable

from pyqtgraph.Qt import QtCore, QtWidgets

from .backend import Backend
from .files import ParameterFile
from .search import CameraSearch
from .theme import apply_theme
from .widget import Panel

_WATCH_MS = 200


def run_window(
    theme: str,
    search: CameraSearch | None,
    backend: Backend | None = None,
    file: ParameterFile | None = None,
    finished: Callable[[], bool] = lambda: False,
) -> None:
    """Show a ``Panel`` until it is closed, Ctrl-C, or ``finished``. It closes the backend."""
    try:
        application = QtWidgets.QApplication(["tm1405"])
        if theme != "system":
            apply_theme(application, theme)
        panel = Panel(search, backend, file)
    except BaseException:
        if backend:
            backend.close()
        raise
    signals: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    watch = QtCore.QTimer(interval=_WATCH_MS)
    watch.timeout.connect(lambda: application.exit() if signals or finished() else None)
    watch.start()
    try:
        panel.resize(panel.sizeHint().boundedTo(application.primaryScreen().availableSize()))
        panel.show()
        application.exec()
    finally:
        panel.hide()
        panel.shutdown()
        for number, handler in before.items():
            signal.signal(number, handler)
