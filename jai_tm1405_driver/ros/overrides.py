"""What the user's files and ``-p`` ask of this node, and what in them will not take effect.

It imports no ROS.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..camera.settings import Setting
from ..camera.settings.kinds import Flag
from ..camera.settings.names import chooses_camera, describe_unknown
from ..camera.settings.saved import SERIAL, TRIMS, OwnValue, mark_own_values
from ..config.command_line import Arguments, ParameterSource
from ..config.parameter_file import EVERY_NODE, QOS, Section
from ..config.values import Typed, shortened
from ..errors import SettingError
from .driver.facts import FACTS
from .settings import PARAMETERS, SAVED_FOLDER, default_frame, is_setting, label_of

_MOST_UNKNOWN = 500
"""Each unknown name costs a search for the nearest one, and a line in the log."""
_ROS_FLAGS = ("use_sim_time", "start_type_description_service")
_COMMON_NAMES = {"autostart", "camera", "camera_info_url", "camera_name", "frame_id", "transport"}
"""Parameters of ours that other nodes have too."""
_IDENTITY = ("camera_name", "camera_info_url", "frame_id", "stereo_frame_id")
"""The parameters that give a camera its calibration and its frame."""


@dataclass
class Overrides:
    """The last value on the command line counts, whichever file or section it is in."""

    full_name: str
    values: dict[str, Typed | OwnValue] = field(default_factory=dict)
    """The settings of the camera and of the node."""
    ros_flags: dict[str, bool] = field(default_factory=dict)
    qos: dict[str, Typed] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    """The names that are not from a saved file. Only these are expected to matter."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """For the log, as information."""

    @classmethod
    def of(cls, arguments: Arguments) -> Overrides:
        """Raises ``SettingError`` for a bad value of ROS's own, or too many unknown names."""
        overrides = cls(arguments.full_name)
        unknown: dict[str, tuple[Typed, bool]] = {}
        for source in arguments.sources:
            for section in overrides._own_sections(source):
                for name, value in overrides._take(section, source.file).items():
                    unknown[name] = value, section.node == EVERY_NODE
            if len(unknown) > _MOST_UNKNOWN:
                raise SettingError(
                    f"{source.file or '-p'} gives this node more than {_MOST_UNKNOWN} parameters "
                    f"that it does not have, such as {shortened(next(iter(unknown)))}. Put other "
                    "nodes' parameters under their own names"
                )
        for name, (value, for_all_nodes) in unknown.items():
            overrides._report_unknown(name, value, for_all_nodes)
        return overrides

    def _own_sections(self, source: ParameterSource) -> list[Section]:
        self.warnings += source.warnings(
            self.full_name, PARAMETERS.keys() - {"autostart", "frame_id"}
        )
        return [each for each in source.sections if each.applies_to(self.full_name)]

    def _take(self, section: Section, file: Path | None) -> dict[str, Typed]:
        """Take a section's values, and return those whose names are not known."""
        saved, unknown = is_saved_state(section.values), {}
        typed = self._with_own_identity(section.values, file) if saved else section.values
        for name in dict.fromkeys(section.repeated):
            self.warnings.append(f"{file} gives {name} several values; the last one counts")
        for name, value in with_own_values_marked(with_identity_marked(typed)).items():
            if isinstance(value, OwnValue):
                self.values[name] = replace(value, otherwise=self.values.get(name))
            elif name == "camera" and value and _is_for_other_nodes(section):
                self.warnings.append(
                    f"{file} gives camera: {shortened(value)} to all nodes, among parameters that "
                    "are not this driver's, so it does not choose the camera. To choose it, put "
                    f"that line under {self.full_name}"
                )
            elif is_setting(name):
                self.values[name] = value
            elif name in _ROS_FLAGS:
                self.ros_flags[name] = bool(Setting(name, Flag(), False, "").parse(value))
            elif name.startswith(QOS):
                self.qos[name] = value
            elif not (saved and name in FACTS):
                unknown[name] = value
            (self.by_hand.discard if saved else self.by_hand.add)(name)
            if name in PARAMETERS and not saved and re.search(r"\$\([a-z-]+ ", str(value)):
                self.warnings.append(
                    f"{name} is {shortened(value)}, and stays so: only launch expands $(...). "
                    "Give the file to camera.launch.py as params_file"
                )
        return unknown

    def _with_own_identity(
        self, values: Mapping[str, Typed], file: Path | None
    ) -> dict[str, Typed]:
        """A dump without the name, frame and topics that its node had only by default."""
        name, saver = values.get("camera_name"), _saver(values, file, self.full_name)
        derived_frame = values.get("frame_id") == default_frame(str(name))
        if foreign := foreign_identity(values, self.full_name, file):
            self.notes.append(
                f"{file} was saved by another node, whose default name {name} is not taken over"
            )
            values = {key: value for key, value in values.items() if key not in foreign}
        elif name != label_of(self.full_name) and not saver and derived_frame:
            self.warnings.append(
                f"{file} gives this node the calibration and the frame of {shortened(name)}. If "
                "that is another camera, delete camera_name and frame_id from the file; if not, "
                "delete frame_id"
            )
        theirs, ours = f"{QOS}{saver}/", f"{QOS}{self.full_name}/"
        return {key.replace(theirs, ours) if saver else key: each for key, each in values.items()}

    def _report_unknown(self, name: str, value: Typed, for_all_nodes: bool) -> None:
        problem = f"{name} is read-only" if name in FACTS else describe_unknown(name, PARAMETERS)
        if not (value and chooses_camera(name, PARAMETERS)):
            outcome = "It is ignored"
        elif for_all_nodes:  # It may well be the address of a lidar.
            outcome = "It is given to all nodes, so it does not choose the camera"
        elif chosen := self.values.get("camera"):
            outcome = f"The camera to open is {shortened(chosen)}, and not chosen by this value"
        else:  # To pass it over could open the wrong camera.
            self.values["camera"] = value
            outcome = f"Its value {shortened(value)} is taken as camera"
        self.warnings.append(f"{problem}. {outcome}")


