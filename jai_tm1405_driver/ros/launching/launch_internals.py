"""All that we use of launch and launch_ros beyond their documented interface.

**A scope for each include.** launch keeps all arguments in one table. So what is passed to one
include stays there for the next, and replaces the parent's own argument of that name. launch tells
an included file neither what was passed to it nor what the table held before. ``ScopedDescription``
learns both from the include action, which it finds on the call stack.

**What a parent sets for all its nodes.** launch_ros keeps that in the same table, under keys of its
own.

A new release could end either in silence, so ``what_no_longer_works`` tries both at each start.
"""

from __future__ import annotations

import atexit
import functools
import inspect
import logging
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from launch import LaunchContext, LaunchDescription, LaunchDescriptionSource
from launch.actions import IncludeLaunchDescription
from launch.utilities import (
    normalize_to_list_of_substitutions,
    perform_substitutions,
    visit_all_entities_and_collect_futures,
)
from launch_ros.actions import PushRosNamespace, SetParameter, SetRemap

NAMESPACE, PARAMETERS, REMAPPINGS = "ros_namespace", "global_params", "ros_remaps"
"""launch_ros's keys in the table of arguments."""
_NEVER_SCOPED = frozenset({
    NAMESPACE, PARAMETERS, REMAPPINGS, "emulate_tty", "launch-prefix", "launch-prefix-filter",
    "sigkill_timeout", "sigterm_timeout",
})  # fmt: skip
"""launch and launch_ros read these themselves, some of them long after the include has ended."""


@dataclass(frozen=True)
class Include:
    """How one of our launch files was included."""

    before: Mapping[str, Any]
    """The table of arguments as the parent had it."""
    passed: frozenset[str] = frozenset()
    """The names of the arguments that the parent passed."""
    depth: int = 0
    """How many includes lead here. It is 1 for the file that ``ros2 launch`` was given."""

    def restore(self, table: dict[str, Any], declared: Iterable[str]) -> None:
        """Give the passed and the declared arguments back the values that the parent had."""
        for name in {*declared, *self.passed}:
            if name in self.before:
                table[name] = self.before[name]
            else:
                table.pop(name, None)


class ScopedDescription(LaunchDescription):  # type: ignore[misc]
    """A launch description that notes how it is included."""

    _include: Include | None = None

    def get_launch_arguments_with_include_launch_description_actions(
        self, *args: Any, **kwargs: Any
    ) -> Any:
        """An include action calls this just before it sets the arguments."""
        self._include = _running_include()
        return super().get_launch_arguments_with_include_launch_description_actions(*args, **kwargs)

    def take_include(self, context: Any) -> Include:
        """A parent may also add our actions itself. Then every argument counts as the parent's."""
        include, self._include = self._include, None
        return include or Include(dict(context.launch_configurations))


@functools.cache
def what_no_longer_works() -> tuple[str, ...]:
    """A warning for each of the two uses that fails in a small launch of its own."""
    warnings = []
    if not _includes_are_seen():
        warnings.append(
            "with this release of launch, the driver cannot see what is passed to its launch "
            "files. An argument of one include then reaches the next, a misspelt one is not "
            "reported, and a driver that cannot run does not end the launch. Put each include "
            "in a <group>"
        )
    if not _settings_for_all_nodes_are_seen():
        warnings.append(
            "with this release of launch_ros, the driver cannot see a pushed namespace, "
            "<set_parameter> or <set_remap>. Pass the namespace and the parameters as arguments"
        )
    return tuple(warnings)


def set_exit_code(code: int) -> None:
    """``ros2 launch`` gives 0 if a node dies, and 1 for any error. Change that as it exits."""

    def leave() -> None:
        logging.shutdown()
        sys.stdout.flush()
        os._exit(code)

    if "ros2launch" in sys.modules:  # Any other program keeps its own exit code.
        atexit.register(leave)


def _running_include() -> Include | None:
    """The innermost include action on the call stack."""
    contexts = {}
    for frame in inspect.stack(0):
        for name in ("self", "entity"):
            if isinstance(action := frame.frame.f_locals.get(name), IncludeLaunchDescription):
                contexts[action] = frame.frame.f_locals.get("context")
    action, context = next(iter(contexts.items()), (None, None))
    if action is None or context is None:
        return None
    names = (normalize_to_list_of_substitutions(name) for name, _ in action.launch_arguments)
    passed = frozenset(perform_substitutions(context, name) for name in names) - _NEVER_SCOPED
    return Include(dict(context.launch_configurations), passed, depth=len(contexts))


def _includes_are_seen() -> bool:
    def include(description: Any, name: str) -> Any:
        source = LaunchDescriptionSource(description)
        return IncludeLaunchDescription(source, launch_arguments=[(name, "1")])

    inner = ScopedDescription()
    outer = ScopedDescription([include(inner, "inner")])
    context = _run(include(outer, "outer"))
    depth = outer.take_include(context).depth
    seen = inner.take_include(context)
    before = seen.before.keys() & {"inner", "outer"}
    return (before, seen.passed, seen.depth) == ({"outer"}, frozenset({"inner"}), depth + 1)


def _settings_for_all_nodes_are_seen() -> bool:
    actions = [PushRosNamespace("a"), SetParameter(name="b", value=1), SetRemap(src="c", dst="d")]
    table = _run(LaunchDescription(actions)).launch_configurations
    found = [table.get(key) for key in (NAMESPACE, PARAMETERS, REMAPPINGS)]
    return found == ["/a", [("b", 1)], [("c", "d")]]


def _run(entity: Any) -> Any:
    """Carry out actions that start nothing, apart from the real launch, and return the context."""
    context = LaunchContext()
    visit_all_entities_and_collect_futures(entity, context)
    return context
