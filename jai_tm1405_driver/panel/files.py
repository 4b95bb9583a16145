"""Snapshots and parameter files, on the machine that shows the panel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import cv2

from ..camera.settings import (
    CONNECTION,
    FEATURE_PREFIX,
    TABLE,
    Setting,
    Stored,
    Value,
    parse_values,
)
from ..camera.settings.kinds import plain
from ..camera.settings.names import meant_name
from ..camera.settings.saved import SERIAL, TRIMS, mark_own_values, values_for
from ..config.command_line import DEFAULT_NAME
from ..config.document import naming
from ..config.parameter_file import QOS, Section, read_parameter_file
from ..config.values import Typed
from ..errors import CameraError, SettingError
from ..files import write_atomically
from .backend import Picture, State
from .measuring import developed
from .wording import labels

_PICTURE_SUFFIXES = (".png", ".tif", ".tiff")
_NODE_IDENTITY = ("camera_name", "frame_id", "camera_info_url")
_AT_OPENING = (*CONNECTION, "user_set.startup")
_MOST_NAMED = 12


def save_picture(path: Path, picture: Picture, gains: tuple[float, float] | None) -> str:
    """Write it at its own depth, and say what the file holds.

    A mosaic is turned into colour with the red and blue ``gains``. Without them it stays raw.
    """
    if path.suffix.lower() not in _PICTURE_SUFFIXES:
        raise SettingError(f"{path.name} must end in one of {', '.join(_PICTURE_SUFFIXES)}")
    if gains is None and picture.lossy:
        raise CameraError("nothing was saved: no raw frame came from the node, only a JPEG")
    pixels = developed(picture, *gains) if gains else picture.pixels
    done, data = cv2.imencode(path.suffix.lower(), pixels)
    if not done:
        raise CameraError(f"this OpenCV cannot write {path.suffix}; try the other format")
    save(path, data.tobytes())
    if picture.lossy:
        return f"a decoded JPEG{' of the preview' * picture.preview}, as no raw frame came"
    if pixels is picture.pixels:
        return f"the camera's own pixels, {picture.encoding}"
    return "in colour, from the camera's own pixels"


def save(path: Path, content: str | bytes) -> None:
    try:
        write_atomically(path, content)
    except OSError as error:
        raise CameraError(f"cannot write {path}: {error.strerror}") from None


@dataclass(frozen=True)
class ParameterFile:
    path: Path
    sections: list[Section]

    @classmethod
    def read(cls, path: Path) -> ParameterFile:
        """Raises ``SettingError``."""
        return cls(path, read_parameter_file(path))

    def values(self, node: str) -> dict[str, Typed]:
        """What it gives to that node, or with an empty name to a camera that the panel holds.

        If that is no setting of a camera, and one other node gets some, it takes those.
        """
        own = self._own_sections(node)
        return {name: value for each in own for name, value in each.values.items()}

    def serial(self) -> str:
        """Of the unit that the file was saved from. Empty if it names none."""
        return str(self.values("").get(SERIAL, ""))

    def opening_values(self, node: str) -> dict[str, Value]:
        """Those that act only as a camera is opened. Any bad value raises ``SettingError``."""
        values = self.values(node and f"/{node.strip('/')}")
        with naming(f"cannot use the parameter file {self.path}"):
            parsed = parse_values({name: values[name] for name in values if name in TABLE})
        return {name: plain(parsed[name]) for name in _AT_OPENING if name in parsed}

    def change_for(
        self, node: str, table: Mapping[str, Setting], state: State
    ) -> tuple[dict[str, Value], str]:
        """The values that an open camera takes, and remarks on the others."""
        given, unit = self.values(node), state.capabilities
        foreign = given.get(SERIAL, unit.serial) != unit.serial
        marked = mark_own_values({TRIMS: "", **given} if SERIAL in given else given)
        for_this_unit = values_for(unit.serial, marked)
        taken: dict[str, Value] = {}
        own, lacking, unused = [], [], []
        for name in marked:
            if name not in for_this_unit or (foreign and name in _NODE_IDENTITY and name in table):
                own.append(name)
            elif name in table or _is_camera_setting(name):
                value = plain(parse_values({name: for_this_unit[name]}, table)[name])
                same = value == state.values.get(name)
                if name in unit.lacking and value not in unit.choices.get(name, ()):
                    lacking += [] if same else [name]
                elif name in CONNECTION:
                    unused += [] if same else [name]
                elif not (same and name in table and _writes_cost(table[name])):
                    taken[name] = value
            elif not (SERIAL in given and name.startswith(("device.", "status.", QOS))):
                unused.append(name)
        skipped = [
            each.node for each in self._for_cameras() if each not in self._own_sections(node)
        ]
        remarks = [
            skipped and f"Its settings for {', '.join(skipped[:_MOST_NAMED])} are not used.",
            own and f"It is from another camera, so this one keeps its own {labels(own)}.",
            lacking and f"This camera has no {labels(lacking)}.",
            unused and f"Not used here: {_with_guesses(unused, table)}.",
        ]
        return taken, " ".join(each for each in remarks if isinstance(each, str))

    def _for_cameras(self) -> list[Section]:
        return [each for each in self.sections if any(map(_is_camera_setting, each.values))]

    def _own_sections(self, node: str) -> list[Section]:
        own = [each for each in self.sections if each.applies_to(node or f"/{DEFAULT_NAME}")]
        for_cameras = self._for_cameras()
        if not any(each in own for each in for_cameras):
            if len(for_cameras) > 1:
                nodes = ", ".join(each.node for each in for_cameras[:_MOST_NAMED])
                raise SettingError(
                    f"{self.path} has settings for {nodes}. Open one of those nodes, or use a file "
                    "for one camera"
                )
            own += for_cameras
        if not own:
            raise SettingError(f"{self.path} holds no parameters for this camera")
        return own


def _is_camera_setting(name: str) -> bool:
    return name in TABLE or name.startswith(FEATURE_PREFIX)


def _writes_cost(row: Setting) -> bool:
    """Whether to set it does something even with the value that it has, like reloading a file."""
    return row.stored is Stored.IN_FLASH or row.name not in TABLE


def _with_guesses(names: list[str], table: Mapping[str, Setting]) -> str:
    def described(name: str) -> str:
        meant = meant_name(name, table)
        return f"{name} (meant as {meant}?)" if meant not in (None, name) else name

    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(map(described, names[:_MOST_NAMED])) + more
