"""The page on which the panel opens: the cameras and nodes in reach."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from pyqtgraph.Qt import QtCore, QtWidgets

from ..errors import CameraError
from ..transport import DeviceInfo
from .backend import Backend
from .dialogs import ask, show_dialog
from .requests import Requests, reason_of
from .search import CameraSearch, FoundCamera
from .theme import Colors, Note, button, heading, table_view

_POLL_MS = 100
_PAUSE_S = 1.0
_NOTHING = (
    "Nothing has answered yet. Check the camera's power and cable, and that this host has an "
    "address on that port. A node must run with this panel's ROS_DOMAIN_ID."
)


class CameraList(QtWidgets.QWidget):
    """It searches for as long as it is shown. All that it does is queued, and so done in order."""

    opened = QtCore.Signal(object)
    """With the ``Backend``."""

    def __init__(
        self, search: CameraSearch, wanted: Callable[[list[FoundCamera]], FoundCamera | None]
    ) -> None:
        """``wanted`` may pick one from the result of a search, to be opened without a click."""
        super().__init__()
        self._search, self._wanted = search, wanted
        self._requests = Requests()
        self._searching: Future[list[FoundCamera]] | None = None
        self._next_search_at = 0.0
        self.found: list[FoundCamera] = []
        self.table = table_view("Camera", "Serial number", "Name", "Address", "Port", "State")
        self.table.setRootIsDecorated(False)
        self.table.itemSelectionChanged.connect(self._show_selection)
        self.table.itemActivated.connect(lambda *_: self._open_selected())
        self._open = button("Open", "Show its picture and its controls.", self._open_selected)
        self._address = button("Set address…", "Give it another IP address.", self._ask_address)
        self.note, self.outcome = Note().lines(2), Note().lines(3)
        self.outcome.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = QtWidgets.QHBoxLayout()
        buttons.addWidget(self._open)
        buttons.addWidget(self._address)
        buttons.addSpacing(12)
        buttons.addWidget(self.note, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(heading("Cameras and nodes in reach"))
        layout.addWidget(self.table, 1)
        layout.addLayout(buttons)
        layout.addWidget(self.outcome)
        self._timer = QtCore.QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._timer.start()
        self._forget()

    def release(self, backend: Backend) -> None:
        """Close a camera. The list shows it again only after that, so it is not opened too soon."""
        self._requests.queue(backend.close, lambda _: None, self._fail)
        self._forget()

    def stop(self) -> None:
        self._timer.stop()
        if self._search.nodes:
            self._requests.queue(self._search.nodes.close, lambda _: None, self._fail)
        self._requests.finish()

    def _forget(self) -> None:
        self._list([])
        self.note.say("Searching…", Colors.of(self).muted)
        self._next_search_at = 0.0

    def _poll(self) -> None:
        self._requests.deliver()
        if self.isVisible() and not self._searching and time.monotonic() > self._next_search_at:
            self._searching = self._requests.queue(self._search.find, self._found, self._not_found)

    def _found(self, found: list[FoundCamera]) -> None:
        self._searching, self._next_search_at = None, time.monotonic() + _PAUSE_S
        if self.isVisible():
            self._list(found)
            if wanted := self._wanted(found):
                self._open_camera(wanted)

    def _not_found(self, reason: str) -> None:
        self._found([])
        self._fail(reason)

    def _list(self, found: list[FoundCamera]) -> None:
        """The selection stays with its camera. If that has gone, no other takes its place."""
        if found != self.found:
            selected = self._selected()
            self.table.clear()
            self.found = found
            for each in found:
                info = each.info
                cells = info.model, info.serial, info.user_id, info.address, info.interface
                item = QtWidgets.QTreeWidgetItem(self.table, [*cells, each.state])
                if each.identity == selected.identity if selected else len(found) == 1:
                    self.table.setCurrentItem(item)
            for column in range(self.table.columnCount() - 1):
                self.table.resizeColumnToContents(column)
                self.table.setColumnWidth(column, self.table.columnWidth(column) + 24)
        self._show_selection()

    def _selected(self) -> FoundCamera | None:
        items = self.table.selectedItems()
        return self.found[self.table.indexOfTopLevelItem(items[0])] if items else None

    def _show_selection(self) -> None:
        selected = self._selected()
        why_not = self._search.why_not_open(selected) if selected else "Choose one."
        self._open.setEnabled(not why_not)
        self._address.setEnabled(bool(selected and selected.takes_address))
        self.note.say(why_not if self.found else _NOTHING, Colors.of(self).muted)

    def _open_selected(self) -> None:
        if (selected := self._selected()) and not self._search.why_not_open(selected):
            self._open_camera(selected)

    def _open_camera(self, found: FoundCamera) -> None:
        try:
            backend = self._search.open(found)
        except CameraError as error:
            self._fail(reason_of(error))
        else:
            self.outcome.say("", Colors.of(self).text)
            self.opened.emit(backend)

    def _ask_address(self) -> None:
        if selected := self._selected():
            dialog = AddressDialog(self, selected.info)
            dialog.accepted.connect(
                lambda: self._confirm_address(
                    selected.info, dialog.address.text(), dialog.persistent.isChecked()
                )
            )
            show_dialog(dialog)

    def _confirm_address(self, camera: DeviceInfo, address: str, persistent: bool) -> None:
        def done(outcome: str) -> None:
            self.outcome.say(outcome, Colors.of(self).green)

        def give() -> None:
            self.outcome.say(f"Moving it to {address}…", Colors.of(self).muted)
            work = partial(self._search.give_address, camera, address, persistent)
            self._requests.queue(work, done, self._fail)

        if not persistent:
            give()
            return
        question = f"Write the address {address} to the flash of the camera {camera.serial}?"
        ask(
            self,
            question,
            "It then takes that address at every power-on.",
            {"Write to flash": give},
        )

    def _fail(self, reason: str) -> None:
        self.outcome.say(reason, Colors.of(self).red)


class AddressDialog(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget, camera: DeviceInfo) -> None:
        super().__init__(parent, windowTitle="Set address")
        self.address = QtWidgets.QLineEdit(placeholderText="192.168.10.2, or 192.168.10.2/24")
        self.persistent = QtWidgets.QCheckBox("Keep it after power-off")
        about = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText)
        about.setText(
            f"{camera.model} serial {camera.serial} is at {camera.address}.\n"
            f"This host has {camera.interface_address or 'no address'} on {camera.interface}. "
            "Choose a free address in that subnet."
        )
        standard = QtWidgets.QDialogButtonBox.StandardButton
        buttons = QtWidgets.QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (about, self.address, self.persistent, buttons):
            layout.addWidget(widget)
