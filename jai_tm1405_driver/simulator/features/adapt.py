"""Fits the feature table to a description that the camera is given to serve.

Each row moves to the register, codes and limits that the description has for its name. A row that
the description lacks stays, hidden. A register that the table lacks holds what is written to it.
"""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..errors import Refusal, StatusCode
from ..served import REGISTER_TAGS, Place, Served, integer
from .bootstrap import BOOTSTRAP_END
from .feature import Feature, Kind, Lookup, Rule
from .shared import HEAD_PAGE, SCAN_SIZE

_SPARE_ADDRESSES = 0x7F00_0000
_KINDS = {kind.value: kind for kind in Kind if kind is not Kind.FLOAT}
_REPORTED_FACTS = ("DeviceVersion", "DeviceManufacturerInfo")
"""Of the standard's registers, those that show a report's values."""


def adapt(table: Sequence[Feature], served: Served) -> tuple[Feature, ...]:
    own = {row.name for row in table}
    formulas = Formulas(served.xml)
    places = {
        name: place
        for name, node in served.nodes.items()
        if node.tag in _KINDS and (place := served.place(name))
    }
    others = {name: place for name, place in places.items() if name not in own}
    renamed = {
        (served.nodes[name].tag, place.addresses, place.shift, place.bits): name
        for name, place in others.items()
    }
    described, lacking = [], []
    for row in table:
        name = renamed.get((row.kind.value, row.addresses, row.shift, row.bits), row.name)
        name = row.name if row.name in served.nodes else name
        if row.addresses and row.addresses[0] < BOOTSTRAP_END:
            described.append(_reported(row, served) if row.name in _REPORTED_FACTS else row)
        elif place := served.place(name):
            described.append(_fitted(_moved(row, place), name, served, formulas))
        else:
            lacking.append(replace(row, hidden=True))
    taken = _Bits(described)
    spare = itertools.count(_SPARE_ADDRESSES, 4)
    rows = described + [
        replace(row, address=tuple(next(spare) for _ in row.addresses)) if taken.meets(row) else row
        for row in lacking
    ]
    return (*rows, *map(_in_user_sets, _plain_rows(others, served, formulas, _Bits(rows))))


def _in_user_sets(row: Feature) -> Feature:
    """A user set holds all the head's settings, such as a second tap's gain."""
    is_setting = row.access == "RW" and row.kind is not Kind.COMMAND
    return replace(row, kept="head") if is_setting and row.words[0] in HEAD_PAGE else row


class _Bits:
    """The bits of each register that have a row."""

    def __init__(self, rows: Iterable[Feature]) -> None:
        self.masks: dict[int, int] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Feature) -> None:
        for address in row.words:
            self.masks[address] = self.masks.get(address, 0) | row.mask

    def meets(self, row: Feature) -> bool:
        return any(self.masks.get(address, 0) & row.mask for address in row.words)


def _plain_rows(
    features: dict[str, Place], served: Served, formulas: Formulas, taken: _Bits
) -> Iterator[Feature]:
    for name, place in features.items():
        kind = _KINDS[served.nodes[name].tag]
        if place.converted or (place.length > 4 and kind is not Kind.TEXT):
            continue
        blank = Feature(name, None, "" if kind is Kind.TEXT else 0, kind, length=place.length)
        if not taken.meets(row := _fitted(_moved(blank, place), name, served, formulas)):
            taken.add(row)
            yield row
    for name, node in served.nodes.items():
        if node.tag in REGISTER_TAGS and (register := served.place(name)):
            for address in Feature(name, register.addresses, length=register.length).words:
                if address not in taken.masks:
                    row = Feature(f"{name}@{address:#x}", address, access=register.access)
                    taken.add(row)
                    yield row


def _moved(row: Feature, place: Place) -> Feature:
    count = len(row.addresses) if row.selector else 1
    if len(place.addresses) < count:
        return row
    row = replace(row, address=place.addresses[:count], access=place.access)
    # A converter is taken to do what this firmware's own does.
    return row if place.converted else replace(row, shift=place.shift, bits=place.bits)


