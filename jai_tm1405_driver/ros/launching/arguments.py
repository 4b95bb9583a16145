"""Launch arguments: the value that each text stands for, and which arguments have no effect."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping

from ...camera.settings import Value, parse_values
from ...camera.settings.kinds import plain
from ...camera.settings.names import chooses_camera, describe_unknown, meant_name
from ...config.parameter_file import FEATURE_PREFIX, QOS, usual_name
from ...config.values import Typed, parse_whole, shortened
from ...errors import SettingError
from ..settings import PARAMETERS
from .nodes import optional_flag

LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
PARAMETER_ARGUMENTS = {
    "use_sim_time": ("", "true: stamps follow /clock"),
    **{name: ("", row.summary) for name, row in PARAMETERS.items() if name != "camera"},
}
"""Each driver parameter's default and description. An empty argument counts as not given."""


def log_level(text: str) -> str:
    level = text.strip().lower().replace("warning", "warn")
    if level and level not in LOG_LEVELS:
        raise SettingError(f"log_level is {shortened(text)}; use one of {', '.join(LOG_LEVELS)}")
    return level


def is_parameter(name: str) -> bool:
    name = usual_name(name)
    return name in PARAMETER_ARGUMENTS or name.startswith((QOS, FEATURE_PREFIX))


def parameter_value(name: str, typed: Typed) -> Value:
    """One driver parameter in its own type. Raises ``SettingError``."""
    if name == "use_sim_time":
        return bool(optional_flag(str(typed), name))
    if name.startswith(QOS):  # Only the node knows its topics, so it checks these.
        number = parse_whole(typed)
        return number if number is not None and abs(number) < 2**53 else str(typed)
    return plain(parse_values({name: typed}, PARAMETERS)[name])


def parameter_values(arguments: Mapping[str, str]) -> dict[str, Value]:
    """The driver parameters among the arguments."""
    return {
        usual_name(name): parameter_value(usual_name(name), text)
        for name, text in arguments.items()
        if text and is_parameter(name)
    }


def namespace_within(pushed: str, namespace: str, parents_own: bool) -> str:
    """What the ``namespace`` argument adds to the namespace that a parent has pushed.

    Parents push their own ``namespace`` argument, and then pass it on or leave it in sight.
    """
    inner = f"/{namespace.strip('/')}/"
    again = inner in f"{pushed}/" if parents_own else f"{pushed}/".endswith(inner)
    return "" if again and (parents_own or not namespace.startswith("/")) else namespace


def is_misspelt_parameter(name: str) -> bool:
    """Whether a parent's argument can only have been meant for the driver."""
    return "." in name and not is_parameter(name) and meant_name(name, PARAMETERS) is not None


def unused_message(name: str, declared: Collection[str]) -> str:
    """The warning for an argument that has no effect.

    It raises ``SettingError`` if going on without the argument could open another camera.
    """
    start = f"the argument {shortened(name)}"
    if PARAMETER_ARGUMENTS.keys() <= set(declared) and chooses_camera(name, PARAMETERS):
        remedy = "call it camera" if "camera" in declared else "name each camera in the rig file"
        raise SettingError(f"{start} does not choose the camera: {remedy}")
    own = [each for each in declared if each not in PARAMETERS]
    if near := difflib.get_close_matches(name.lower(), own, n=1, cutoff=0.75):
        hint = f"did you mean {near[0]}?"
    elif meant_name(name, PARAMETERS) in declared:
        hint = describe_unknown(name, PARAMETERS)
    else:
        hint = "`ros2 launch --show-args` lists those of this file"
    return f"{start} is ignored: {hint}"
