"""The registers of another maker's camera, for a description that is nothing like a 1405's.

Such a description takes its ranges, and even which features exist, from registers whose values we
do not have. So they are worked out backwards, with the reference GenApi: each is given a value with
which its feature exists, is unlocked and reads as the report has it.

Only what makes a picture is modelled: size, binning, format, start, stop and a software trigger.
Every other register just holds what is written to it.
"""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any
from xml.etree.ElementTree import Element, tostring

from ..config import SimulatorConfig
from ..errors import Refusal, SimulatorError, StatusCode
from ..features.bootstrap import BOOTSTRAP_END
from ..features.shared import bits_per_pixel
from ..served import Served

_RULES = ("pIsImplemented", "pIsAvailable", "pIsLocked", "ImposedAccessMode", "pError")
_LIMITS = ("Min", "Max", "Inc", "pMin", "pMax", "pInc")
_REGISTERS = ("IntReg", "MaskedIntReg", "FloatReg", "StructEntry")
_PLAIN_ENTRIES = ("Off", "Continuous", "Default", "Timed", "FrameStart", "All", "Mono8")
_UNKNOWN_MAXIMUM = 1_000_000
_MOST_SELECTIONS = 40
_AXES = (("Width", "OffsetX", "BinningHorizontal"), ("Height", "OffsetY", "BinningVertical"))

_Key = tuple[int, int]
"""An address, and the entry of the selector in the camera that it is behind, or 0."""


