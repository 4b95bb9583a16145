"""What the user's files and ``-p`` ask of this node, and what in them will not take effect.

It imports no ROS.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..camera.settings import Setting
from ..camera.settings.kinds import Flag
from ..camera.settings.names import chooses_camera, describe_unknown
from ..config.command_line import Arguments, ParameterSource
from ..config.parameter_file import Section
from ..config.values import Typed, shortened
from .driver.facts import FACTS
from .settings import PARAMETERS, SAVED_FOLDER, default_frame, label_of

QOS = "qos_overrides."
_ROS_FLAGS = ("use_sim_time", "start_type_description_service")


@dataclass
class Overrides:
    """The last value on the command line counts, whichever file or section it is in."""

    full_name: str
    values: dict[str, Typed] = field(default_factory=dict)
    ros_flags: dict[str, bool] = field(default_factory=dict)
    qos: dict[str, Typed] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    """The names that are not from a saved file. Only these are expected to matter."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, arguments: Arguments) -> Overrides:
        """Raises ``SettingError`` for a bad value of one of ROS's own parameters."""
        overrides = cls(arguments.full_name)
        unknown: dict[str, Typed] = {}
        for source in arguments.sources:
            for section in overrides._own_sections(source):
                unknown |= overrides._take(section, source.file)
        for name, value in unknown.items():
            overrides._report_unknown(name, value)
        values = overrides.values
        values.setdefault("camera_name", label_of(overrides.full_name))
        values.setdefault("frame_id", default_frame(str(values["camera_name"])))
        return overrides

    def _own_sections(self, source: ParameterSource) -> list[Section]:
        self.warnings += source.warnings(
            self.full_name, PARAMETERS.keys() - {"autostart", "frame_id"}
        )
        return [each for each in source.sections if each.applies_to(self.full_name)]

    def _take(self, section: Section, file: Path | None) -> dict[str, Typed]:
        """Returns the values whose names are not known."""
        saved, unknown = is_saved_state(section.values), {}
        values = self._as_own(section.values, file) if saved else section.values
        for name in section.repeated:
            self.warnings.append(f"{file} gives {name} several values; the last one counts")
        for name, value in values.items():
            if name in PARAMETERS:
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

    def _as_own(self, values: Mapping[str, Typed], file: Path | None) -> dict[str, Typed]:
        """A dump of all parameters holds the identity that its node chose by default."""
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

    def _report_unknown(self, name: str, value: Typed) -> None:
        problem = f"{name} is read-only" if name in FACTS else describe_unknown(name, PARAMETERS)
        if not (value and chooses_camera(name, PARAMETERS)):
            outcome = "It is ignored"
        elif chosen := self.values.get("camera"):
            outcome = f"The camera to open is {shortened(chosen)}, and not chosen by this value"
        else:  # To pass it over could open the wrong camera.
            self.values["camera"] = value
            outcome = f"Its value {shortened(value)} is taken as camera"
        self.warnings.append(f"{problem}. {outcome}")


def is_saved_state(names: Collection[str]) -> bool:
    """Whether so many settings come together that a program must have written them down."""
    return sum(name in names for name in PARAMETERS) > len(PARAMETERS) / 2


def foreign_identity(
    values: Mapping[str, Typed], own_name: str, file: Path | None = None
) -> list[str]:
    """The names in a saved state whose values are only the defaults of another node."""
    name, saver = values.get("camera_name"), _saver(values, file, own_name)
    if not saver or name != label_of(saver) or name == label_of(own_name):
        return []
    derived_frame = values.get("frame_id") == default_frame(label_of(saver))
    return ["camera_name", "frame_id"] if derived_frame else ["camera_name"]


def _saver(values: Mapping[str, Typed], file: Path | None, own_name: str) -> str:
    """The node that saved them, if its topics or the place of the file tell."""
    matches = (re.match(rf"{QOS}(/.+)/camera_info\.", name) for name in values)
    nodes = [match[1] for match in matches if match]
    if nodes:  # There are several where image_raw is remapped.
        return max(nodes, key=lambda n: (n == own_name, label_of(n) == values.get("camera_name")))
    return f"/{file.stem}" if file and file.absolute().parent.name == SAVED_FOLDER else ""
