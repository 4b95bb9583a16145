"""Writes the feature table as a GenICam description."""

from __future__ import annotations

import io
import re
import uuid
import zipfile
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from ..config import SimulatorConfig
from ..quirks import Quirk
from .feature import Feature, Kind, Limit, fact

_RULES_ADDRESS = 0xF000


def rule_rows(table: Sequence[Feature]) -> list[Feature]:
    """A read-only register for each limit or availability that depends on other features.

    The description points at these, so each rule is written once and the device enforces the very
    rule that it advertises.
    """
    rules = [
        (feature.name + role, rule)
        for feature in table
        for role, rule in (
            ("Min", feature.minimum),
            ("Max", feature.maximum),
            ("Inc", feature.step),
            ("Available", feature.available),
        )
        if callable(rule)
    ]
    return [
        fact(f"{name}Rule", _RULES_ADDRESS + 4 * n, computed=rule, hidden=True)
        for n, (name, rule) in enumerate(rules)
    ]


def describe(config: SimulatorConfig, table: Sequence[Feature]) -> bytes:
    identity = f"jai_tm1405_driver/{config.firmware}/{config.model}"
    minor = "1" if Quirk.SWAPPED_MEMORY_ACCESS in config.quirks else "0"
    root = Element(
        "RegisterDescription",
        ModelName=re.sub(r"\W", "", config.model_name, flags=re.ASCII),
        VendorName=re.sub(r"\W", "", config.vendor, flags=re.ASCII),
        ToolTip="Simulated camera",
        StandardNameSpace="GEV",
        # Aravis uses WRITEREG only for 1.0.x, and the early firmware needs it.
        SchemaMajorVersion="1",
        SchemaMinorVersion=minor,
        SchemaSubMinorVersion="1" if minor == "0" else "0",
        MajorVersion="1",
        MinorVersion="0",
        SubMinorVersion="0",
        ProductGuid=str(uuid.uuid5(uuid.NAMESPACE_URL, identity)),
        VersionGuid=str(uuid.uuid5(uuid.NAMESPACE_URL, identity + "/1.0.0")),
        xmlns=f"http://www.genicam.org/GenApi/Version_1_{minor}",
    )
    shown = [feature for feature in table if not feature.hidden]
    categories = list(dict.fromkeys(feature.category for feature in shown))
    _add_all(SubElement(root, "Category", Name="Root"), "pFeature", categories)
    for category in categories:
        members = [feature.name for feature in shown if feature.category == category]
        _add_all(SubElement(root, "Category", Name=category), "pFeature", members)
    selected = [feature for feature in shown if feature.selector]
    for feature in shown:
        names = [each.name for each in selected if each.selector == feature.name]
        _add_all(_feature(root, feature), "pSelected", names)
    for rule in rule_rows(table):
        _register(root, rule.name, rule)
    SubElement(root, "Port", Name="Device")
    xml = tostring(root, encoding="unicode").replace("><", ">\n<")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}'.encode()


def zipped(xml: bytes) -> bytes:
    """A client fetches 512 bytes a round trip, so size decides how long it takes to connect."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr(zipfile.ZipInfo("camera.xml"), xml, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def _add(node: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(node, tag).text = str(value)


def _add_all(node: Element, tag: str, values: Sequence[str]) -> None:
    for value in values:
        _add(node, **{tag: value})


def _feature(root: Element, feature: Feature) -> Element:
    name = feature.name
    if feature.kind is Kind.TEXT:
        return _register(root, name, feature)
    node = SubElement(root, feature.kind.value, Name=name)
    if feature.available:
        _add(node, pIsAvailable=f"{name}AvailableRule")
    if feature.locked:
        _add(node, pIsLocked="TLParamsLocked")
    for entry, code in feature.entries.items():
        _add(SubElement(node, "EnumEntry", Name=entry), Value=code)
    _add(node, pValue=_source(root, feature))
    if feature.kind is Kind.INTEGER and feature.access != "RO":
        maximum = (1 << feature.bits) - 1 if feature.maximum is None else feature.maximum
        limits: dict[str, Limit] = {"Min": feature.minimum, "Max": maximum, "Inc": feature.step}
        for tag, limit in limits.items():
            _add(node, **({f"p{tag}": f"{name}{tag}Rule"} if callable(limit) else {tag: limit}))
    elif feature.kind is Kind.COMMAND and feature.formula.isdigit():
        _add(node, CommandValue=int(feature.formula) << feature.shift)
    elif feature.kind is Kind.COMMAND:
        _add(node, pCommandValue=_formula(root, "IntSwissKnife", f"{name}Code", feature.formula))
    return node


def _source(root: Element, feature: Feature) -> str:
    """Add the nodes that hold the feature's value, and give the name of the topmost."""
    name = f"{feature.name}Source"
    if feature.kind is Kind.FLOAT:
        return _formula(root, "SwissKnife", name, feature.formula)
    if feature.address is None:
        _add(SubElement(root, "Integer", Name=name), Value=feature.default)
    elif feature.coding:
        _register(root, f"{name}Word", feature)
        _add(
            SubElement(root, "IntConverter", Name=name),
            FormulaTo=feature.coding.formula_to,
            FormulaFrom=feature.coding.formula_from,
            pValue=f"{name}Word",
            Slope="Varying",
        )
    else:
        _register(root, name, feature)
    return name


def _formula(root: Element, tag: str, name: str, formula: str) -> str:
    node = SubElement(root, tag, Name=name)
    for variable in dict.fromkeys(re.findall(r"[A-Za-z]\w+", formula)):
        # A selector's number is read from the integer behind it.
        target = f"{variable}Source" if variable.endswith("Selector") else variable
        SubElement(node, "pVariable", Name=variable.upper()).text = target
    _add(node, Formula=formula.upper())
    return name


def _register(root: Element, name: str, feature: Feature) -> Element:
    masked = feature.bits < 32 and not feature.coding and feature.kind is not Kind.COMMAND
    tag = "StringReg" if feature.kind is Kind.TEXT else "MaskedIntReg" if masked else "IntReg"
    node = SubElement(root, tag, Name=name)
    if feature.selector:
        terms = (f"({feature.selector} = {n}) ? {a} : " for n, a in enumerate(feature.addresses))
        formula = "(".join(terms) + "0" + ")" * (len(feature.addresses) - 1)
        _add(node, pAddress=_formula(root, "IntSwissKnife", f"{name}Address", formula))
    else:
        _add(node, Address=hex(feature.addresses[0]))
    _add(node, Length=feature.length, AccessMode=feature.access, pPort="Device", Cachable="NoCache")
    if masked:  # big-endian registers number their bits from the top
        _add(node, LSB=31 - feature.shift, MSB=32 - feature.shift - feature.bits)
    if feature.kind is not Kind.TEXT:
        _add(node, Sign="Unsigned", Endianess="BigEndian")
    return node