def _is_for_other_nodes(section: Section) -> bool:
    """Whether a section for all nodes holds others' parameters, and none that only we have.

    A camera's own file usually has its parameters under ``/**`` too, ``camera`` among them.
    """
    names = section.values.keys() - {*_ROS_FLAGS, *_COMMON_NAMES}
    names = {name for name in names if not name.startswith(QOS)}
    return section.node == EVERY_NODE and bool(names) and not any(map(is_setting, names))


def with_own_values_marked(values: Mapping[str, Any]) -> dict[str, Any]:
    """As ``mark_own_values``. A dump of an earlier release names its unit, and lists no trims."""
    if SERIAL in values and is_saved_state(values):
        values = {TRIMS: "", **values}
    return mark_own_values(values)


def with_identity_marked(values: Mapping[str, Any]) -> dict[str, Any]:
    """Keeps a saved state from giving one camera's calibration and frame to another.

    A frame that was only derived is derived again. A dump holds every parameter, chosen or not,
    and its node's name may have been replaced. So its identity is for the unit that it names.
    """
    marked = dict(values)
    if not is_saved_state(values):
        return marked
    if _has_derived_frame(values):
        marked["frame_id"] = ""
    is_dump = "device.model" in values  # The node's own saved files leave the facts out.
    if is_dump and values.get(SERIAL):
        marked |= {n: OwnValue(values[SERIAL], marked[n]) for n in _IDENTITY if n in marked}
    return marked


def _has_derived_frame(values: Mapping[str, Any]) -> bool:
    derived = default_frame(str(values.get("camera_name"))), values.get("stereo_frame_id")
    return "frame_id" in values and values["frame_id"] in derived


def is_saved_state(names: Collection[str]) -> bool:
    """Whether so many settings come together that a program must have written them down."""
    share = 1 / 4 if TRIMS in names else 1 / 2  # A camera of another make has fewer settings.
    return sum(name in names for name in PARAMETERS) > len(PARAMETERS) * share


def foreign_identity(
    values: Mapping[str, Typed], own_name: str, file: Path | None = None
) -> list[str]:
    """The names in a saved state whose values are only the defaults of another node."""
    name, saver = values.get("camera_name"), _saver(values, file, own_name)
    if not saver or name != label_of(saver) or name == label_of(own_name):
        return []
    frames = ["frame_id"] if _has_derived_frame(values) else []
    return ["camera_name", "stereo_frame_id", *frames]


def _saver(values: Mapping[str, Typed], file: Path | None, own_name: str) -> str:
    """The node that saved the values, from its topics or the file's place, or empty."""
    matches = (re.match(rf"{QOS}(/.+)/camera_info\.", name) for name in values)
    nodes = [match[1] for match in matches if match]
    if nodes:  # There are several where image_raw is remapped.
        return max(nodes, key=lambda n: (n == own_name, label_of(n) == values.get("camera_name")))
    return f"/{file.stem}" if file and file.absolute().parent.name == SAVED_FOLDER else ""
