"""The little that the launch files need from ``launch`` itself."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import launch.logging
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from .nodes import NodeSpec, join_namespaces

CAMERA_ARGUMENTS = {
    "name": ("camera", "The driver node's name, which is also the start of its topics"),
    "namespace": ("", "The namespace"),
}


def launch_description(
    build: Callable[..., Iterable[Any]], **arguments: tuple[str | None, str]
) -> Any:
    """Declare arguments as ``name=(default, description)``, and pass their texts to ``build``."""

    def run(context: Any) -> list[Any]:
        given = context.launch_configurations
        values = {name: given[name] for name in arguments}
        # An including launch file may have pushed a namespace, and stamp.leader must contain it.
        values["namespace"] = join_namespaces(given.get("ros_namespace", ""), values["namespace"])
        return [_node(item) if isinstance(item, NodeSpec) else item for item in build(**values)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=run)])


def scratch_directory() -> Path:
    """A new folder among this launch's logs, where generated files can be looked up later."""
    return Path(tempfile.mkdtemp(prefix="tm1405_", dir=launch.logging.launch_config.log_dir))


def _node(spec: NodeSpec) -> Any:
    return Node(
        package="jai_tm1405_driver",
        executable=spec.executable.value,
        name=spec.name,
        namespace=spec.namespace,
        parameters=spec.parameter_files(scratch_directory()),
        exec_name=spec.name,
        output="screen",
    )
