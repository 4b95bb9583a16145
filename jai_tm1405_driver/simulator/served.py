"""A description that the camera is given to serve: an XML file, or a report that holds one."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from .errors import SimulatorError, check_range

SIZE_LIMIT = 16 << 20
REGISTER_TAGS = ("IntReg", "MaskedIntReg", "FloatReg", "StringReg", "StructReg", "Register")
_LONGEST_SIDE = 4096
_EARLY_NAMES = {"ShutterMode", "ManualDirectShutter", "AsyncDirectShutter", "PWCSET"}
_FULL_NAMES = {"ExposureMode", "ContinuousProgrammable", "AsyncProgrammable", "PLC_I0"}
_ACQUISITION_START = 0xD314
_BAYER_IDS = range(0x08, 0x14)


@dataclass(frozen=True)
class Place:
    """The register behind a feature."""

    addresses: tuple[int, ...]
    """One for each entry of a selector."""
    length: int
    shift: int
    bits: int
    access: str
    converted: bool
    """A formula lies between the feature and the register."""


@dataclass(frozen=True)
class Served:
    xml: bytes
    root: Element
    nodes: Mapping[str, Element]
    readings: Mapping[str, Mapping[str, Any]]
    """What a report says of each feature: its ``value``, or the ``error`` of reading it."""

    def chain(self, name: str) -> Iterator[Element]:
        """The node, and those from which it takes its value in turn."""
        seen = set()
        while name in self.nodes and name not in seen:
            seen.add(name)
            yield self.nodes[name]
            name = self.nodes[name].findtext("pValue", "")

    def place(self, name: str) -> Place | None:
        chain = list(self.chain(name))
        if not chain or chain[-1].tag not in REGISTER_TAGS:
            return None
        register = chain[-1]
        if any(port.tag in ("EventID", "ChunkID") for port in self._target(register, "pPort")):
            return None
        base = sum(integer(each.text) for each in register.findall("Address"))
        formula = self._target(register, "pAddress").findtext("Formula", "")
        offsets = [integer(each) for each in re.findall(r"\?[\s(]*(0x\w+|\d+)", formula)]
        length = integer(register.findtext("Length", "4"))
        check_range(f"the length of {name}", length, 1, 1 << 16)
        ends = [integer(each.text) for each in register if each.tag in ("Bit", "LSB", "MSB")]
        # Big-endian registers number their bits from the top.
        shift, bits = (31 - max(ends), max(ends) - min(ends) + 1) if ends else (0, 32)
        if shift < 0 or base % 4:
            return None
        return Place(
            tuple(base + offset for offset in offsets or [0]),
            length + -length % 4,
            shift,
            bits,
            register.findtext("AccessMode", "RO"),
            any(each.tag.endswith("Converter") for each in chain),
        )

    def _target(self, node: Element, pointer: str) -> Element:
        return self.nodes.get(node.findtext(pointer, ""), Element(""))

    def entries(self, name: str) -> dict[str, int]:
        found = self.nodes[name].findall("EnumEntry") if name in self.nodes else []
        return {each.get("Name", ""): integer(each.findtext("Value")) for each in found}

    def value(self, name: str) -> Any:
        """What the report read, or else the constant that the description holds, or None."""
        if "value" in self.readings.get(name, {}):
            return self.readings[name]["value"]
        constants = (each.findtext("Value") for each in self.chain(name) if each.tag == "Integer")
        return next((integer(each) for each in constants if each), None)

    def held_by_host(self, name: str) -> bool:
        """Whether the node depends on a value that a client changes without telling the camera."""
        waiting, seen = [name], set()
        while waiting:
            if (each := waiting.pop()) in seen or each not in self.nodes:
                continue
            seen.add(each)
            node = self.nodes[each]
            value = node.findtext("Value")
            if value and not value == node.findtext("Min") == node.findtext("Max"):
                return True
            waiting += [c.text or "" for c in node if c.tag in ("pValue", "pVariable", "pAddress")]
        return False

    @property
    def is_other_make(self) -> bool:
        """Whether it has neither the head of a 1405 or its siblings, nor their network side."""
        start = self.place("AcquisitionStart")
        has_head = (_EARLY_NAMES | _FULL_NAMES) - {
            "ExposureMode",
            "ShutterMode",
        } & self.nodes.keys()
        return not has_head and start is not None and start.addresses != (_ACQUISITION_START,)

    def firmware(self, otherwise: str) -> str:
        early, full = (len(names & self.nodes.keys()) for names in (_EARLY_NAMES, _FULL_NAMES))
        if self.is_other_make:
            return "full"
        return otherwise if early == full else "early" if early > full else "full"

    def model(self, otherwise: str) -> str:
        if not (codes := self.entries("PixelFormat").values()):
            return otherwise
        return "color" if any(code & 0xFFFF in _BAYER_IDS for code in codes) else "mono"

    def model_name(self, usual: str) -> str:
        """A description has the name without its punctuation, so a fuller form is preferred."""
        bare = self.root.get("ModelName", "")
        forms = (usual, self.root.get("ToolTip", ""))
        spelt = next((each for each in forms if re.sub(r"\W", "", each) == bare), bare)
        return str(self.value("DeviceModelName") or spelt or usual)

    def side(self, dimension: str, otherwise: int) -> int:
        """The sensor's ``Width`` or ``Height``."""
        size = self.value(f"Sensor{dimension}")
        if not isinstance(size, int):
            return otherwise
        check_range(f"the description's Sensor{dimension}", size, 8, _LONGEST_SIDE)
        return size


