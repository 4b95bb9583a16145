"""Gives an include of our launch files a scope of its own.

launch keeps all arguments in one table. So what is passed to one include stays there for the next,
and replaces the parent's own argument of that name. launch tells an included file neither what was
passed to it nor what was there before, so this module asks the include that is running.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

_OF_LAUNCH = frozenset({
    "emulate_tty", "global_params", "launch-prefix", "launch-prefix-filter", "ros_namespace",
    "ros_remaps", "sigkill_timeout", "sigterm_timeout",
})  # fmt: skip
"""launch and launch_ros read these themselves, some of them much later."""


@dataclass(frozen=True)
class Include:
    before: Mapping[str, Any]
    """The table as the parent had it."""
    passed: frozenset[str] = frozenset()
    outermost: bool = False
    """The launch file was named on the command line."""

    def restore(self, table: dict[str, Any], declared: Iterable[str]) -> None:
        for name in {*declared, *self.passed}:
            if name in self.before:
                table[name] = self.before[name]
            else:
                table.pop(name, None)


class IncludedDescription(LaunchDescription):  # type: ignore[misc]
    _include: Include | None = None

    def get_launch_arguments_with_include_launch_description_actions(
        self, *args: Any, **kwargs: Any
    ) -> Any:
        """An include calls this just before it sets the arguments."""
        self._include = _running_include()
        return super().get_launch_arguments_with_include_launch_description_actions(*args, **kwargs)

    def take_include(self, context: Any) -> Include:
        """Without an include, as when a parent adds the actions itself, all counts as its own."""
        include, self._include = self._include, None
        return include or Include(dict(context.launch_configurations))


def _running_include() -> Include | None:
    running = {}
    for frame in inspect.stack(0):
        for name in ("self", "entity"):
            if isinstance(action := frame.frame.f_locals.get(name), IncludeLaunchDescription):
                running[action] = frame.frame.f_locals.get("context")
    action, context = next(iter(running.items()), (None, None))
    if action is None or context is None:
        return None
    names = (normalize_to_list_of_substitutions(name) for name, _ in action.launch_arguments)
    passed = frozenset(perform_substitutions(context, name) for name in names) - _OF_LAUNCH
    return Include(dict(context.launch_configurations), passed, outermost=len(running) == 1)
