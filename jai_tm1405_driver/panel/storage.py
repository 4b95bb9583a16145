"""Saves and loads: snapshots, parameter files and user sets. It asks before tuning is lost."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtWidgets

from ..camera.settings import FEATURE_PREFIX, TABLE, UserSet, Value
from .backend import HealthLevel, Picture
from .dialogs import FileChooser, ask
from .files import ParameterFile, save, save_picture
from .model import PanelModel
from .session import Session
from .wording import choice_label, labels

_PARAMETER_FILES = "Parameters (*.yaml *.yml)"
_WITH_A_SET = [name for name, row in TABLE.items() if row.comes_with_user_set]
_MOST_NAMED = 10


class Storage:
    def __init__(self, window: QtWidgets.QWidget, session: Session) -> None:
        self._window, self._session, self._backend = window, session, session.backend
        self._files = FileChooser(window)

    def ask_before_losing(
        self, names: list[str], question: str, answer: str, proceed: Callable[[], None]
    ) -> None:
        """Proceed at once if ``names`` is empty. Otherwise offer to save those settings first."""
        if not names:
            proceed()
            return
        ask(
            self._window,
            question,
            f"These changes are not saved, and would be lost: {labels(names, _MOST_NAMED)}.",
            {"Save parameters first…": partial(self.save_parameters, proceed), answer: proceed},
        )

    def save_snapshot(self, raw: bool) -> None:
        """The picture is that of the click, however long the choice of a name takes."""
        session, shown = self._session, self._backend.picture()
        gains = None if raw else self._model().gains
        taken = session.requests.start(self._backend.best_picture, lambda _: None, lambda _: None)

        def write(path: Path) -> str:
            picture: Picture = taken.result()
            later = shown and shown.preview and not picture.preview
            content = save_picture(path, picture, gains)
            return f"Saved {path}: {content}{'; the frame after the preview' if later else ''}"

        def written(outcome: str) -> None:
            session.log.tell(
                outcome, HealthLevel.WARNING if taken.result().lossy else HealthLevel.OK
            )

        self._files.to_save(
            "Save the raw mosaic" if raw else "Save a snapshot",
            time.strftime(f"tm1405_%Y%m%d_%H%M%S{'_raw' * raw}.png"),
            "Pictures (*.png *.tif *.tiff)",
            lambda path: self._start(partial(write, path), written),
        )

    def save_parameters(self, then: Callable[[], None] = lambda: None) -> None:
        def write(path: Path) -> str:
            save(path, self._backend.parameter_file())
            return f"Saved {path}"

        def written(outcome: str) -> None:
            self._session.mark_saved(self._session.unsaved())
            self._session.log.tell(outcome)
            then()

        self._files.to_save(
            "Save parameters",
            "tm1405.yaml",
            _PARAMETER_FILES,
            lambda path: self._start(partial(write, path), written),
        )

    def choose_parameters(self) -> None:
        def read(path: Path) -> None:
            self._session.requests.start(
                partial(ParameterFile.read, path), self.load_parameters, self._session.fail
            )

        self._files.to_open("Load parameters", _PARAMETER_FILES, read)

    def load_parameters(self, file: ParameterFile) -> None:
        session, backend = self._session, self._backend

        def planned(change: tuple[dict[str, Value], str]) -> None:
            values, remarks = change
            now = backend.state().values

            def answered(refusal: str) -> None:
                if not refusal:
                    session.mark_saved(values)
                    level = HealthLevel.WARNING if remarks else HealthLevel.OK
                    session.log.tell(f"Loaded {file.path}. {remarks}".strip(), level)

            self.ask_before_losing(
                [
                    name
                    for name in session.unsaved()
                    if values.get(name) not in (None, now.get(name))
                ],
                f"Load {file.path.name}?",
                "Load",
                partial(session.change, values, answered),
            )

        def plan() -> tuple[dict[str, Value], str]:
            return file.change_for(backend.node, backend.table, backend.state())

        session.requests.start(plan, planned, session.fail)

    def load_user_set(self, user_set: UserSet) -> None:
        session, title = self._session, choice_label("", user_set)
        features = (n for n in self._backend.state().values if n.startswith(FEATURE_PREFIX))
        replaced = [*_WITH_A_SET, *features]
        load = partial(
            session.run,
            f"user_sets/{user_set}/load",
            f"{title} loaded",
            replaced,
            partial(session.mark_saved, _WITH_A_SET),
        )
        lost = [name for name in session.unsaved() if name in replaced]
        self.ask_before_losing(lost, f"Load {title.lower()}?", "Load", load)

    def save_user_set(self, user_set: UserSet) -> None:
        session, title = self._session, choice_label("", user_set)
        never, perhaps = self._model().beyond_user_sets()
        details = [
            never and f"A user set cannot hold: {labels(never)}.",
            perhaps and f"Not every camera's user sets hold: {labels(perhaps, _MOST_NAMED)}.",
            (never or perhaps) and "To keep those too, use Parameters → Save.",
        ]
        held = [name for name in _WITH_A_SET if name not in perhaps]
        write = partial(
            session.run,
            f"user_sets/{user_set}/save",
            f"{title} saved{f', without {labels(never, 4)}' if never else ''}",
            then=partial(session.mark_saved, held),
        )
        ask(
            self._window,
            f"Replace {title.lower()} in the camera's flash with the present settings?",
            "\n\n".join(each for each in details if isinstance(each, str)),
            {"Write to flash": write},
        )

    def _model(self) -> PanelModel:
        state = self._backend.state()
        return PanelModel(state.values, state.capabilities)

    def _start(self, work: Callable[[], str], done: Callable[[str], None]) -> None:
        self._session.requests.start(work, done, self._session.fail)
