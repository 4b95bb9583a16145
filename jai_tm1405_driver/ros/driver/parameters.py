"""Keeps the node's parameters equal to the settings in force."""

from __future__ import annotations

import contextlib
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
from rclpy.qos import qos_profile_parameters

from ...camera import Camera
from ...camera.features.tree import FeatureTree
from ...camera.settings import FEATURE_PREFIX, Value, display_order
from ...camera.settings.kinds import plain
from ...camera.settings.names import describe_unknown
from ...camera.settings.saved import not_taken_text
from ...camera.settings.table import why_unused
from ...errors import CameraError, SettingError
from ..overrides import (
    foreign_identity,
    is_saved_state,
    with_identity_marked,
    with_own_values_marked,
)
from ..replies import Later, Replies
from ..settings import PARAMETERS, is_setting
from .descriptors import describe, describe_feature, from_slider
from .facts import FACTS
from .file_changes import FileChanges, FileContents
from .pipeline import FramePipeline
from .services import explain_error

_log = logging.getLogger(__name__)
_ANSWER_S = 0.6
"""A set is answered by then, since rqt waits only a second. Slower work goes on afterwards."""
_MOST_IN_A_CALL = 1000
_FIELDS = (
    "", "bool_value", "integer_value", "double_value", "string_value", "byte_array_value",
    "bool_array_value", "integer_array_value", "double_array_value", "string_array_value",
)  # fmt: skip
"""The field of a ``ParameterValue`` that holds the value, for each number in its ``type``."""


@dataclass
class _AtomicSet:
    """The values that are set together, all or none."""

    names: list[str]
    done: Future[Any] = field(default_factory=Future)
    remark: str = ""
    """Says which values of saved settings belong to another unit, and are left out."""
    files_read: Future[None] | None = None
    """For values that name a file. Until it has been read, nobody knows whether they are good."""


