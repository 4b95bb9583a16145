"""The node's command line.

The node reads ``--params-file`` and ``-p`` itself. ROS would take the serial number 00189 for a
real number, refuse the file that rqt saves, and pass over a section for another node in silence.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import SettingError
from .document import Entry, naming
from .parameter_file import EVERY_NODE, Section, read_parameter_file, usual_name
from .values import Typed, shortened

DEFAULT_NAME = "camera"


class Remap(NamedTuple):
    node: str
    """Empty if the rule is for every node."""
    old: str
    new: str


class ParameterSource(NamedTuple):
    """One ``--params-file`` or ``-p``."""

    file: Path | None
    """None for ``-p``."""
    sections: Sequence[Section]

    def warnings(self, full_name: str, telling: Collection[str]) -> list[str]:
        """Warns of sections that seem to be meant for this node, but name another.

        ``telling`` holds the parameter names that only a node of this kind has.
        """
        if not self.sections:
            return [f"{self.file} holds no parameters"]
        own = [each for each in self.sections if each.applies_to(full_name)]
        others = [each for each in self.sections if not each.applies_to(full_name)]
        if own:  # The file may be for a whole robot, or for several cameras.
            named = any(each.node not in ("", EVERY_NODE) for each in own)
            others = [each for each in others if not named and each.values.keys() & telling]
        if not others:
            return []
        return [
            f"{self.file or '-p'} has parameters for "
            f"{', '.join(each.node for each in others[:5])}, but this node is "
            f"{full_name}, so they are ignored. Give that name, or {EVERY_NODE} in a file"
        ]


@dataclass(frozen=True)
class Arguments:
    for_ros: Sequence[str] = ()
    """The command line without the parameters, for ``rclpy.init``."""
    sources: Sequence[ParameterSource] = ()
    remaps: Sequence[Remap] = ()

    @property
    def full_name(self) -> str:
        """As ROS will work it out: the first rule that applies counts."""
        name = self._remapped(DEFAULT_NAME, "__node", "__name") or DEFAULT_NAME
        return f"{self._remapped(name, '__ns').rstrip('/')}/{name}"

    def _remapped(self, node: str, *what: str) -> str:
        rules = (rule for rule in self.remaps if rule.old in what and rule.node in ("", node))
        return next((rule.new for rule in rules), "")


def read_arguments(argv: Sequence[str]) -> Arguments:
    """Raises ``SettingError`` for a file or a ``-p`` that cannot be read."""
    for_ros: list[str] = []
    sources, remaps = [], []
    for argument in argv:
        option = for_ros[-1] if for_ros else ""
        if option == "--params-file":
            path = Path(argument).expanduser()
            sources.append(ParameterSource(path, read_parameter_file(path)))
            for_ros.pop()
        elif option in ("-p", "--param"):
            sources.append(ParameterSource(None, [_parameter(argument)]))
            for_ros.pop()
        else:
            rule = re.fullmatch(r"(?:(\w+):(?!//))?(?:ros\w+://)?(.*):=(.*)", argument)
            if option in ("-r", "--remap") and rule:
                remaps.append(Remap(*rule.groups("")))
            for_ros.append(argument)
    return Arguments(for_ros, sources, remaps)


def _parameter(argument: str) -> Section:
    match = re.fullmatch(r"(?:(\w+):)?([^:]+):=(.*)", argument, re.DOTALL)
    if not match:
        raise SettingError(f"-p {shortened(argument)} must read name:=value")
    node, name, text = match.groups("")
    value: Typed = text
    if text.startswith(('"', "'", "[", "!!", "|")):
        with naming(f"the value of -p {shortened(name)}"):
            value = Entry.parse(text.encode(errors="surrogateescape")).typed()
    return Section(f"{EVERY_NODE}/{node}" if node else "", {usual_name(name): value})
