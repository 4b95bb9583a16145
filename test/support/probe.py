"""A real rclpy node that watches and calls other nodes, as a user's program would."""

import threading
import time
from collections import deque
from functools import partial

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces import srv
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from support.process import TIMEOUT_S


def stamp_ns(stamp):
    """Nanoseconds of a ``Time``, or of a message's header."""
    stamp = stamp.header.stamp if hasattr(stamp, "header") else stamp
    return stamp.sec * 10**9 + stamp.nanosec


def key_values(array):
    """All keys of a ``DiagnosticArray``, such as a ``frame_info``, with their text values."""
    return {pair.key: pair.value for status in array.status for pair in status.values}


def wait_for(predicate, timeout_s=TIMEOUT_S, what=None):
    """The first true result of ``predicate``, which may ask other processes and so is polled."""
    deadline = time.monotonic() + timeout_s
    while not (result := predicate()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what or predicate}"
        time.sleep(0.01)
    return result


class Collector:
    """The messages of one topic. ``count`` includes those that were cleared or not kept."""

    def __init__(self, topic, keep, convert):
        self.topic = topic
        self.count = 0
        self.subscription = self.count_publishers = None
        self._kept = deque(maxlen=keep)
        self._convert = convert
        self._changed = threading.Condition()

    @property
    def messages(self):
        with self._changed:
            return list(self._kept)

    def clear(self):
        with self._changed:
            self._kept.clear()

    def wait(self, count=1, timeout_s=TIMEOUT_S):
        """The first ``count`` kept messages, once they are there."""
        with self._changed:
            enough = self._changed.wait_for(lambda: len(self._kept) >= count, timeout_s)
            assert enough, f"{len(self._kept)} of {count} messages on {self.topic}"
            return list(self._kept)[:count]

    def take(self, count=1, timeout_s=TIMEOUT_S):
        """The next ``count`` messages to arrive. Forgets the earlier ones."""
        self.clear()
        return self.wait(count, timeout_s)

    def find(self, predicate, timeout_s=TIMEOUT_S):
        """The first kept or coming message for which ``predicate`` holds."""
        return wait_for(
            lambda: [message for message in self.messages if predicate(message)],
            timeout_s,
            f"a matching message on {self.topic}",
        )[0]

    def wait_for_publisher(self, timeout_s=TIMEOUT_S):
        wait_for(self.count_publishers, timeout_s, f"a publisher of {self.topic}")
        return self

    def _receive(self, message):
        item = self._convert(message) if self._convert else message
        with self._changed:
            self._kept.append(item)
            self.count += 1
            self._changed.notify_all()


class Probe:
    """Spins on its own thread. A ``node`` argument is a full name, such as ``/camera``."""

    wait_for = staticmethod(wait_for)

    def __init__(self, domain_id, name="probe"):
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain_id,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(
            name, context=self._context, enable_rosout=False, start_parameter_services=False
        )
        self._clients = {}
        self._diagnostics = None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def subscribe(self, topic, kind, *, reliable=True, depth=50, qos=None, keep=300, convert=None):
        """Collect the last ``keep`` messages (None: all), or what ``convert`` makes of each."""
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        collector = Collector(topic, keep, convert)
        collector.subscription = self.node.create_subscription(
            kind, topic, collector._receive, qos or QoSProfile(depth=depth, reliability=reliability)
        )
        # Humble cannot count those that are matched, only those that are known.
        known = partial(self.node.count_publishers, topic)
        collector.count_publishers = getattr(collector.subscription, "get_publisher_count", known)
        return collector

    def unsubscribe(self, collector):
        # On the spinning thread, which might otherwise be using the subscription.
        self._result(
            self._executor.create_task(self.node.destroy_subscription, collector.subscription),
            TIMEOUT_S,
            f"the end of {collector.topic}",
        )

    def call(self, service, kind=Trigger, timeout_s=TIMEOUT_S, **fields):
        """The response to a request with these fields."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client = self._clients[service]
        wait_for(client.service_is_ready, timeout_s, f"the service {service}")
        return self._result(client.call_async(kind.Request(**fields)), timeout_s, service)

    def get(self, node, name):
        return self.get_many(node, [name])[name]

    def get_many(self, node, names=None):
        """The named parameters, or all, as a dict."""
        names = self.list(node) if names is None else list(names)
        values = self.call(f"{node}/get_parameters", srv.GetParameters, names=names).values
        assert len(values) == len(names), f"{node} does not have all of {names}"
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def set(self, node, name, value):
        """Set a parameter, which must succeed."""
        result = self.try_set(node, name, value)
        assert result.successful, f"{name} = {value!r} was refused: {result.reason}"

    def try_set(self, node, name, value):
        """The result, with ``successful`` and ``reason``."""
        return self.set_each(node, {name: value})[0]

    def set_each(self, node, values):
        """One request that sets the values one by one, as ``ros2 param load`` does."""
        service = f"{node}/set_parameters"
        return self.call(service, srv.SetParameters, parameters=_messages(values)).results

    def set_atomically(self, node, values):
        service = f"{node}/set_parameters_atomically"
        return self.call(service, srv.SetParametersAtomically, parameters=_messages(values)).result

    def describe(self, node, name):
        service = f"{node}/describe_parameters"
        return self.call(service, srv.DescribeParameters, names=[name]).descriptors[0]

    def list(self, node):
        return list(self.call(f"{node}/list_parameters", srv.ListParameters).result.names)

    def diagnostics(self, until=None, hardware_id=None, timeout_s=TIMEOUT_S):
        """The keys of the next report on /diagnostics for which ``until(keys)`` holds.

        ``_level`` is the worst level as a number, and ``_message`` joins the messages.
        """
        if self._diagnostics is None:
            self._diagnostics = self.subscribe("/diagnostics", DiagnosticArray, convert=_report)
        self._diagnostics.clear()
        try:
            return self._diagnostics.find(
                lambda report: (
                    (hardware_id is None or hardware_id in report["_hardware_ids"])
                    and (until is None or until(report))
                ),
                timeout_s,
            )
        except AssertionError as error:
            raise AssertionError(f"{error}; last: {self._diagnostics.messages[-1:]}") from None

    def _spin(self):
        while not self._closing.is_set():
            self._executor.spin_once(timeout_sec=0.5)

    @staticmethod
    def _result(future, timeout_s, what):
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        assert done.wait(timeout_s), f"waited {timeout_s} s for {what}"
        return future.result()


def _messages(values):
    return [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]


def _report(array):
    return key_values(array) | {
        "_level": max((ord(status.level) for status in array.status), default=0),
        "_message": "; ".join(status.message for status in array.status),
        "_hardware_ids": {status.hardware_id for status in array.status},
    }
