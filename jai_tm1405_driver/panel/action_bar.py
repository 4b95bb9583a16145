"""The top of the panel: which camera it shows, and the buttons that act on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from pyqtgraph.Qt import QtGui, QtWidgets

from ..camera import Activity
from ..camera.settings import USER_SET_ENTRIES, TriggerMode, UserSet
from .backend import State
from .model import PanelModel
from .session import Session
from .storage import Storage
from .theme import Colors, Note, button, tooltip
from .wording import choice_label

_GAINS = ("color.red_gain", "color.blue_gain")


class ActionBar(QtWidgets.QWidget):
    """For a while after an action, its outcome stands in place of the camera's name."""

    def __init__(
        self, session: Session, storage: Storage, leave: Callable[[], None] | None
    ) -> None:
        """``leave`` goes back to the list of cameras, if there is one."""
        super().__init__()
        self._session = session
        self._stopped = False
        self._line = QtWidgets.QHBoxLayout(self)
        self._line.setContentsMargins(0, 0, 0, 0)
        if leave:
            self._line.addWidget(button("Cameras", "Back to the list of cameras.", leave))
        self.title = Note().smaller().lines(2)
        self._line.addWidget(self.title, 1)
        self._run = self._button("Stop", self._start_or_stop)
        self._trigger = self._button("Trigger", partial(session.run, "trigger", "One frame taken"))
        balance = partial(session.run, "white_balance", "White balance set", _GAINS)
        self._balance = self._button("White balance", balance)
        self._undo = self._button("Undo", session.undo)
        self._undo.setShortcut(QtGui.QKeySequence(QtGui.QKeySequence.StandardKey.Undo))
        self._line.addSpacing(12)
        names = {each: choice_label("", each).lower() for each in USER_SET_ENTRIES}
        loads = {f"Load {names[each]}": partial(storage.load_user_set, each) for each in names}
        del names[UserSet.DEFAULT]
        saves = {f"Save to {names[each]}…": partial(storage.save_user_set, each) for each in names}
        self._sets = self._menu("User sets", loads, saves)
        self._parameters = self._menu(
            "Parameters", {"Load…": storage.choose_parameters, "Save…": storage.save_parameters}
        )
        self._snapshot = self._menu(
            "Snapshot",
            {
                "Picture…": partial(storage.save_snapshot, raw=False),
                "Raw mosaic…": partial(storage.save_snapshot, raw=True),
            },
        )

    def show_state(self, state: State, model: PanelModel, colors: Colors) -> None:
        session, unit, activity = self._session, state.capabilities, state.health.activity
        names = session.backend.node, unit.model, unit.serial and f"serial {unit.serial}"
        outcome, level = session.log.recent_outcome()
        tone = colors.of_level(level) if outcome else colors.text
        self.title.say(outcome or "  ·  ".join(filter(None, names)), tone)
        self._stopped = activity == Activity.STOPPED
        self._run.setText("Start" if self._stopped else "Stop")
        mosaic = model.settings.image_pixel_format.is_bayer
        self._balance.setVisible(unit.color)
        self._sets.setVisible(model.applies("user_set.startup"))
        self._snapshot.menu().actions()[1].setVisible(mosaic)
        absent = "" if state.answering and activity else "The camera is not connected."
        software = model.settings.trigger_mode is TriggerMode.SOFTWARE
        undoable = session.undoable()
        for each, purpose, why_not in (
            (self._run, "Start or stop the stream.", absent),
            (
                self._trigger,
                "Take one frame.",
                absent or ("" if software else "First make it the trigger source."),
            ),
            (
                self._balance,
                "Set the colour gains so that the picture is grey on average.",
                absent or ("" if mosaic else "It needs a Bayer pixel format."),
            ),
            (
                self._undo,
                f"Undo the change of {undoable} (Ctrl-Z)." if undoable else "",
                absent or ("" if undoable else "There is nothing to undo."),
            ),
            (self._sets, "Load or save settings in the camera's own memory.", absent),
            (
                self._parameters,
                "Load or save all settings in a file on this machine.",
                "" if unit.model else "No camera has been connected yet.",
            ),
            (
                self._snapshot,
                "Save the picture on this machine.",
                "" if session.backend.picture() else "No picture has come yet.",
            ),
        ):
            each.setEnabled(not why_not)
            each.setToolTip(tooltip(purpose, why_not))

    def _button(self, text: str, action: Callable[[], None]) -> QtWidgets.QPushButton:
        result = button(text, "", action)
        self._line.addWidget(result)
        return result

    def _menu(self, text: str, *groups: Mapping[str, Callable[[], None]]) -> QtWidgets.QPushButton:
        menu = QtWidgets.QMenu(self)
        for group in groups:
            if menu.actions():
                menu.addSeparator()
            for entry, action in group.items():
                menu.addAction(entry).triggered.connect(lambda *_, action=action: action())
        result = self._button(text, lambda: None)
        result.setMenu(menu)
        return result

    def _start_or_stop(self) -> None:
        self._session.run(*(("start", "Started") if self._stopped else ("stop", "Stopped")))
