"""What a feature's node in the description says, where Aravis has no call that tells."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..base_device import Node


class BitField(NamedTuple):
    address: int
    shift: int
    bits: int

    def of(self, word: int) -> int:
        return word >> self.shift & (1 << self.bits) - 1


def properties(node: Node) -> dict[str, Any]:
    """The node's child elements, by their tag."""
    found, child = {}, node.get_first_child()
    while child is not None:
        found[child.get_node_name()] = child
        child = child.get_next_sibling()
    return found


def bit_field(node: Node) -> BitField | None:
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
