"""The vendor's own GenICam descriptions, and the reference GenApi to read them with."""

import json
from pathlib import Path

import pytest

genapi = pytest.importorskip("genicam.genapi")

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "genicam"
EARLY = "TMC-1405GE.xml"
SIBLING = "JAI_RM-6740GE.xml"
MANTA, BASLER, BAUMER = "AVT_Manta_G125B_1.44.4.xml", "Basler_acA1300-30gm.xml", "Baumer_TXG14c.xml"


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


def report_of(name, **values):
    """For the simulator: the description unchanged, on a unit whose features hold these values."""
    features = {feature: {"value": value} for feature, value in values.items()}
    text = vendor_path(name).read_bytes().decode()
    return json.dumps({"description": text, "features": features}).encode()


class RegisterPort(genapi.AbstractPort):
    """Big-endian 32-bit words behind ``read(address)`` and ``write(address, word)``."""

    def __init__(self, read, write):
        super().__init__()
        self._read_word, self._write_word = read, write

    def is_open(self):
        return True

    def get_access_mode(self):
        return genapi.EAccessMode.RW

    def read(self, address, length):
        words = map(self._read_word, range(address, address + length, 4))
        return b"".join(word.to_bytes(4, "big") for word in words)[:length]

    def write(self, address, value):
        data = bytes(value)
        for offset in range(0, len(data), 4):
            self._write_word(address + offset, int.from_bytes(data[offset : offset + 4], "big"))


class Reference:
    """A description in the reference GenApi: ``reference.Width.value``. Nothing stays cached.

    ``registers`` is a dict of address to word, which writes change, or a function that gives one,
    such as a simulator's ``registers``. Missing words read 0. ``read`` and ``write`` replace it.
    """

    def __init__(self, xml, registers=None, write=None, read=None):
        words = registers if callable(registers) else lambda: registers
        self._port = RegisterPort(
            read or (lambda address: words().get(address, 0)),
            write or (lambda address, word: registers.update({address: word})),
        )
        self.node_map = genapi.NodeMap()
        self.node_map.load_xml_from_string(xml.decode("utf-8-sig"))
        self.node_map.connect(self._port, "Device")

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        self.node_map._invalidate_nodes()
        return self.node_map.get_node(name)
