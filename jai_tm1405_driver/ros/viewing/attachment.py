"""Follows one driver node: its parameters, capabilities and diagnostics."""

from __future__ import annotations

import time
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters, ListParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future as RosFuture
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ...camera import Activity
from ...camera.settings import Value
from ...errors import LinkError
from ...panel.backend import ACTIONS, COUNTERS, Health, HealthLevel, Picture, Quality, State
from ...wire_format import Capabilities, this_host
from ..settings import is_setting
from .pictures import PictureSubscriptions

_SERVICES = {
    "list_parameters": ListParameters,
    "get_parameters": GetParameters,
    "set_parameters_atomically": SetParametersAtomically,
    **dict.fromkeys((*ACTIONS, "read_features"), Trigger),
}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_SILENCE_S = 4.0
_READ_S = 2.0
"""How long a reading may take, and how old it may get: an event can be lost in an outage."""
_READ_AT_MOST_EVERY_S = 0.1


class _Call(NamedTuple):
    client: Any
    request: Any
    deadline: float
    answer: Future[Any]
    sent: RosFuture | None = None


class Attachment:
    """Any thread may read ``state`` and the attributes. The rest is for the executor's thread."""

    def __init__(self, node: Node, name: str) -> None:
        self.name = name
        self.parameter_file = ""
        self.pictures = PictureSubscriptions(node, name)
        self._values: dict[str, Value] = {}
        self._capabilities = Capabilities()
        self._health = Health()
        self._heard: float | None = None
        self._reading: Future[Any] | None = None
        self._read_at = 0.0
        self._changed = True
        # All at once, since Fast DDS can drop the answer to a client that it has only just met.
        self._clients = {
            service: node.create_client(kind, f"{name}/{service}")
            for service, kind in _SERVICES.items()
        }
        self._calls: list[_Call] = []
        subscribe = node.create_subscription
        subscribe(String, f"{name}/capabilities", self._on_capabilities, LATCHED)
        subscribe(String, f"{name}/settings", self._on_settings, LATCHED)
        subscribe(ParameterEvent, "/parameter_events", self._on_event, 100)
        subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def state(self) -> State:
        answering, health = self._answering() and bool(self._values), self._health
        if not self._values:
            advice = f"looking for {self.name}; it must run with this panel's ROS_DOMAIN_ID"
            health = Health(HealthLevel.WARNING, advice=advice)
        elif not answering:
            advice = f"{self.name} does not answer; check that it runs, and the network to it"
            health = Health(HealthLevel.ERROR, advice=advice)
        return State(self._values, self._capabilities, health, answering)

    def update(self, quality: Quality, detail: bool) -> None:
        """Call this several times a second."""
        local = self._capabilities.host == this_host()
        if self._capabilities.host:
            self.pictures.update(quality, local, detail)
        self._calls = [kept for call in self._calls if (kept := self._advance(call))]
        pause_s = _READ_AT_MOST_EVERY_S if self._changed else _READ_S
        idle = self._reading is None or self._reading.done()
        if idle and time.monotonic() > self._read_at + pause_s:
            self._reading = self.read_values()

    def call(self, service: str, request: Any, timeout_s: float) -> Future[Any]:
        """It ends in a ``LinkError`` if no answer comes in time, or the node falls silent."""
        call = _Call(self._clients[service], request, time.monotonic() + timeout_s, Future())
        if waiting := self._advance(call):
            self._calls.append(waiting)
        return call.answer

    def read_values(self) -> Future[None]:
        """Events only say when to read, so that a late one cannot undo a newer value.

        The names are read each time too, since features come and go as parameters.
        """
        stored = Future[None]()
        self._changed, self._read_at = False, time.monotonic()

        def listed(answer: Future[Any]) -> None:
            if answer.exception():
                stored.set_result(None)
                return
            names = list(filter(is_setting, answer.result().result.names))
            got = self.call("get_parameters", GetParameters.Request(names=names), _READ_S)
            got.add_done_callback(partial(store, names))

        def store(names: list[str], answer: Future[Any]) -> None:
            values = [] if answer.exception() else answer.result().values
            if len(values) == len(names):
                pairs = zip(names, values, strict=True)
                self._values = {name: _value(each) for name, each in pairs if each.type}
            stored.set_result(None)

        self.call("list_parameters", ListParameters.Request(), _READ_S).add_done_callback(listed)
        return stored

    def fetch_picture(self, topic: str) -> Future[Picture]:
        return self.pictures.fetch(topic)

    def _answering(self) -> bool:
        return self._heard is not None and time.monotonic() < self._heard + _SILENCE_S

    def _advance(self, call: _Call) -> _Call | None:
        """Send a call once its service is there. Returns it for as long as it is open."""
        if call.answer.done():
            return None
        left_s = call.deadline - time.monotonic()
        if left_s < 0 or (left_s > _READ_S and not self._answering()):
            if call.sent:
                call.client.remove_pending_request(call.sent)
            unsure = "; it may still do what was asked" if call.sent else ""
            call.answer.set_exception(LinkError(f"{self.name} does not answer{unsure}"))
            return None
        if call.sent or not call.client.service_is_ready():
            return call

        def answered(sent: RosFuture) -> None:
            self._heard = time.monotonic()
            if not call.answer.done():
                call.answer.set_result(sent.result())

        sent = call.client.call_async(call.request)
        sent.add_done_callback(answered)
        return call._replace(sent=sent)

    def _on_capabilities(self, message: String) -> None:
        self._capabilities = Capabilities.from_json(message.data)
        self._changed = True

    def _on_settings(self, message: String) -> None:
        self.parameter_file = message.data

    def _on_event(self, event: ParameterEvent) -> None:
        self._changed |= event.node == self.name

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for report in message.status:
            if report.name == f"{self.name.lstrip('/')}: camera":
                self._health, self._heard = _health(report), time.monotonic()
                if self._health.activity == Activity.STOPPED:
                    self.pictures.give_up_fetching()


def _value(message: Any) -> Value:
    fields = {
        Parameter.Type.BOOL: "bool_value",
        Parameter.Type.INTEGER: "integer_value",
        Parameter.Type.DOUBLE: "double_value",
    }
    value: Value = getattr(message, fields.get(Parameter.Type(message.type), "string_value"))
    return value


def _health(report: DiagnosticStatus) -> Health:
    """The message is the advice, and then, while the camera is connected, what it is doing."""
    values = {pair.key: pair.value for pair in report.values}
    advice, activity = report.message, ""
    if values["connected"] == "true":
        activity = values.get("state", values["activity"])  # An earlier release has no state.
        advice = report.message.removesuffix(activity).removesuffix("; ")
    return Health(
        max(
            HealthLevel(min(ord(report.level), HealthLevel.ERROR)),
            HealthLevel.OK if activity else HealthLevel.WARNING,
        ),
        activity,
        advice,
        float(values["frame_rate"]) if activity else None,
        {key: int(values[key]) for key in COUNTERS if values.get(key, "").isdigit()},
    )