class OtherMake:
    """It holds every register past those that GigE Vision defines."""

    def __init__(self, config: SimulatorConfig) -> None:
        assert config.served
        self._served = config.served
        self._sensor = {"Width": config.columns, "Height": config.rows}
        self._words: dict[_Key, int] = {}
        self._selector_of: dict[int, int] = {}
        """For a register that has a value for each entry of a selector: that selector's address."""
        self._accesses: list[tuple[int, int]] = []
        self._elements, self._facts = _elements(self._served)
        self._nodes, self._port = _load(self._served, self._read_bytes, self._write_bytes)
        self._commands: dict[tuple[int, int], str] = {}
        """By the address and the word that run each."""
        self._set_up()
        self._factory = dict(self._words)
        self._triggers = 0

    def reset(self) -> None:
        """As after power-on. Every user set holds the same."""
        self._words = dict(self._factory)

    def word(self, address: int) -> int:
        return self._words.get(self._key(address), 0)

    def snapshot(self) -> dict[int, int]:
        return {address: self.word(address) for address, _ in self._words}

    def write(self, address: int, word: int, streaming: bool) -> str:
        """A client's write. Returns the name of the command that it runs, if any."""
        if command := self._commands.get((address, word), ""):
            self._triggers += command == "TriggerSoftware"
            if command == "UserSetLoad":
                self.reset()
            return command
        words, before = dict(self._words), self.window()
        self._words[self._key(address)] = word
        self._follow_geometry()
        if streaming and self.window() != before:
            self._words = words
            raise Refusal(
                StatusCode.WRITE_PROTECT, "the picture's shape is locked while it streams"
            )
        return ""

    def window(self) -> dict[str, int]:
        names = ("OffsetX", "OffsetY", "Width", "Height", "PixelFormat")
        return {name: self._number(name, 0) for name in names}

    def lets_frame_pass(self) -> bool:
        """With a trigger mode on, only a software trigger gives a frame."""
        if not any(self._get("TriggerMode") == "On" for _ in self._selections("TriggerMode")):
            self._triggers = 0
            return True
        triggered, self._triggers = self._triggers > 0, max(self._triggers - 1, 0)
        return triggered

    # Values, through GenApi.

    def _key(self, address: int) -> _Key:
        selector = self._selector_of.get(address)
        return address, 0 if selector is None else self._words.get((selector, 0), 0)

    def _read_bytes(self, address: int, length: int) -> bytes:
        first = address - address % 4
        words = [(each, self.word(each)) for each in range(first, address + length, 4)]
        self._accesses = words
        return b"".join(word.to_bytes(4, "big") for _, word in words)[address - first :][:length]

    def _write_bytes(self, address: int, data: bytes) -> None:
        first = address - address % 4
        memory = bytearray(self._read_bytes(first, -(-(address + len(data) - first) // 4) * 4))
        memory[address - first : address - first + len(data)] = data
        self._accesses = [
            (first + at, int.from_bytes(memory[at : at + 4], "big"))
            for at in range(0, len(memory), 4)
        ]
        self._words |= {self._key(at): word for at, word in self._accesses if at >= BOOTSTRAP_END}

    def _get(self, name: str) -> Any:
        """None if there is no such node, or GenApi cannot work it out."""
        with contextlib.suppress(Exception):  # GenApi's errors share no public base.
            return self._nodes.get_node(name).value
        return None

    def _put(self, name: str, value: Any) -> None:
        with contextlib.suppress(Exception):
            self._nodes.get_node(name).value = value

    def _number(self, name: str, otherwise: int) -> int:
        value = self._get(name)
        if isinstance(value, str):
            return self._served.entries(name)[value]
        return otherwise if value is None else int(value)

    def _put_fact(self, name: str, value: int) -> None:
        """Set a node whose value the camera tells. One that a formula gives stays as it is."""
        chain = list(self._served.chain(name))
        if chain and chain[-1].get("Name") in self._facts:
            self._put(name, value)

    def _follow_geometry(self) -> None:
        for size, offset, binning in _AXES:
            most = self._sensor[size] // max(self._number(binning, 1), 1)
            self._put(size, min(self._number(size, most), most))
            self._put(offset, min(self._number(offset, 0), most - self._number(size, most)))
            for name, other in ((offset, size), (size, offset)):
                limit = self._elements.get(name, Element("")).findtext("pMax", "")
                self._put_fact(limit, most - self._number(other, 0))
            self._put_fact(f"{size}Max", most)
        window = self.window()
        bits = window["Width"] * window["Height"] * bits_per_pixel(window["PixelFormat"])
        self._put_fact("PayloadSize", bits // 8)

    # Working the registers out.

    def _set_up(self) -> None:
        listed = (each.text or "" for each in self._served.root.iter("pFeature"))
        names = [n for n in dict.fromkeys(listed) if n in self._elements]
        names = [n for n in names if self._elements[n].tag != "Category"]
        self._selectors = _selectors(names, self._elements)
        selectors = {each for found in self._selectors.values() for each in found}
        for name in sorted(names, key=lambda each: each not in selectors):
            self._find_bank(name)
            for _ in self._selections(name):
                self._set_up_feature(name)
        for size, offset, binning in _AXES:
            self._put_fact(f"Sensor{size}", self._sensor[size])
            for name, usual in ((binning, 1), (offset, 0), (size, self._sensor[size])):
                self._put(name, self._served.readings.get(name, {}).get("value", usual))
        self._follow_geometry()
        for name in (each for each in names if self._elements[each].tag == "Command"):
            for _ in self._selections(name):
                self._note_command(name)

    def _selections(self, name: str) -> Iterator[None]:
        """Yields once with each entry of the feature's selectors selected, and puts them back."""
        selectors = self._selectors.get(name, [])
        held = [self._get(each) for each in selectors]
        combinations = itertools.product(*(self._served.entries(each) for each in selectors))
        try:
            for entries in itertools.islice(combinations, _MOST_SELECTIONS):
                for selector, entry in zip(selectors, entries, strict=True):
                    self._put(selector, entry)
                yield
        finally:
            for selector, entry in zip(selectors, held, strict=True):
                self._put(selector, entry)

    def _address(self, name: str) -> int | None:
        """That of the register that holds a feature's value. None if the client holds it."""
        self._accesses = []
        for register in list(self._served.chain(name))[-1:]:
            self._get(register.get("Name", ""))
        return self._accesses[0][0] if self._accesses else None

    def _find_bank(self, name: str) -> None:
        """A selector that is a register picks one of several values behind the same address."""
        for selector in self._selectors.get(name, [])[:1]:
            if (chooser := self._address(selector)) is not None:
                addresses = {self._address(name) for _ in self._selections(name)}
                if len(addresses) == 1 and (address := addresses.pop()) not in (None, chooser):
                    self._selector_of[address or 0] = chooser

    def _set_up_feature(self, name: str) -> None:
        reading = self._served.readings.get(name, {})
        chain = list(self._served.chain(name))
        if reading.get("implemented") is False:
            return
        for node in (*chain, *self._elements[name].findall("EnumEntry")):
            for rule, wanted in (("pIsImplemented", True), ("pIsAvailable", True)):
                self._satisfy(node.findtext(rule, ""), wanted)
            self._satisfy(node.findtext("pIsLocked", ""), False)
        for node in reversed(chain):
            least = 1 if node.tag == "Float" else 0  # A formula may take its logarithm.
            limits = {"pInc": 1, "pMax": _UNKNOWN_MAXIMUM, "pMin": least, "pLength": 32}
            for limit, usual in limits.items():
                for register in self._facts_behind(node.findtext(limit, "")):
                    if not self._get(register) and register not in self._served.readings:
                        self._put(register, usual)
        if "value" in reading:
            self._put(name, reading["value"])
        elif entries := self._served.entries(name):
            is_held = self._get(name) in entries and self._address(name) is None
            usual_entry = next((each for each in _PLAIN_ENTRIES if each in entries), None)
            if not is_held and (usual_entry or self._get(name) is None):
                self._put(name, usual_entry or next(iter(entries)))
        elif chain and chain[0].tag in ("Integer", "Float"):
            minimum = self._get(chain[0].findtext("pMin", "")) or chain[0].findtext("Min", "0")
            with contextlib.suppress(ValueError):
                if (self._get(name) or 0) < (number := float(minimum)):
                    self._put(name, number if chain[0].tag == "Float" else int(number))

    def _facts_behind(self, name: str) -> list[str]:
        """The facts from which a node gets its value."""
        waiting = [name]
        seen: dict[str, None] = {}
        while waiting:
            if (each := waiting.pop()) not in seen and each in self._elements:
                seen[each] = None
                links = (c for c in self._elements[each] if c.tag in ("pValue", "pVariable"))
                waiting += [link.text or "" for link in links]
        return [each for each in seen if each in self._facts]

    def _satisfy(self, condition: str, wanted: bool) -> None:
        """Flip the one bit of a fact with which the condition comes out so."""
        if not condition or bool(self._get(condition)) == wanted:
            return
        for register in self._facts_behind(condition):
            if not isinstance(held := self._get(register), int):
                continue
            for bit in (0, *range(31, 0, -1)):
                self._put(register, held ^ 1 << bit)
                if bool(self._get(condition)) == wanted:
                    return
            self._put(register, held)

    def _note_command(self, name: str) -> None:
        words, self._accesses = dict(self._words), []
        with contextlib.suppress(Exception):
            self._nodes.get_node(name).execute(False)
        for access in self._accesses[:1]:
            self._commands.setdefault(access, name)
        self._words = words


def _elements(served: Served) -> tuple[dict[str, Element], set[str]]:
    """Every node by its name, and the names of the registers that hold facts.

    A fact is what the camera tells: its register is read-only, or holds no feature's value.
    """
    listed = (each.text or "" for each in served.root.iter("pFeature"))
    values = {node.get("Name") for name in listed for node in served.chain(name)}
    elements, facts = dict(served.nodes), set()
    for parent in (None, *served.root.iter("StructReg")):
        for node in served.nodes.values() if parent is None else parent.findall("StructEntry"):
            elements[name := node.attrib["Name"]] = node
            inherited = "RO" if parent is None else parent.findtext("AccessMode", "RO")
            read_only = node.findtext("AccessMode", inherited) == "RO"
            if node.tag in _REGISTERS and (read_only or name not in values):
                facts.add(name)
    return elements, facts


def _selectors(names: list[str], elements: dict[str, Element]) -> dict[str, list[str]]:
    """For each feature, the enumerations that select it, as stated or by the names' convention."""
    found: dict[str, list[str]] = {}
    for name in names:
        if elements[name].tag == "Enumeration" and (stem := re.fullmatch("(.+)Selector", name)):
            stated = [each.text or "" for each in elements[name].findall("pSelected")]
            for selected in stated or (n for n in names if n != name and n.startswith(stem[1])):
                found.setdefault(selected, []).append(name)
    return found


def _load(
    served: Served, read: Callable[[int, int], bytes], write: Callable[[int, bytes], None]
) -> tuple[Any, Any]:
    """GenApi's view of the description, with nothing locked, limited or cached, and its port."""
    try:
        from genicam import genapi
    except ImportError:
        raise SimulatorError(
            "a description of another maker's camera needs the Python package genicam"
        ) from None
    root = deepcopy(served.root)
    for node in list(root.iter()):
        node[:] = [each for each in node if each.tag not in (*_RULES, *_LIMITS, "Cachable")]
        if (access := node.find("AccessMode")) is not None:
            access.text = "RW"
        if (port := node.find("pPort")) is not None:
            node.insert(list(node).index(port) + 1, uncached := Element("Cachable"))
            uncached.text = "NoCache"
    root.attrib = {name: value for name, value in root.attrib.items() if "{" not in name}
    root.set("xmlns", f"http://www.genicam.org/GenApi/Version_1_{root.get('SchemaMinorVersion')}")
    members = {
        "is_open": lambda _: True,
        "get_access_mode": lambda _: genapi.EAccessMode.RW,
        "read": lambda _, address, length: read(address, length),
        "write": lambda _, address, data: write(address, bytes(data)),
    }
    nodes, port = genapi.NodeMap(), type("Port", (genapi.AbstractPort,), members)()
    try:
        nodes.load_xml_from_string(tostring(root, "unicode"))
        nodes.connect(port, "Device")
    except Exception as error:  # GenApi's errors share no public base.
        raise SimulatorError(f"GenApi cannot load the description: {error}") from None
    return nodes, port
