"""The panel as a whole: the list of cameras, or the page of the one that is open."""

from __future__ import annotations

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from .backend import Backend
from .camera_list import CameraList
from .camera_page import CameraPage
from .files import ParameterFile
from .search import CameraSearch, FoundCamera


class Panel(QtWidgets.QStackedWidget):
    """Call ``shutdown`` at its end. That also closes the backend."""

    def __init__(
        self,
        search: CameraSearch | None,
        backend: Backend | None = None,
        file: ParameterFile | None = None,
    ) -> None:
        """It begins with ``backend``, or else with the list. Without ``search`` it has no list.

        The ``file`` is loaded into the first camera that is opened.
        """
        super().__init__(objectName="Tm1405Panel", windowTitle="TM-1405 camera")
        self.page: CameraPage | None = None
        self.list = CameraList(search, self._camera_of_file) if search else None
        self._file = file
        self._may_close = False
        if self.list:
            self.addWidget(self.list)
            self.list.opened.connect(self.open)
        if backend:
            self.open(backend)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1280, 800)

    def open(self, backend: Backend) -> None:
        self._show_list()
        self.page = CameraPage(backend, self._leave if self.list else None, self._file)
        self._file = None
        self.addWidget(self.page)
        self.setCurrentWidget(self.page)

    def shutdown(self) -> None:
        self._may_close = True
        if self.page:
            self.page.stop()
            self.page.backend.close()
        if self.list:
            self.list.stop()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        if self.page and not self._may_close and self.page.lost_on_closing():
            event.ignore()
            self.page.ask_before_closing(self._close_now)

    def _close_now(self) -> None:
        self._may_close = True
        QtCore.QTimer.singleShot(0, self.close)  # Once the dialog that led here has gone.

    def _leave(self) -> None:
        if self.page:
            self.page.ask_before_closing(self._show_list)

    def _show_list(self) -> None:
        if self.page and self.list:
            page, self.page = self.page, None
            page.stop()
            self.removeWidget(page)
            page.deleteLater()
            self.list.release(page.backend)

    def _camera_of_file(self, found: list[FoundCamera]) -> FoundCamera | None:
        """The unit that the file was saved from, or if it names none, the only one in reach."""
        if self._file is None:
            return None
        if serial := self._file.serial():
            found = [each for each in found if each.info.serial == serial]
        return found[0] if len(found) == 1 and found[0].free else None
