"""Keeps the node's parameters equal to the settings in force."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from rcl_interfaces import srv
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...camera import Status
from ...camera.planning.usage import LED_BY_EXPOSURE_LEADER, why_unused
from ...camera.settings import Value, display_order
from ...camera.settings.kinds import plain
from ...camera.settings.names import describe_unknown
from ...errors import CameraError, SettingError
from ..overrides import foreign_identity, is_saved_state
from ..settings import PARAMETERS, NodeSettings
from .descriptors import describe, from_slider
from .facts import FACTS
from .replies import AnswerQueue, Later, in_ros_terms, service_of

_log = logging.getLogger(__name__)
_ANSWER_S = 0.6
"""rqt waits for a second. Slower work finishes behind the answer."""
_MOST_IN_A_CALL = 1000
_FIELDS = (
    "", "bool_value", "integer_value", "double_value", "string_value", "byte_array_value",
    "bool_array_value", "integer_array_value", "double_array_value", "string_array_value",
)  # fmt: skip
"""Of a ``ParameterValue``, by its type."""


@dataclass
class _Change:
    """The values that are set together, all or none."""

    names: list[str]
    done: Future[Any] = field(default_factory=Future)


class Parameters:
    """Only the executor's thread uses it.

    rclpy's callbacks can neither refuse a value with our reason before its own type and range
    checks, nor show what a value became, nor wait for the camera without blocking. So this takes
    over the services that set, list and describe.
    """

    def __init__(
        self,
        node: Node,
        status: Callable[[], Status],
        own_settings: Callable[[], NodeSettings],
        submit: Callable[[Mapping[str, object]], Future[Any]],
        before_answers: Callable[[], None],
    ) -> None:
        """``before_answers`` must call ``refresh``."""
        self._node = node
        self._status = status
        self._own_settings = own_settings
        self._submit = submit
        self._answers = AnswerQueue(node, _ANSWER_S, before_answers)
        self._announce: set[str] = set()
        """Sent even if unchanged, so that a panel springs back to the value in force."""
        self._shown = self._truth()
        for name, value in self._shown.items():
            summary = FACTS[name].summary if name in FACTS else ""
            descriptor = ParameterDescriptor(description=summary, read_only=name in FACTS)
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        self._take_over_services()

    @property
    def owes_answers(self) -> bool:
        return bool(self._answers)

    def refresh(self) -> None:
        truth, announce = self._truth(), self._announce
        if not self._answers:  # A call that still waits needs its names announced afterwards.
            self._announce = set()
        names = [name for name in truth if truth[name] != self._shown[name] or name in announce]
        if not names:
            return
        # A read-only parameter is closed to the node too, so open it for the moment.
        facts = [self._node.describe_parameter(name) for name in names if name in FACTS]
        for descriptor in facts:
            descriptor.read_only = False
        try:
            changed = [Parameter(name, value=truth[name]) for name in names]
            result = self._node.set_parameters_atomically(changed)
        finally:
            for descriptor in facts:
                descriptor.read_only = True
        if result.successful:
            self._shown = truth
        else:
            _log.error("the parameters cannot be updated: %s", result.reason)

    def warn_of_unused(self, names: Collection[str]) -> str:
        """Log the values that the present modes do not use, and return that text."""
        status = self._status()
        if not status.profile.info.model:
            return ""  # The camera's own modes are not known yet.
        now, led = status.plan.settings, bool(self._own_settings().exposure_leader)
        # A default asks for nothing, such as no delay. A rate always asks for something.
        always = ("trigger.rate", *LED_BY_EXPOSURE_LEADER * led)
        asking = (n for n in names if n in always or self._shown[n] != PARAMETERS[n].default)
        reasons = {name: why_unused(name, now, led) for name in sorted(asking)}
        warnings = [
            f"{name} is kept but not used: it {why}" for name, why in reasons.items() if why
        ]
        for warning in warnings:
            _log.warning(warning)
        return "; ".join(warnings)

    def _truth(self) -> dict[str, Value]:
        status = self._status()
        settings = status.plan.settings.values() | self._own_settings().values()
        values = {name: plain(value) for name, value in settings.items()}
        return values | {name: fact.read(status) for name, fact in FACTS.items()}

    def _take_over_services(self) -> None:
        self._answers.serve(service_of(self._node, srv.SetParameters), self._set_each)
        self._answers.serve(service_of(self._node, srv.SetParametersAtomically), self._set_together)
        listing, describing = (
            service_of(self._node, kind) for kind in (srv.ListParameters, srv.DescribeParameters)
        )
        self._rclpy_list, listing.callback = listing.callback, self._list
        self._rclpy_describe, describing.callback = describing.callback, self._describe

    def _list(self, request: Any, response: Any) -> Any:
        response = self._rclpy_list(request, response)
        names = response.result.names
        ours = display_order((name for name in self._shown if name in names), PARAMETERS)
        response.result.names = ours + [name for name in names if name not in self._shown]
        return response

    def _describe(self, request: Any, response: Any) -> Any:
        response, profile = self._rclpy_describe(request, response), self._status().profile
        response.descriptors = [
            describe(PARAMETERS[each.name], self._shown[each.name], profile, each.type)
            if each.name in PARAMETERS
            else each
            for each in response.descriptors
        ]
        return response

    def _set_each(self, request: Any, response: Any) -> Later:
        groups = [[each] for each in request.parameters]
        return self._set(groups, lambda results: type(response)(results=results))

    def _set_together(self, request: Any, response: Any) -> Later:
        return self._set([request.parameters], lambda results: type(response)(result=results[0]))

    def _set(
        self,
        groups: Sequence[Sequence[ParameterMessage]],
        respond: Callable[[list[SetParametersResult]], Any],
    ) -> Later:
        if sum(map(len, groups)) > _MOST_IN_A_CALL:
            reason = f"a call can set {_MOST_IN_A_CALL} parameters at most"
            return Later((), lambda: respond([SetParametersResult(reason=reason)] * len(groups)))
        texts = {each.name: each.value.string_value for group in groups for each in group}
        saved = is_saved_state(texts)
        foreign = foreign_identity(texts, self._node.get_fully_qualified_name()) if saved else []
        changes = [self._begin(group, saved, foreign) for group in groups]
        self._announce |= texts.keys() & self._shown.keys()
        work = [change.done for change in changes]
        return Later(work, lambda: respond([self._result(change, saved) for change in changes]))

    def _begin(
        self, parameters: Sequence[ParameterMessage], saved: bool, foreign: list[str]
    ) -> _Change:
        change = _Change([each.name for each in parameters if each.name in PARAMETERS])
        try:
            if taken := [name for name in foreign if name in change.names]:
                raise SettingError(f"{taken[0]} is the default of the node that saved these values")
            values, others = self._sort(parameters, saved or bool(change.names))
            if values and others:
                raise SettingError(f"{others[0].name} belongs to ROS; set it in a call of its own")
            if values:
                return _Change(change.names, self._submit(values))
            if others and not (result := self._node.set_parameters_atomically(others)).successful:
                raise SettingError(result.reason)
            change.done.set_result(None)
        except CameraError as error:
            change.done.set_exception(error)
        return change

    def _result(self, change: _Change, saved: bool) -> SetParametersResult:
        if change.done.done() and (error := change.done.exception()):
            reason = in_ros_terms(error)
            # The log is throttled by a message's pattern, so each parameter has its own.
            _log.warning(f"{', '.join(change.names[:3]) or 'a change'} is refused: %s", reason)
            return SetParametersResult(successful=False, reason=reason)
        unused = "" if saved else self.warn_of_unused(change.names)
        return SetParametersResult(successful=True, reason=unused)

    def _sort(
        self, parameters: Sequence[ParameterMessage], is_dump: bool
    ) -> tuple[dict[str, object], list[Parameter]]:
        """Our settings, and the parameters of ROS that are to change."""
        node, values, others = self._node, {}, []
        for parameter in parameters:
            name, kind = parameter.name, parameter.value.type
            value = getattr(parameter.value, _FIELDS[kind]) if 0 < kind < len(_FIELDS) else None
            if name in PARAMETERS:
                values[name] = from_slider(PARAMETERS[name], value)
            elif not node.has_parameter(name):
                raise SettingError(describe_unknown(name, PARAMETERS))
            elif value == node.get_parameter(name).value:
                continue
            elif not node.describe_parameter(name).read_only:
                if not isinstance(value, bool):  # ROS lets only use_sim_time change.
                    raise SettingError(f"{name} must be true or false")
                others.append(Parameter(name, value=value))
            elif not (is_dump and name.startswith("status.")):  # It follows from the settings.
                raise SettingError(f"{name} is read-only, and stays as it is")
        return values, others
