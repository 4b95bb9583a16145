"""The panel's questions. None of them waits, so the picture stays live behind it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtWidgets

_Box, _FileDialog = QtWidgets.QMessageBox, QtWidgets.QFileDialog


def ask(
    parent: QtWidgets.QWidget,
    question: str,
    details: str,
    answers: Mapping[str, Callable[[], None]],
) -> None:
    """Each answer is a button with its action. Cancel is added, and Enter and Esc choose it."""
    box = _Box(parent)
    box.setWindowTitle("TM-1405 camera")
    box.setIcon(_Box.Icon.Question)
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setText(f"{question}\n\n{details}")
    actions = {box.addButton(text, _Box.ButtonRole.AcceptRole): answers[text] for text in answers}
    cancel = box.addButton("Cancel", _Box.ButtonRole.RejectRole)
    box.setDefaultButton(cancel)
    box.setEscapeButton(cancel)
    box.finished.connect(lambda _: actions.get(box.clickedButton(), lambda: None)())
    show_dialog(box)


def show_dialog(dialog: QtWidgets.QDialog) -> None:
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()


class FileChooser:
    """It begins in the folder that was last used."""

    def __init__(self, parent: QtWidgets.QWidget) -> None:
        self._parent = parent
        self._folder = Path.cwd()

    def to_save(self, title: str, name: str, kinds: str, use: Callable[[Path], None]) -> None:
        dialog = self._dialog(title, kinds, use)
        dialog.setAcceptMode(_FileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(name.rpartition(".")[2])
        dialog.selectFile(name)
        show_dialog(dialog)

    def to_open(self, title: str, kinds: str, use: Callable[[Path], None]) -> None:
        dialog = self._dialog(title, f"{kinds};;All files (*)", use)
        dialog.setFileMode(_FileDialog.FileMode.ExistingFile)
        show_dialog(dialog)

    def _dialog(self, title: str, kinds: str, use: Callable[[Path], None]) -> QtWidgets.QFileDialog:
        def chosen() -> None:
            path = Path(dialog.selectedFiles()[0])
            self._folder = path.parent
            use(path)

        dialog = _FileDialog(self._parent, title, str(self._folder), kinds)
        dialog.accepted.connect(chosen)
        return dialog
