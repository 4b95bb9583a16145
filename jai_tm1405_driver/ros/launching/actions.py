"""Turns the planned nodes into launch's actions, and reads the arguments of a launch file."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import launch.logging
from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from ...config.document import read_limited
from ...config.parameter_file import MAX_FILE_BYTES
from ...config.values import shortened
from ...errors import SettingError
from .. import loopback
from ..dds import large_image_environment
from . import arguments as launch_arguments
from . import launch_internals as internals
from .launch_internals import Include, ScopedDescription
from .nodes import PACKAGE, NodeSpec, Parent, existing_file, join_namespaces, optional_flag
from .rig_plan import expand_rig
from .substitution import substitute

Argument = tuple[str | None, str]
"""Its default and its description."""

CAMERA_ARGUMENTS = {
    "name": ("camera", "The driver node's name, which is also the start of its topics"),
    "namespace": ("", "The namespace"),
}
SIMULATOR_ARGUMENTS = {
    "model": ("", "The simulated camera's: mono or color"),
    "firmware": ("", "The simulated camera's: full or early"),
    "scene": ("", "moving, red, green, blue, gray, checkerboard, topic, or an image file"),
    "description": ("", "A GenICam XML file, or a report of tm1405 check, to serve"),
    "quirks": ("", "The assumptions that the simulated unit breaks"),
    "simulator_params_file": ("", "A parameter file for the simulated camera"),
}
RECTIFY_ARGUMENT = (
    "",
    "true starts image_proc's rectifiers for grey and for colour; mono or color starts one",
)
_PROCESS_ARGUMENTS = {
    "respawn": ("", "true starts a node again if it dies"),
    "log_level": ("", f"One of {', '.join(launch_arguments.LOG_LEVELS)}"),
}
_USUALLY_SHARED = ("namespace", "use_sim_time", "log_level", "simulated")
_RESPAWN_DELAY_S = 2.0
_BAD_REQUEST, _NOT_INSTALLED = 2, 6
"""Exit codes of ``tm1405``."""


def launch_description(build: Callable[..., Iterable[Any]], **arguments: Argument) -> Any:
    """Declare arguments as ``name=(default, description)``, and pass their texts to ``build``.

    It also gets ``outermost``, which is false where another launch file includes this one.
    """

    def actions(file: _LaunchFile) -> list[Any]:
        values = file.values(arguments)
        if values.get("rig"):
            values["rig"] = str(expand_rig(existing_file(values["rig"], "rig"), file.parent))
        return list(build(**values, outermost=file.outermost))

    return _description(actions, arguments)


def driver_launch_description(plan: Callable[..., list[NodeSpec]], **arguments: Argument) -> Any:
    """The same for a file that starts drivers, which also takes each of their parameters."""

    def actions(file: _LaunchFile) -> list[Any]:
        parameters = launch_arguments.parameter_values(file.table)
        specs = plan(**file.values(arguments), parameters=parameters, parent=file.parent)
        return [file.node(spec) for spec in specs]

    return _description(
        actions, {**arguments, **_PROCESS_ARGUMENTS, **launch_arguments.PARAMETER_ARGUMENTS}
    )


def scratch_directory() -> Path:
    """A new folder among this launch's logs, where generated files can be looked up later."""
    return Path(tempfile.mkdtemp(prefix="tm1405_", dir=launch.logging.launch_config.log_dir))


def _description(
    actions: Callable[[_LaunchFile], list[Any]], declared: Mapping[str, Argument]
) -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    includes: list[Include] = []

    def begin(context: Any) -> None:
        includes.append(description.take_include(context))

    def start(context: Any) -> list[Any]:
        file = _LaunchFile(context, includes[-1], declared)
        for warning in internals.what_no_longer_works():
            file.parent.log.warning(warning)
        try:
            file.report_inherited()
            result = actions(file)
            file.report_unused()
        except SettingError:
            internals.set_exit_code(_BAD_REQUEST)
            raise
        return result

    def end(context: Any) -> None:
        includes.pop().restore(context.launch_configurations, declared)

    first, *rest = (OpaqueFunction(function=step) for step in (begin, start, end))
    description = ScopedDescription([first, *declarations, *rest])
    return description