class ParameterServices:
    """The six standard parameter services, in place of rclpy's. Only the executor's thread uses it.

    With rclpy's own, the node could not give its reason for refusing a type or a range, show what a
    value became, or wait for the camera without blocking. rclpy still stores the values, and
    publishes ``/parameter_events``.
    """

    def __init__(
        self,
        node: Node,
        replies: Replies,
        camera: Camera,
        pipeline: FramePipeline,
        file_changes: FileChanges,
        submit: Callable[[Mapping[str, object], FileContents], Future[Any]],
    ) -> None:
        """``replies`` must call ``refresh`` before it answers."""
        self._node, self._replies, self._camera, self._pipeline = node, replies, camera, pipeline
        self._submit = submit
        self._file_changes = file_changes
        self._announce: set[str] = set()
        """Names that get an event even if unchanged, so that a refused slider springs back."""
        self._shown: dict[str, Value] = {}
        self._declare(self._values_in_force())

        def offer(kind: type, name: str, callback: Callable[[Any, Any], Any]) -> Any:
            qos = qos_profile_parameters
            return node.create_service(kind, f"~/{name}", callback, qos_profile=qos)

        offer(srv.ListParameters, "list_parameters", self._list)
        offer(srv.DescribeParameters, "describe_parameters", self._describe)
        offer(srv.GetParameters, "get_parameters", self._get)
        offer(srv.GetParameterTypes, "get_parameter_types", self._get_types)
        self._set_services = (
            offer(srv.SetParameters, "set_parameters", self._set_each),
            offer(srv.SetParametersAtomically, "set_parameters_atomically", self._set_together),
        )

    @property
    def owes_answers(self) -> bool:
        return self._replies.count_waiting(*self._set_services) > 0

    def refresh(self) -> None:
        """Make the parameters equal to the settings in force, with one event for all changes."""
        values, announce = self._values_in_force(), self._announce
        if not self.owes_answers:  # A call that still waits needs its names announced afterwards.
            self._announce = set()
        self._declare({name: value for name, value in values.items() if name not in self._shown})
        shown = self._shown
        names = [name for name in shown if values.get(name) != shown[name] or name in announce]
        if not names:
            return
        # A parameter whose value is no longer known is set to None, which deletes it.
        changed = [Parameter(name, value=values.get(name)) for name in names]
        result = self._node.set_parameters_atomically(changed)
        if result.successful:
            self._shown = values
        else:
            _log.error("the parameters cannot be updated: %s", result.reason)

    def warn_of_unused(self, names: Collection[str], at_start: bool = False) -> str:
        """Log the values that the present modes do not use, and return that text.

        A rig gives its exposure values to all its cameras. So at the start, those that a follower
        leaves to its leader are no mistake, and are logged only as information.
        """
        status = self._camera.status()
        if not status.profile.info.model:
            return ""  # The camera's own modes are not known yet.
        now, follower = status.plan.settings, self._pipeline.exposure_follower
        led = (*follower.led_names, "exposure.mains_hz") if follower.topic else ()
        # A value at its default, such as no delay, asks for nothing and draws no warning. These are
        # the exceptions.
        always = ("trigger.rate", *led)
        known = (name for name in names if name in PARAMETERS and name in self._shown)
        asking = (n for n in known if n in always or self._shown.get(n) != PARAMETERS[n].default)
        reasons = {name: why_unused(name, now, name.startswith(led)) for name in sorted(asking)}
        texts = {n: f"{n} is kept but not used: it {why}" for n, why in reasons.items() if why}
        for name, text in texts.items():
            expected = at_start and name.startswith(led)
            _log.log(logging.INFO if expected else logging.WARNING, text)
        kept = (each for each in status.features.kept.items() if each[0] in names)
        waiting = (f"{name} is kept but not used: {why}" for name, why in kept)
        return "; ".join((*texts.values(), *waiting))

    def _declare(self, values: Mapping[str, Value]) -> None:
        """Declare with dynamic types: a feature's true type is known only once the camera is."""
        for name, value in values.items():
            descriptor = ParameterDescriptor(dynamic_typing=True)
            self._node.declare_parameter(name, value, descriptor, ignore_override=True)
            self._shown[name] = value

    def _values_in_force(self) -> dict[str, Value]:
        status = self._camera.status()
        settings = status.settings.values() | self._pipeline.values_in_force()
        values = {name: plain(value) for name, value in settings.items()}
        return values | {name: fact.read(status) for name, fact in FACTS.items()}

    def _list(self, request: Any, response: Any) -> Any:
        """rqt shows the parameters in the order of this list."""
        of_ros = [
            name for name in self._node.get_parameters_by_prefix("") if name not in self._shown
        ]
        names = [
            name
            for name in (*display_order(self._shown, PARAMETERS), *of_ros)
            if _is_listed(name, request.prefixes, request.depth)
        ]
        response.result.names = names
        groups = (name.rpartition(".")[0] for name in names if "." in name)
        response.result.prefixes = list(dict.fromkeys(groups))
        return response

    def _look_up(self, names: Sequence[str]) -> list[Parameter]:
        """As in any ROS node, one unknown name makes the whole answer empty.

        A setting whose value in the camera is not known is answered as not set.
        """
        node, found = self._node, []
        for name in map(self._usual_name, names):
            if not (node.has_parameter(name) or name in PARAMETERS):
                return []
            found.append(node.get_parameter(name) if node.has_parameter(name) else Parameter(name))
        return found

    def _usual_name(self, name: str) -> str:
        """A feature can be read under every spelling that sets it."""
        if name.startswith(FEATURE_PREFIX) and name not in self._shown:
            with contextlib.suppress(SettingError):
                tree = self._camera.status().profile.tree or FeatureTree()
                return FEATURE_PREFIX + tree.find(name[len(FEATURE_PREFIX) :], complete=True).name
        return name

    def _get(self, request: Any, response: Any) -> Any:
        response.values = [each.get_parameter_value() for each in self._look_up(request.names)]
        return response

    def _get_types(self, request: Any, response: Any) -> Any:
        response.types = [each.type_.value for each in self._look_up(request.names)]
        return response

    def _describe(self, request: Any, response: Any) -> Any:
        status = self._camera.status()
        for parameter in self._look_up(request.names):
            name, kind = parameter.name, parameter.type_.value
            if name in PARAMETERS:
                descriptor = describe(PARAMETERS[name], parameter.value, status.profile, kind)
            elif name.startswith(FEATURE_PREFIX):
                descriptor = describe_feature(name, status.features.readings.get(name), kind)
            elif name in FACTS:
                descriptor = ParameterDescriptor(
                    name=name, type=kind, description=FACTS[name].summary, read_only=True
                )
            else:
                descriptor = self._node.describe_parameter(name)
            response.descriptors.append(descriptor)
        return response

    def _set_each(self, request: Any, response: Any) -> Any:
        groups = [[each] for each in request.parameters]
        return self._set(groups, lambda results: type(response)(results=results))

    def _set_together(self, request: Any, response: Any) -> Any:
        return self._set([request.parameters], lambda results: type(response)(result=results[0]))

    def _set(
        self,
        groups: Sequence[Sequence[ParameterMessage]],
        respond: Callable[[list[SetParametersResult]], Any],
    ) -> Any:
        """Set each group, all of it or none. ``respond`` makes the response from their results."""
        if sum(map(len, groups)) > _MOST_IN_A_CALL:
            reason = f"a call can set {_MOST_IN_A_CALL} parameters at most"
            return respond([SetParametersResult(reason=reason)] * len(groups))
        texts = {each.name: each.value.string_value for group in groups for each in group}
        saved = is_saved_state(texts)
        sent = {each.name: _value(each) for group in groups for each in group}
        marked = with_own_values_marked(with_identity_marked(sent))
        own = {name: value for name, value in marked.items() if value is not sent.get(name)}
        foreign = foreign_identity(texts, self._node.get_fully_qualified_name()) if saved else []
        changes = [self._begin(group, saved, foreign, own) for group in groups]
        self._announce |= texts.keys() & self._shown.keys()
        work = [change.done for change in changes]
        files = [change.files_read for change in changes if change.files_read]
        return Later(
            work, lambda: respond([self._result(each, saved) for each in changes]), _ANSWER_S, files
        )

    def _begin(
        self,
        parameters: Sequence[ParameterMessage],
        saved: bool,
        foreign: list[str],
        own: Mapping[str, object],
    ) -> _AtomicSet:
        """Begin to set one group of parameters.

        ``saved`` says that they come from a dump. Then ``foreign`` names those that identify the
        node that made it, which are refused. ``own`` holds those that only the dump's unit may
        take, or that this node derives afresh.
        """
        change = _AtomicSet([each.name for each in parameters if is_setting(each.name)])
        try:
            if taken := [name for name in foreign if name in change.names]:
                raise SettingError(f"{taken[0]} is the default of the node that saved these values")
            values, others = self._split(parameters, saved)
            values |= {name: own[name] for name in values if name in own}
            serial = self._camera.status().profile.info.serial
            kept = not_taken_text(serial, values) if serial else ""
            if values and others:
                raise SettingError(f"{others[0].name} belongs to ROS; set it in a call of its own")
            if self._file_changes.takes(values) and self._replies.can_defer:
                queued = self._file_changes.add(values)
                return _AtomicSet(change.names, queued.done, kept, queued.submitted)
            if values:
                return _AtomicSet(change.names, self._submit(values, FileContents()), kept)
            if others and not (result := self._node.set_parameters_atomically(others)).successful:
                raise SettingError(result.reason)
            change.done.set_result(None)
        except CameraError as error:
            change.done.set_exception(error)
        return change

    def _result(self, change: _AtomicSet, saved: bool) -> SetParametersResult:
        if change.done.done() and (error := change.done.exception()):
            reason = explain_error(error)
            # The log is throttled by format string. With the names in it, each has its own quota.
            _log.warning(f"{', '.join(change.names[:3]) or 'a change'} is refused: %s", reason)
            return SetParametersResult(successful=False, reason=reason)
        remark = change.remark or ("" if saved else self.warn_of_unused(change.names))
        return SetParametersResult(successful=True, reason=remark)

    def _split(
        self, parameters: Sequence[ParameterMessage], saved: bool
    ) -> tuple[dict[str, object], list[Parameter]]:
        """Split a set into the driver's settings and ROS's own parameters, like ``use_sim_time``.

        A read-only parameter may be set to the value that it has. So that a dump loads, its
        ``device.*`` facts are passed over, and so are ``status.*`` values that come with settings.
        """
        node, values, others = self._node, {}, []
        has_settings = any(is_setting(each.name) for each in parameters)
        for parameter in parameters:
            name, value = parameter.name, _value(parameter)
            if name in PARAMETERS:
                values[name] = from_slider(PARAMETERS[name], value)
            elif is_setting(name):
                values[name] = value
            elif not node.has_parameter(name):
                raise SettingError(describe_unknown(name, PARAMETERS))
            elif value == node.get_parameter(name).value:
                continue
            elif name not in FACTS and not node.describe_parameter(name).read_only:
                if not isinstance(value, bool):  # ROS lets only use_sim_time change.
                    raise SettingError(f"{name} must be true or false")
                others.append(Parameter(name, value=value))
            elif not (name in FACTS and (saved or (has_settings and name.startswith("status.")))):
                raise SettingError(f"{name} is read-only, and stays as it is")
        return values, others


def _is_listed(name: str, prefixes: Sequence[str], depth: int) -> bool:
    """Whether the name is under a prefix, by at most ``depth`` parts. A depth of 0 has no limit."""
    below = [name[len(each) + 1 :] for each in prefixes if f"{name}.".startswith(f"{each}.")]
    return any(not depth or rest.count(".") < depth for rest in (below if prefixes else [name]))


def _value(parameter: ParameterMessage) -> Any:
    kind = parameter.value.type
    return getattr(parameter.value, _FIELDS[kind]) if 0 < kind < len(_FIELDS) else None