def _fitted(row: Feature, name: str, served: Served, formulas: Formulas) -> Feature:
    """With the entries, limits, lock and value that the node ``name`` has."""
    node, place = served.nodes[name], served.place(name)
    if node.tag != row.kind.value:
        return row

    def rule(pointer: str, own: Any) -> Rule | None:
        target = node.findtext(pointer)
        if not target or served.held_by_host(target):
            return None
        return own if target.endswith("Rule") and callable(own) else formulas.rule(target)

    def limit(tag: str, own: Any, otherwise: int | None) -> Any:
        constant = node.findtext(tag)
        return integer(constant) if constant else rule(f"p{tag}", own) or otherwise

    row = replace(
        row,
        locked=node.findtext("pIsLocked") == "TLParamsLocked",
        available=rule("pIsAvailable", row.available),
    )
    if row.kind is Kind.INTEGER and row.access != "RO":
        low, high = limit("Min", row.minimum, 0), limit("Max", row.maximum, None)
        default = int(row.default) if callable(low) else max(int(row.default), low)
        default = min(default, high) if isinstance(high, int) else default
        step = limit("Inc", row.step, 1) or 1
        row = replace(row, minimum=low, maximum=high, step=step, default=default)
    elif row.kind is Kind.COMMAND and (code := node.findtext("CommandValue")):
        row = replace(row, formula=str(integer(code)))
    elif row.kind is Kind.ENUMERATION and place and not place.converted:
        row = _with_entries(row, served.entries(name))
    return _reported(row, served, name)


def _with_entries(row: Feature, described: dict[str, int]) -> Feature:
    """An unknown name on one of the row's own codes is that entry, spelt otherwise."""
    unnamed = {code: entry for entry, code in row.entries.items() if entry not in described}
    offered = {
        entry if entry in row.entries or SCAN_SIZE.search(entry) else unnamed.get(code, entry): code
        for entry, code in described.items()
    }
    kept = {entry: code for code, entry in unnamed.items() if code not in offered.values()}
    usual = next((entry for entry, code in row.entries.items() if code == row.default), "")
    default = offered.get(usual, next(iter(offered.values()), row.default))
    return replace(row, entries=kept | offered, default=default)


def _reported(row: Feature, served: Served, name: str = "") -> Feature:
    """The factory's value is the one in the report, and what failed there fails here."""
    reading = served.readings.get(name or row.name, {})
    value = reading.get("value")
    # Where the description rules a read out, the client never asked the camera.
    conditional = any(node.findtext("pIsAvailable") for node in served.chain(name))
    if "error" in reading and row.access != "WO" and not conditional:
        return replace(row, broken=True)
    if row.kind is Kind.TEXT:
        fits = isinstance(value, str) and len(value.encode(errors="replace")) <= row.length
        return replace(row, default=str(value)) if fits else row
    if isinstance(value, str):
        value = row.entries.get(value, served.entries(name).get(value))
    if not isinstance(value, int) or not 0 <= value < 1 << row.bits:
        return row
    known = row.kind is not Kind.ENUMERATION or value in row.entries.values()
    return replace(row, default=int(value)) if known else row


log = logging.getLogger(__name__)


class Formulas:
    """Lets the reference GenApi work out a served description's limits and conditions."""

    def __init__(self, xml: bytes) -> None:
        self._xml = xml
        self._word: Lookup = lambda _: 0

    def rule(self, name: str) -> Rule | None:
        """The node's value over the camera's registers; None if GenApi cannot tell."""
        if self._nodes is None:
            return None

        def evaluate(word: Lookup) -> int:
            self._word = word
            self._nodes._invalidate_nodes()
            try:
                return int(self._nodes.get_node(name).value)
            except Exception as error:  # GenApi's errors share no public base
                raise Refusal(StatusCode.ERROR, f"cannot work out {name}: {error}") from None

        return evaluate

    @cached_property
    def _nodes(self) -> Any:
        try:
            from genicam import genapi

            nodes = genapi.NodeMap()
            nodes.load_xml_from_string(self._xml.decode("utf-8-sig", errors="replace"))
        except Exception as error:
            # Such a description may be the very trouble that its owner reports.
            log.warning("GenApi cannot load the description, so no formula binds: %s", error)
            return None

        def read(_: object, address: int, length: int) -> bytes:
            words = (self._word(each) for each in range(address, address + length, 4))
            return b"".join(word.to_bytes(4, "big") for word in words)[:length]

        members = {
            "is_open": lambda _: True,
            "get_access_mode": lambda _: genapi.EAccessMode.RO,
            "read": read,
        }
        self._port = type("Port", (genapi.AbstractPort,), members)()
        nodes.connect(self._port, "Device")
        return nodes
