"""The vendor's own GenICam descriptions, and the reference GenApi to read them with."""

from pathlib import Path

import pytest
from genicam import genapi

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "genicam"
EARLY = "TMC-1405GE.xml"
SIBLING = "JAI_RM-6740GE.xml"


def vendor_path(name):
    """Skips the test where the file is absent."""
    path = FOLDER / name
    if not path.is_file():
        pytest.skip(f"the vendor's {name} is not in {FOLDER}; it cannot be redistributed")
    return path


def early_xml():
    return vendor_path(EARLY).read_bytes()


def sibling_xml():
    return vendor_path(SIBLING).read_bytes()


class RegisterPort(genapi.AbstractPort):
    """Big-endian words from a dict, or from a function that gives one. Missing words read 0."""

    def __init__(self, registers, write=None):
        super().__init__()
        self._registers = registers if callable(registers) else lambda: registers
        self._write = write or (lambda address, word: registers.__setitem__(address, word))

    def is_open(self):
        return True

    def get_access_mode(self):
        return genapi.EAccessMode.RW

    def read(self, address, length):
        words = self._registers()
        addresses = range(address, address + length, 4)
        return b"".join(words.get(each, 0).to_bytes(4, "big") for each in addresses)[:length]

    def write(self, address, value):
        data = bytes(value)
        for offset in range(0, len(data), 4):
            self._write(address + offset, int.from_bytes(data[offset : offset + 4], "big"))


class Reference:
    """A description in the reference GenApi: ``reference.Width.value``. Nothing stays cached.

    ``registers`` is a dict of address to word, which writes change; or a function such as a
    simulator's ``registers``, in which case writes go to ``write(address, word)``.
    """

    def __init__(self, xml, registers, write=None):
        self._port = RegisterPort(registers, write)
        self.node_map = genapi.NodeMap()
        self.node_map.load_xml_from_string(xml.decode("utf-8-sig"))
        self.node_map.connect(self._port, "Device")

    def __getattr__(self, name):
        self.node_map.invalidate_nodes()
        return self.node_map.get_node(name)