def integer(text: str | None) -> int:
    text = (text or "").strip()
    try:
        return int(text, 16 if "x" in text.lower() else 10)
    except ValueError:
        raise SimulatorError(f"the description has {text!r} where an integer belongs") from None


def read(source: bytes | str | Path) -> bytes:
    """The contents themselves, or those of a file."""
    if not isinstance(source, bytes):
        try:
            with Path(source).expanduser().open("rb") as file:
                source = file.read(SIZE_LIMIT + 1)
        except OSError as error:
            raise SimulatorError(f"cannot read description {source!s}: {error.strerror}") from None
    if len(source) > SIZE_LIMIT:
        raise SimulatorError(f"the description is over {SIZE_LIMIT >> 20} MiB long")
    return source


@lru_cache(maxsize=4)
def parse(data: bytes) -> Served:
    xml = _from_archive(data) if data.startswith(b"PK") else data
    readings: dict[str, Any] = {}
    try:
        report = json.loads(data)
    except (ValueError, RecursionError) as error:
        json_error = str(error)
    else:
        json_error = ""
        xml, readings = _from_report(report)
    try:
        root = fromstring(xml)
    except (ParseError, ValueError, LookupError) as error:
        as_report = f", nor a report of `tm1405 check` ({json_error})" if json_error else ""
        raise SimulatorError(f"the description is not XML ({error}){as_report}") from None
    for each in root.iter():
        each.tag, each.text = each.tag.rpartition("}")[2], (each.text or "").strip()
    if root.tag != "RegisterDescription":
        raise SimulatorError(f"the description is <{root.tag}>, not GenICam's RegisterDescription")
    groups = (root, *root.iter("Group"))
    nodes = {node.attrib["Name"]: node for each in groups for node in each if "Name" in node.attrib}
    return Served(xml, root, nodes, readings)


def _from_archive(data: bytes) -> bytes:
    try:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as archive,
            archive.open(archive.filelist[0]) as file,
        ):
            return read(file.read(SIZE_LIMIT + 1))
    except (zipfile.BadZipFile, IndexError) as error:
        raise SimulatorError(f"the description is a broken zip file: {error}") from None


def _from_report(report: Any) -> tuple[bytes, dict[str, Any]]:
    if not isinstance(report, dict) or not isinstance(report.get("description"), str):
        raise SimulatorError(
            "the report holds no description; make one with `tm1405 check --report FILE`"
            " while the camera answers"
        )
    try:
        readings = {name: dict(each) for name, each in report.get("features", {}).items()}
        if model := (report.get("camera") or {}).get("model"):
            readings.setdefault("DeviceModelName", {"value": model})
    except (AttributeError, TypeError, ValueError):
        raise SimulatorError("the report's `features` or `camera` is not a table") from None
    return report["description"].encode(errors="replace"), readings
