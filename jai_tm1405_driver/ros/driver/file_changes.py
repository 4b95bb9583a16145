"""Carries out the changes that need a file or OpenCV, without holding up the executor."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.node import Node

from ...camera.opencv import must_load_opencv
from ...config.defects_file import Defects
from .pipeline import Calibrations

_FILE_PARAMETERS = frozenset({"image.defects_url", "camera_info_url", "camera_name"})
Values = Mapping[str, object]


class FileContents(NamedTuple):
    """What the files of one change hold. None for a file that has not been read."""

    defects: Defects | None = None
    calibrations: Calibrations | None = None


@dataclass
class FileChange:
    values: Values
    files: Future[FileContents] = field(default_factory=Future)
    submitted: Future[None] = field(default_factory=Future)
    """Ends when the files have been read, and the change is refused or under way."""
    done: Future[Any] = field(default_factory=Future)


class FileChanges:
    """Takes one change at a time, since the last one's ``camera_name`` can name the next file.

    ``read`` runs on a thread of its own. ``submit``, and all else, runs on the executor's.
    """

    def __init__(
        self,
        node: Node,
        read: Callable[[Values], FileContents],
        submit: Callable[[Values, FileContents], Future[Any]],
    ) -> None:
        self._read, self._submit = read, submit
        self._waiting: deque[FileChange] = deque()
        self._has_read = node.create_guard_condition(self._submit_oldest)

    def takes(self, values: Values) -> bool:
        """Whether a change has to load something, or would overtake one of the same parameter."""
        names = _FILE_PARAMETERS.union(*(each.values for each in self._waiting))
        return bool(values.keys() & names or must_load_opencv(values))

    def add(self, values: Values) -> FileChange:
        change = FileChange(values)
        self._waiting.append(change)
        if len(self._waiting) == 1:
            self._read_oldest()
        return change

    def _read_oldest(self) -> None:
        change = self._waiting[0]

        def read() -> None:
            try:
                change.files.set_result(self._read(change.values))
            except Exception as error:
                change.files.set_exception(error)
            self._has_read.trigger()

        # A daemon, so that a file system which hangs cannot keep the node from ending.
        threading.Thread(target=read, name="files", daemon=True).start()

    def _submit_oldest(self) -> None:
        change = self._waiting.popleft()

        def pass_on(done: Future[Any]) -> None:
            if error := done.exception():
                change.done.set_exception(error)
            else:
                change.done.set_result(None)

        try:
            self._submit(change.values, change.files.result()).add_done_callback(pass_on)
        except Exception as error:
            change.done.set_exception(error)
        change.submitted.set_result(None)
        if self._waiting:
            self._read_oldest()
