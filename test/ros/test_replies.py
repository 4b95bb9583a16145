"""A real service, whose clients come and go."""

import time
from concurrent.futures import Future

import pytest
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from jai_tm1405_driver.ros import rclpy_internals
from jai_tm1405_driver.ros.replies import Later, Replies, _WaitingCall
from support.probe import wait_for

DEEP = QoSProfile(depth=100)


class Server:
    """It spins only while the test waits for something, so calls can pile up before it."""

    def __init__(self, probe):
        self.probe, self.work, self.wait_s = probe, Future(), 30.0
        self.taken = 0
        self.node = Node("server", context=probe.node.context)
        self.executor = SingleThreadedExecutor(context=probe.node.context)
        self.executor.add_node(self.node)
        self.service = self.node.create_service(Trigger, "/do", self._serve, qos_profile=DEEP)

    def _serve(self, request, response):
        self.taken += 1
        return Later([self.work], lambda: Trigger.Response(success=self.work.done()), self.wait_s)

    def client(self):
        client = self.probe.node.create_client(Trigger, "/do", qos_profile=DEEP)
        wait_for(client.service_is_ready)
        return client

    def spin_until(self, predicate):
        def done():
            for _ in range(20):
                self.executor.spin_once(timeout_sec=0)
            return predicate()

        wait_for(done)


@pytest.fixture
def server(probe):
    server = Server(probe)
    yield server
    server.executor.shutdown()
    server.node.destroy_node()


@pytest.mark.parametrize("intercepting", [True, False], ids=["usual", "fallback"])
def test_a_call_is_answered_when_its_work_ends_or_its_time_is_up(server, monkeypatch, intercepting):
    assert rclpy_internals.can_intercept_responses()
    monkeypatch.setattr(rclpy_internals, "can_intercept_responses", lambda: intercepting)
    Replies(server.node).take_over(server.service)
    client, server.wait_s = server.client(), 0.1
    late = client.call_async(Trigger.Request())
    server.spin_until(late.done)
    server.work.set_result(None)
    prompt = client.call_async(Trigger.Request())
    server.spin_until(prompt.done)
    assert (late.result().success, prompt.result().success) == (False, True)


def test_a_client_that_left_costs_few_attempts_and_no_live_client_its_answer(server):
    """The live client's call has the number that the other's next one would have had."""
    send_response, slow_sends = server.service.send_response, []

    def timed_send(response, header):
        began_s = time.monotonic()
        try:
            send_response(response, header)
        finally:
            slow_sends.append(time.monotonic() - began_s > 0.09)

    server.service.send_response = timed_send
    replies = Replies(server.node)
    replies.take_over(server.service)
    server.work.set_result(None)
    leaving, staying = server.client(), server.client()
    earlier = [staying.call_async(Trigger.Request()) for _ in range(40)]
    server.spin_until(lambda: all(call.done() for call in earlier))
    slow_sends.clear()
    for _ in range(40):
        leaving.call_async(Trigger.Request())
    gone = server.probe.node.executor.create_task(server.probe.node.destroy_client, leaving)
    wait_for(gone.done)
    call = staying.call_async(Trigger.Request())
    server.spin_until(lambda: call.done() and server.taken == 81)
    assert call.result().success
    assert 1 <= sum(slow_sends) <= 7


def test_a_client_that_is_found_late_gets_all_its_answers(server):
    send_response, refusals = server.service.send_response, [RuntimeError("not found")] * 2

    def send_once_found(response, header):
        if refusals:
            raise refusals.pop()
        send_response(response, header)

    server.service.send_response = send_once_found
    Replies(server.node).take_over(server.service)
    server.work.set_result(None)
    client = server.client()
    calls = [client.call_async(Trigger.Request()) for _ in range(5)]
    server.spin_until(lambda: all(call.done() for call in calls))
    assert not refusals and all(call.result().success for call in calls)


def test_a_call_whose_time_is_up_still_waits_for_what_it_must_know():
    file, camera = Future(), Future()
    call = _WaitingCall(None, None, None, Later([camera], list, awaited=[file]), due_s=1.0)
    assert not call.is_ready(2.0)
    file.set_result(None)
    assert (call.is_ready(0.5), call.is_ready(2.0)) == (False, True)