class _LaunchFile:
    """One of our launch files while launch carries it out, with the arguments that it has then."""

    def __init__(self, context: Any, include: Include, declared: Mapping[str, Argument]) -> None:
        self._context, self._include, self._declared = context, include, declared
        self._substituted: set[str] = set()
        self.outermost = include.depth == 1
        self.table = context.launch_configurations
        addresses = context.get_locals_as_dict().get("tm1405_simulated_addresses", set())
        context.extend_globals({"tm1405_simulated_addresses": addresses})
        self.parent = Parent(
            self._expand,
            self.table.get(internals.PARAMETERS, ()),
            self.table.get(internals.REMAPPINGS, ()),
            addresses,
            launch.logging.get_logger("tm1405"),
            loopback.claim,
        )

    def values(self, arguments: Mapping[str, Argument]) -> dict[str, str]:
        # An empty value counts as not given, since parents pass on their own empty defaults.
        values = {name: self.table[name] or each[0] or "" for name, each in arguments.items()}
        if "model" in values and self._has_robots_model:
            values["model"] = ""
        if namespace := values.get("namespace"):
            parents_own = namespace == self._include.before.get("namespace")
            values["namespace"] = launch_arguments.namespace_within(
                self._pushed_namespace, namespace, parents_own
            )
        if "namespace" in values:  # Absolute, since stamp.leader must hold all of it.
            values["namespace"] = join_namespaces(self._pushed_namespace, values["namespace"])
        return values

    def node(self, spec: NodeSpec) -> Any:
        package, ours = spec.executable.package, spec.executable.package == PACKAGE
        if package not in get_packages_with_prefixes():
            raise SettingError(_how_to_install(package))
        respawn = bool(optional_flag(self.table["respawn"], "respawn")) and spec.respawns
        level = launch_arguments.log_level(self.table["log_level"])
        sim_time = optional_flag(self.table["use_sim_time"], "use_sim_time")
        if sim_time is not None and not ours:
            spec = replace(spec, parameters={**spec.parameters, "use_sim_time": sim_time})
        directory = scratch_directory()
        return Node(
            package=package,
            executable=spec.executable.value,
            name=spec.name,
            namespace=spec.namespace,
            parameters=spec.parameter_files(directory),
            remappings=list(spec.remappings.items()),
            arguments=spec.arguments(directory),
            ros_arguments=["--log-level", level] if level else None,
            additional_env=None if ours else large_image_environment(self._context.environment),
            respawn=respawn,
            respawn_delay=_RESPAWN_DELAY_S,
            on_exit=partial(_after_exit, respawn) if ours and self.outermost else None,
            exec_name=spec.name,
            output="screen",
        )

    def report_inherited(self) -> None:
        """Log the parent's arguments that we see: its ``name`` may be meant for another node."""
        for name, (default, _) in self._declared.items():
            value = self._include.before.get(name)
            if name == "model" and self._has_robots_model:
                continue
            if value and value != default and name not in (*self._include.passed, *_USUALLY_SHARED):
                self.parent.log.info(
                    f"{name}:={value} comes from the including launch file. If it is not meant "
                    f"for the camera, pass an empty {name} to the include"
                )

    def report_unused(self) -> None:
        """Warn of each argument that was meant for this file and has no effect."""
        names = {name for name in self._include.passed if self.table[name]}
        if launch_arguments.PARAMETER_ARGUMENTS.keys() <= self._declared.keys():
            names = {name for name in names if not launch_arguments.is_parameter(name)}
            names |= set(filter(launch_arguments.is_misspelt_parameter, self.table))
        for name in sorted(names - self._declared.keys() - self._substituted):
            self.parent.log.warning(launch_arguments.unused_message(name, self._declared))

    @property
    def _has_robots_model(self) -> bool:
        """Whether ``model`` is the parent's own. Robots use it for their type or URDF."""
        is_ours = self.table["model"].strip().lower() in ("mono", "color", "colour")
        return not is_ours and "model" in self._include.before.keys() - self._include.passed

    @property
    def _pushed_namespace(self) -> str:
        return str(self.table.get(internals.NAMESPACE, ""))

    def _expand(self, file: Path, variables: Mapping[str, str]) -> Path:
        """The file, or a copy with each ``$(...)`` replaced. ``variables`` count as arguments."""

        def perform(text: str) -> str:
            self._substituted.update(re.findall(r"\$\(var ([^\s)]+)", text))
            try:
                return str(perform_substitutions(self._context, parse_substitution(text)))
            except Exception as error:  # The parser and each substitution have errors of their own.
                cause = str(error).strip().partition("\n")[0]
                raise ValueError(f"{shortened(text)} cannot be expanded: {cause}") from None

        before = dict(self.table)
        self.table.update(variables)
        try:
            text = substitute(read_limited(file, MAX_FILE_BYTES), perform)
        except (OSError, ValueError) as error:
            raise SettingError(f"cannot use {file}: {error}") from None
        finally:
            Include(before).restore(self.table, variables)
        if text is None:
            return file
        copy = scratch_directory() / file.name
        copy.write_text(text, encoding="utf-8")
        return copy


def _how_to_install(package: str) -> str:
    if package == PACKAGE:
        return (
            f"ROS does not find {PACKAGE}. Source the workspace's install/setup.bash, or after a "
            "pip install share/jai_tm1405_driver/pip_setup.bash in the environment's folder"
        )
    debian = package.replace("_", "-")
    return f"this needs {package}: sudo apt install ros-$ROS_DISTRO-{debian}"


def _after_exit(respawns: bool, event: Any, context: Any) -> Any:
    """Pass on a driver's failure. It is not used inside a robot's launch, whose nodes go on."""
    if context.is_shutdown or not event.returncode:
        return None
    if event.returncode in (_BAD_REQUEST, _NOT_INSTALLED):  # Starting again would not help.
        internals.set_exit_code(event.returncode)
        return Shutdown(reason=f"{event.process_name} cannot run")
    if not respawns:
        internals.set_exit_code(max(event.returncode, 1))
    return None
