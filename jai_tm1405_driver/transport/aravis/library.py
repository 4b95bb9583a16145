"""Loads Aravis, and fills the gaps in its Python interface.

Aravis is called through GObject introspection, whose calls release the GIL. What introspection
gets wrong is called through ctypes. What Aravis has no call for is read from the XML nodes of the
camera's description.
"""

from __future__ import annotations

import ctypes
import importlib.machinery
import importlib.util
import sys
from pathlib import Path
from typing import Any, NamedTuple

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
    "bit_field",
    "genicam_xml",
    "properties",
    "read_memory",
    "received_size",
    "tells_received_size",
    "use_register_access",
    "version",
]

# Two calls that introspection gets wrong: it copies a buffer's data just to tell its size, and
# reads the description as a C string although that has no terminator.
_SIZED_GETTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.POINTER(ctypes.c_size_t))
_library = ctypes.PyDLL("libaravis-0.8.so.0")
_buffer_get_data = _SIZED_GETTER(("arv_buffer_get_data", _library))
_device_get_genicam_xml = _SIZED_GETTER(("arv_device_get_genicam_xml", _library))
# This one is introspected differently from release to release. It waits, so it releases the GIL.
_device_read_memory = ctypes.CFUNCTYPE(
    ctypes.c_int,
    ctypes.c_void_p,
    ctypes.c_uint64,
    ctypes.c_uint32,
    ctypes.c_void_p,
    ctypes.c_void_p,
)(("arv_device_read_memory", _library))
_capsule_get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def version() -> str:
    """The version of Aravis. Old releases do not tell the last part."""
    parts = [f"arv_get_{part}_version" for part in ("major", "minor", "micro")]
    if not hasattr(_library, parts[0]):
        return "0.8"
    return ".".join(str(getattr(_library, part)()) for part in parts)


def address_of(gobject: Any) -> int:
    return int(_capsule_get_pointer(gobject.__gpointer__, None))


class BitField(NamedTuple):
    """Some bits of a 32-bit register."""

    address: int
    shift: int
    bits: int

    def of(self, word: int) -> int:
        return word >> self.shift & (1 << self.bits) - 1


def properties(node: Any) -> dict[str, Any]:
    """The node's child elements, by their tag."""
    found, child = {}, node.get_first_child()
    while child is not None:
        found[child.get_node_name()] = child
        child = child.get_next_sibling()
    return found


def bit_field(node: Any) -> BitField | None:
    """Where a feature is no more than some bits of a plain 32-bit register, those bits."""
    link = properties(node).get("pValue")
    register = link.get_linked_node() if link else None
    if register is None or register.get_node_name() != "MaskedIntReg":
        return None
    parts = properties(register)
    words = {tag: parts[tag].get_string() for tag in ("Endianess", "Sign") if tag in parts}
    plain = words.get("Endianess") == "BigEndian" and words.get("Sign") != "Signed"
    if not plain or register.get_length() != 4 or not {"LSB", "MSB"} <= parts.keys():
        return None
    least, most = parts["LSB"].get_int64(), parts["MSB"].get_int64()  # Bit 0 is the highest.
    return BitField(register.get_address(), 31 - least, least - most + 1)


def use_register_access(device: Any) -> None:
    """Have Aravis reach registers with READREG and WRITEREG, as it does for schema 1.0.

    From schema 1.1 it would use memory access, whose bytes this maker's engines swap.
    """
    root = device.get_genicam().get_document_element()
    if root.compare_schema_version(1, 1, 0) >= 0:
        root.set_attribute("SchemaMajorVersion", "1")
        root.set_attribute("SchemaMinorVersion", "0")


def access_mode(node: Any) -> Any:
    """Whether a feature can be read and written.

    Aravis 0.8.20 wrongly reports read-only for a value that is kept on the host, such as a
    selector or TLParamsLocked. Such a node has a ``Value`` element in place of a register.
    """
    mode = node.get_actual_access_mode()
    while mode == Aravis.GcAccessMode.RO and node is not None:
        parts = properties(node)
        if "ImposedAccessMode" in parts:
            break
        if "Value" in parts:
            return Aravis.GcAccessMode.RW
        node = parts["pValue"].get_linked_node() if "pValue" in parts else None
    return mode


def read_memory(device_address: int, start: int, length: int) -> bytes | None:
    """None if the camera refuses or does not answer."""
    data = ctypes.create_string_buffer(length)
    return data.raw if _device_read_memory(device_address, start, length, data, None) else None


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
