"""The top of the panel: which camera it shows, and the buttons that act on it."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtWidgets

from ..camera.settings import USER_SET_ENTRIES, TriggerMode, UserSet
from .backend import Backend, State
from .outlook import Outlook
from .requests import Requests
from .saving import save, save_picture
from .theme import Colors, Note, tooltip

_SUCCESS_LASTS_S = 6.0
_FAILURE_LASTS_S = 15.0
_Dialog = QtWidgets.QFileDialog
_Answer = QtWidgets.QMessageBox.StandardButton


class ActionBar(QtWidgets.QWidget):
    """For a while after an action, its outcome stands in place of the camera's name."""

    def __init__(self, backend: Backend, requests: Requests) -> None:
        super().__init__()
        self._backend = backend
        self._requests = requests
        self._outcome, self._failed, self._outcome_until = "", False, 0.0
        self._outlook = Outlook({}, backend.state().capabilities)
        self._folder = Path.cwd()
        self._stopped = False
        self._listed: list[str] = []
        self._line = QtWidgets.QHBoxLayout(self)
        self._line.setContentsMargins(0, 0, 0, 0)
        self.nodes = QtWidgets.QComboBox(toolTip=tooltip("The camera nodes in reach."))
        self.nodes.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.nodes.activated.connect(lambda index: backend.attach(self._listed[index]))
        self.title = Note(wraps=False)
        self._line.addWidget(self.nodes)
        self.outcome = Note().smaller()
        self._line.addWidget(self.title, 1)
        self._line.addWidget(self.outcome, 1)
        self._line.addStrut(2 * self.outcome.fontMetrics().lineSpacing())
        self._run_button = self._button("Stop", self._start_or_stop)
        self._trigger = self._button("Trigger", partial(self._run, "trigger", "One frame taken"))
        balance = partial(self._run, "white_balance", "White balance set")
        self._balance = self._button("White balance", balance)
        self._sets = QtWidgets.QPushButton("User sets")
        self._sets.setMenu(self._user_set_menu())
        self._line.addWidget(self._sets)
        self._line.addSpacing(12)
        self._snapshot = self._button("Snapshot…", self._save_snapshot)
        self._parameters = self._button("Save parameters…", self._save_parameters)

    def tell(self, outcome: str, failed: bool) -> None:
        self._outcome, self._failed = outcome, failed
        self._outcome_until = time.monotonic() + (_FAILURE_LASTS_S if failed else _SUCCESS_LASTS_S)

    def show_state(self, state: State, outlook: Outlook, colors: Colors) -> None:
        self._outlook = outlook
        self._list_nodes(state)
        unit, activity = state.capabilities, state.health.activity
        facts = unit.model, unit.serial and f"serial {unit.serial}", unit.address
        self.title.say("  ·  ".join(filter(None, facts)), colors.text)
        outcome = self._outcome if time.monotonic() < self._outcome_until else ""
        self.outcome.say(outcome, colors.red if self._failed else colors.green)
        self.outcome.setVisible(bool(outcome))
        self.title.setVisible(not outcome)
        self._stopped = activity == "stopped"
        self._run_button.setText("Start" if self._stopped else "Stop")
        absent = "" if state.answering and activity else "The camera is not connected."
        software = outlook.settings.trigger_mode is TriggerMode.SOFTWARE
        mosaic = outlook.settings.image_pixel_format.is_bayer
        for button, purpose, closed in (
            (self._run_button, "Start or stop the stream.", absent),
            (
                self._trigger,
                "Take one frame.",
                absent or ("" if software else "It needs trigger.mode: software."),
            ),
            (
                self._balance,
                "Set the colour gains so that the picture is grey on average.",
                absent or ("" if mosaic else "It needs a colour camera in a Bayer format."),
            ),
            (
                self._sets,
                "Load or save the settings in the camera's own memory.",
                absent or unit.lacking.get("user_set.startup", ""),
            ),
            (
                self._snapshot,
                "Save the picture on this machine.",
                "" if self._backend.picture() else "No picture has come yet.",
            ),
            (
                self._parameters,
                "Save the settings on this machine, as a file for params_file.",
                "" if unit.model else "No camera has been connected yet.",
            ),
        ):
            button.setEnabled(not closed)
            button.setToolTip(tooltip(purpose, closed))

    def _list_nodes(self, state: State) -> None:
        listed = sorted({*state.nodes, state.node} - {""})
        self.nodes.setVisible(bool(listed))
        if self.nodes.view().isVisible():
            return
        if listed != self._listed:
            self._listed = listed
            self.nodes.clear()
            self.nodes.addItems(listed)
        self.nodes.setCurrentText(state.node)

    def _button(self, text: str, action: Callable[[], None]) -> QtWidgets.QPushButton:
        button = QtWidgets.QPushButton(text)
        button.clicked.connect(lambda: action())
        self._line.addWidget(button)
        return button

    def _user_set_menu(self) -> QtWidgets.QMenu:
        menu = QtWidgets.QMenu(self)
        for name in USER_SET_ENTRIES:
            load = partial(self._run, f"user_sets/{name}/load", f"{name} loaded")
            menu.addAction(f"Load {name}").triggered.connect(lambda *_, load=load: load())
        menu.addSeparator()
        for name in USER_SET_ENTRIES:
            if name is not UserSet.DEFAULT:
                action = menu.addAction(f"Save to {name}…")
                action.triggered.connect(lambda *_, name=name: self._save_user_set(name))
        return menu

    def _run(self, action: str, success: str) -> None:
        self._start(partial(self._backend.run, action), lambda: success)

    def _start(self, work: Callable[[], None], success: Callable[[], str]) -> None:
        self._requests.start(work, lambda refusal: self.tell(refusal or success(), bool(refusal)))

    def _start_or_stop(self) -> None:
        self._run(*(("start", "Started") if self._stopped else ("stop", "Stopped")))

    def _save_user_set(self, name: UserSet) -> None:
        question = QtWidgets.QMessageBox(self)
        question.setWindowTitle("Save a user set")
        question.setText(f"Replace {name} in the camera's flash with the present settings?")
        question.setStandardButtons(_Answer.Save | _Answer.Cancel)
        saving = partial(self._run, f"user_sets/{name}/save", f"{name} saved")
        question.button(_Answer.Save).clicked.connect(lambda: saving())
        _open(question)

    def _save_snapshot(self) -> None:
        """The picture is that of the click, however long the choice of a name takes."""
        taken, settings = self._requests.start(self._backend.snapshot), self._outlook.settings

        def write(path: Path) -> None:
            gains = settings.color_red_gain, settings.color_blue_gain
            self._start(lambda: save_picture(path, taken.result(), *gains), lambda: saved(path))

        def saved(path: Path) -> str:
            lesser = " from the preview, as no full-size picture came" * taken.result().preview
            return f"Saved {path}{lesser}"

        name = time.strftime("tm1405_%Y%m%d_%H%M%S.png")
        self._ask_for_path("Save a snapshot", name, "Pictures (*.png *.tif *.tiff)", write)

    def _save_parameters(self) -> None:
        def write(path: Path) -> None:
            self._start(lambda: save(path, self._backend.parameter_file()), lambda: f"Saved {path}")

        self._ask_for_path("Save parameters", "tm1405.yaml", "Parameters (*.yaml *.yml)", write)

    def _ask_for_path(self, title: str, name: str, kinds: str, use: Callable[[Path], None]) -> None:
        def chosen(text: str) -> None:
            self._folder = Path(text).parent
            use(Path(text))

        dialog = _Dialog(self, title, str(self._folder), kinds)
        dialog.setAcceptMode(_Dialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(name.rpartition(".")[2])
        dialog.selectFile(name)
        dialog.fileSelected.connect(chosen)
        _open(dialog)


def _open(dialog: QtWidgets.QDialog) -> None:
    """The picture stays live behind it."""
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
