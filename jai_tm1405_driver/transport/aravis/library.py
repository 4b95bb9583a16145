"""Aravis, through GObject introspection. Its calls release the GIL."""

from __future__ import annotations

import ctypes
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from typing import Any

_SYSTEM_GI = Path("/usr/lib/python3/dist-packages/gi")


def _borrow_system_gi() -> None:
    """Let a plain virtual environment use the system's PyGObject, if built for this Python."""
    if "gi" in sys.modules or importlib.util.find_spec("gi") is not None:
        return
    if not (_SYSTEM_GI / f"_gi{importlib.machinery.EXTENSION_SUFFIXES[0]}").exists():
        return
    spec = importlib.util.spec_from_file_location("gi", _SYSTEM_GI / "__init__.py")
    if spec is None or spec.loader is None:
        return
    sys.modules["gi"] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except ImportError:
        del sys.modules["gi"]
        raise


_borrow_system_gi()

import gi  # noqa: E402

gi.require_version("Aravis", "0.8")

from gi.repository import Aravis, Gio, GLib  # noqa: E402

__all__ = [
    "Aravis",
    "GLib",
    "Gio",
    "access_mode",
    "address_of",
    "genicam_xml",
    "received_size",
    "tells_received_size",
    "version",
]

# Two calls that introspection gets wrong: it copies a buffer's data just to tell its size, and
# reads the description as a C string although that has no terminator.
_SIZED_GETTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.POINTER(ctypes.c_size_t))
_library = ctypes.PyDLL("libaravis-0.8.so.0")
_buffer_get_data = _SIZED_GETTER(("arv_buffer_get_data", _library))
_device_get_genicam_xml = _SIZED_GETTER(("arv_device_get_genicam_xml", _library))
_capsule_get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def version() -> str:
    """As exact as this Aravis tells it."""
    parts = [f"arv_get_{part}_version" for part in ("major", "minor", "micro")]
    if not hasattr(_library, parts[0]):
        return "0.8"
    return ".".join(str(getattr(_library, part)()) for part in parts)


def address_of(gobject: Any) -> int:
    return int(_capsule_get_pointer(gobject.__gpointer__, None))


def _properties(node: Any) -> dict[Any, Any]:
    """The elements inside a feature's description, by their ``GcPropertyNodeType``."""
    found = {}
    child = node.get_first_child()
    while child is not None:
        if isinstance(child, Aravis.GcPropertyNode):
            found[child.get_node_type()] = child
        child = child.get_next_sibling()
    return found


def access_mode(node: Any) -> Any:
    """Aravis 0.8.20 calls a value that the host keeps read-only: a selector, or TLParamsLocked."""
    mode, kinds = node.get_actual_access_mode(), Aravis.GcPropertyNodeType
    while mode == Aravis.GcAccessMode.RO and node is not None:
        parts = _properties(node)
        if kinds.IMPOSED_ACCESS_MODE in parts:
            break
        if kinds.VALUE in parts:
            return Aravis.GcAccessMode.RW
        node = parts[kinds.P_VALUE].get_linked_node() if kinds.P_VALUE in parts else None
    return mode


def received_size(buffer_address: int) -> int:
    size = ctypes.c_size_t()
    _buffer_get_data(buffer_address, size)
    return size.value


def tells_received_size() -> bool:
    """Before 0.8.23, as on Ubuntu 22.04, ``received_size`` gives the size that was allocated."""
    unused = Aravis.Buffer.new_allocate(8)
    return received_size(address_of(unused)) == 0


def genicam_xml(device_address: int) -> bytes:
    size = ctypes.c_size_t()
    start = _device_get_genicam_xml(device_address, size)
    return ctypes.string_at(start, size.value).rstrip(b"\0")
