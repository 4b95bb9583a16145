"""All that the nodes need of rclpy beyond its documented interface.

Each trick checks that it still works. If it does not, it logs what is lost, and its caller goes on
in the ordinary way.
"""

from __future__ import annotations

import ctypes
import functools
import inspect
import logging
import warnings
from collections.abc import Callable
from typing import Any

from rclpy import executors
from rclpy.node import Node
from rclpy.publisher import Publisher

_log = logging.getLogger(__name__)
_CLIENT_ID_BYTES = 16


def _say_what_is_lost(loss: str) -> None:
    _log.warning(f"this release of rclpy differs from those that the driver knows, so {loss}")


def can_intercept_responses() -> bool:
    """Whether the executor hands a callback's result, as it is, to ``Service.send_response``."""
    try:
        works = ".send_response(response, header)" in inspect.getsource(executors)
    except OSError:
        works = False
    if not works:
        _say_what_is_lost("a service call that waits for the camera holds up all other calls")
    return works


def intercept_responses(
    service: Any, receive: Callable[[Any, Any], None]
) -> Callable[[Any, Any], bool]:
    """Give each result of the service's callback to ``receive``, with the request's header.

    Returns the function that really sends a response, and tells whether the client was reached.
    """
    send_response, service.send_response = service.send_response, receive

    def send(response: Any, header: Any) -> bool:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                send_response(response, header)
            except RuntimeError:  # Early Humble raises where later releases warn.
                return False
        return not any("failed to send response" in str(each.message) for each in caught)

    return send


def client_of(header: Any) -> bytes | None:
    """The identity of the client that sent a request. None if it cannot be read.

    rclpy does not show it, but the header wraps this C structure::

        int64 source_timestamp, received_timestamp; {uint8 writer_guid[16]; int64 sequence_number}

    Only a request can be checked against that layout, so this trick is checked at each use.
    """
    request_id = header.request_id
    address = _wrapped_address(request_id)
    if address == _wrapped_address(header) + 2 * ctypes.sizeof(ctypes.c_int64):
        number = ctypes.c_int64.from_address(address + _CLIENT_ID_BYTES).value
        if number == request_id.sequence_number:
            return ctypes.string_at(address, _CLIENT_ID_BYTES)
    _say_what_is_lost("each call that a client leaves behind holds up the node for 0.1 s")
    return None


def _wrapped_address(wrapper: object) -> int:
    """A pybind11 object holds the address of its C structure right behind Python's own fields."""
    if type(wrapper).__basicsize__ <= object.__basicsize__:
        return 0
    return ctypes.c_size_t.from_address(id(wrapper) + object.__basicsize__).value


def lifecycle_service(node: Node, kind: type) -> Any | None:
    """A service that rclpy has made for a lifecycle node, whose ``callback`` can be replaced."""
    for service in node.services:
        if service.srv_type is kind and hasattr(service, "callback"):
            return service
    _say_what_is_lost("all calls wait while a lifecycle manager configures the node")
    return None


class _SerializedMessage(ctypes.Structure):
    """``rcutils_uint8_array_t``. Publishing only reads it, so it needs no allocator."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


class SerializedPublisher:
    """Publishes a serialised message through rcl's C function. One thread at a time uses it.

    ``Publisher.publish`` would copy the message, and hold the GIL while the middleware sends it.
    """

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._message = _SerializedMessage()
        self._rcl_publish = _find_rcl_publish() if hasattr(publisher.handle, "pointer") else None
        if self._rcl_publish is None:
            _say_what_is_lost("each image is copied once more, which costs CPU")

    def publish(self, message: memoryview) -> None:
        if self._rcl_publish is None:
            self._publisher.publish(message.tobytes())
            return
        self._message.buffer = ctypes.addressof(ctypes.c_char.from_buffer(message))
        self._message.length = self._message.capacity = message.nbytes
        handle = self._publisher.handle
        with handle:  # This keeps the publisher from being destroyed meanwhile.
            if code := self._rcl_publish(handle.pointer, self._message, None):
                raise RuntimeError(f"rcl refused to publish the image, with code {code}")


@functools.cache
def _find_rcl_publish() -> Callable[..., int] | None:
    try:
        publish = ctypes.CDLL("librcl.so").rcl_publish_serialized_message
    except (OSError, AttributeError):
        return None
    publish.argtypes = (ctypes.c_void_p, ctypes.POINTER(_SerializedMessage), ctypes.c_void_p)
    return publish
