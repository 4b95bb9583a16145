"""Keeps the node's parameters equal to the camera's settings."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...camera import Status
from ...camera.settings import Setting, Value, unknown_name_message
from ...camera.settings.kinds import OneOf, Real, Whole, plain
from ...errors import CameraError, SettingError
from ..settings import PARAMETERS, NodeSettings
from .facts import FACTS

_PASSED_OVER = ("status.", "qos_overrides.")


def given_settings(node: Node) -> dict[str, object]:
    """The settings among the node's overrides. An unknown name draws a warning."""
    given = {}
    # rclpy has no public way to list overrides without declaring them, types and all.
    for name, parameter in node._parameter_overrides.items():
        if name.lower() in PARAMETERS:
            given[name.lower()] = parameter.value
        elif not (node.has_parameter(name) or name in FACTS or name.startswith(_PASSED_OVER)):
            node.get_logger().warning(f"{unknown_name_message(name, PARAMETERS)}. It is ignored")
    return given


class Parameters:
    """Only the executor's thread uses it.

    rclpy's callbacks can neither refuse a value with our reason before its own type and range
    checks, nor show what a value became. So the node hands requests to ``request`` instead.
    """

    def __init__(
        self,
        node: Node,
        status: Callable[[], Status],
        own_settings: Callable[[], NodeSettings],
        configure: Callable[[Mapping[str, object]], None],
    ) -> None:
        self._node = node
        self._status = status
        self._own_settings = own_settings
        self._configure = configure
        self._shown = self._truth()
        for name, value in self._shown.items():
            node.declare_parameter(name, value, _descriptor(name), ignore_override=True)

    def request(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            values, others = self._sort(parameters)
            if values and others:
                raise SettingError(f"{others[0].name} belongs to ROS; set it in a call of its own")
            if others:
                return Node.set_parameters_atomically(self._node, others)
            if values:
                self._configure(values)
        except CameraError as error:
            self.refresh()
            return SetParametersResult(successful=False, reason=str(error))
        # Announced even if unchanged, so that a slider between two steps springs back.
        self.refresh(announce=values)
        return SetParametersResult(successful=True)

    def refresh(self, announce: Collection[str] = ()) -> None:
        truth = self._truth()
        names = [name for name in truth if truth[name] != self._shown[name] or name in announce]
        if not names:
            return
        # A read-only parameter is closed to the node too, so open it for the moment.
        facts = [self._node.describe_parameter(name) for name in names if name in FACTS]
        for descriptor in facts:
            descriptor.read_only = False
        try:
            changed = [Parameter(name, value=truth[name]) for name in names]
            result = Node.set_parameters_atomically(self._node, changed)
        finally:
            for descriptor in facts:
                descriptor.read_only = True
        if result.successful:
            self._shown = truth
        else:
            self._node.get_logger().error(f"the parameters cannot be updated: {result.reason}")

    def _truth(self) -> dict[str, Value]:
        status = self._status()
        settings = status.plan.settings.values() | self._own_settings().values()
        values = {name: plain(value) for name, value in settings.items()}
        return values | {name: fact.read(status) for name, fact in FACTS.items()}

    def _sort(self, parameters: list[Parameter]) -> tuple[dict[str, object], list[Parameter]]:
        node, values, others = self._node, {}, []
        is_dump = any(each.name in PARAMETERS for each in parameters)
        for parameter in parameters:
            name = parameter.name
            if name in PARAMETERS:
                values[name] = parameter.value
            elif not node.has_parameter(name):
                raise SettingError(unknown_name_message(name, PARAMETERS))
            elif is_dump and parameter.value == node.get_parameter(name).value:
                continue
            elif not node.describe_parameter(name).read_only:
                others.append(parameter)
            elif name.startswith("status.") and is_dump:
                continue  # It follows from the settings that come with it.
            elif parameter.value != node.get_parameter(name).value:
                raise SettingError(f"{name} is read-only, and stays as it is")
        return values, others


def description(row: Setting) -> str:
    """rqt has no drop-down lists, so the choices are spelt out."""
    if isinstance(row.kind, OneOf):
        return f"{row.summary} Choices: {', '.join(row.kind.options)}."
    return row.summary


def _descriptor(name: str) -> ParameterDescriptor:
    """The range is the widest of any mode, and has no step: rqt never refreshes the one, and its
    sliders ignore the other."""
    if name in FACTS:
        return ParameterDescriptor(description=FACTS[name].summary, read_only=True)
    row = PARAMETERS[name]
    descriptor, kind = ParameterDescriptor(description=description(row)), row.kind
    if isinstance(kind, Whole):
        ends = IntegerRange(from_value=int(kind.minimum), to_value=int(kind.maximum))
        descriptor.integer_range = [ends]
    elif isinstance(kind, Real):
        span = FloatingPointRange(from_value=float(kind.minimum), to_value=float(kind.maximum))
        descriptor.floating_point_range = [span]
    return descriptor
