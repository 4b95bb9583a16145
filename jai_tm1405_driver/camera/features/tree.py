"""The features that a camera's description lists, under the camera's own names.

The tree is made from the XML alone, so any thread may use it. What a unit implements and holds is
in ``by_name.py``.

A *selector* is a feature that picks which of several values another feature stands for. The value
of ``Gain`` for the entry ``Red`` of ``GainSelector`` is called ``Gain.Red`` here.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from xml.etree.ElementTree import Element, ParseError, fromstring

from ...config.values import (
    parse_flag,
    parse_number,
    parse_register_value,
    parse_whole,
    shortened,
    spelling,
)
from ...errors import SettingError
from ...transport.protocol import FeatureValue, Kind
from ..settings.kinds import Text

VISIBILITIES = ("Beginner", "Expert", "Guru", "Invisible")
"""Whom a description shows a feature to. Each audience also sees what the earlier ones see."""

_KINDS = {
    **dict.fromkeys(
        ("Integer", "IntReg", "MaskedIntReg", "StructEntry", "IntConverter", "IntSwissKnife"),
        Kind.INTEGER,
    ),
    **dict.fromkeys(("Float", "FloatReg", "Converter", "SwissKnife"), Kind.FLOAT),
    **dict.fromkeys(("String", "StringReg"), Kind.STRING),
    "Boolean": Kind.BOOLEAN,
    "Enumeration": Kind.ENUMERATION,
    "Command": Kind.COMMAND,
}
_SELECTOR = re.compile("(?<!Default)(?<!DefaultSet)(?<!TestImage)Selector|Index")
"""The exceptions are settings despite their names. The choice of the default set is in flash."""
_STANDARD_SELECTOR = re.compile(
    "(Gain|BlackLevel|BalanceRatio|Trigger|Line|UserOutput|Timer|Counter|Event|LUT)Selector"
)
"""Selectors that, by the GenICam naming convention, select the features with the same prefix.

Not every description declares that.
"""
_RESERVED = (
    # What it belongs to, a pattern for its name, and one for its categories.
    ("firmware", "Firmware|^FW|Factory|Bootloader", "Firmware|^FW|Factory"),
    (
        "flash",
        "^UserSet|^DefaultSet|^File|^DeviceUserID|Flash(Mem|Erase|Write|Addr|Data|Page|Sector)",
        "UserSet|FileAccess",
    ),
    ("address", "^Gev.*(IP|Subnet|Gateway|MAC)", "^$"),
    (
        "link",
        "^Gev|^Stream|^Device(Link|Stream)|^Chunk|^TLParamsLocked|^PayloadSize",
        "TransportLayer|^GigE|^Chunk",
    ),
)
_RESERVED_REGISTERS = {
    "flash": (range(0x00E8, 0x00F8),),
    "address": (range(0x0014, 0x0018), range(0x064C, 0x0670)),
    "link": (range(0x0938, 0x093C), range(0x0A00, 0x0B20), range(0x0D00, 0x0D40)),
}
"""GigE Vision fixes these addresses, whatever a description calls them."""
_LASTING_COMMAND = re.compile(
    "Save|Store|Erase|Delete|Format|Update|Upgrade|Upload|Burn|Write|Flash|Execute", re.IGNORECASE
)
_LASTING_TOOLTIP = re.compile("erase|flash mem|firmware|factory|non.?volatile", re.IGNORECASE)


@dataclass(frozen=True)
class TreeFeature:
    """What the description says of one feature."""

    name: str
    kind: Kind
    categories: tuple[str, ...] = ()
    """From the top of the tree down."""
    visibility: str = VISIBILITIES[0]
    tooltip: str = ""
    unit: str = ""
    entries: tuple[str, ...] = ()
    """Those of an enumeration. A unit may implement fewer."""
    read_only: bool = False
    changes_by_itself: bool = False
    """The description asks for it to be polled, as for an exposure that the camera steers."""
    selectors: tuple[str, ...] = ()
    """Those that it is behind, outermost first."""
    is_selector: bool = False
    address: int | None = None
    """That of its register in the device, unless the description computes it."""

    @property
    def reserved_for(self) -> str:
        """firmware, flash, address or link if it belongs to one of those. Otherwise empty."""
        for what, names, categories in _RESERVED:
            in_category = any(re.search(categories, each) for each in self.categories)
            if in_category or re.search(names, self.name):
                return what
        for what, spans in _RESERVED_REGISTERS.items():
            if self.address is not None and any(self.address in span for span in spans):
                return what
        return ""

    @property
    def may_erase(self) -> bool:
        """Whether running or writing it may erase or reflash. Only its wording can tell."""
        if self.kind is not Kind.COMMAND:
            return self.reserved_for == "firmware"
        return self.name != "UserSetLoad" and (
            self.reserved_for in ("firmware", "flash")
            or self.visibility == "Invisible"
            or bool(_LASTING_COMMAND.search(self.name) or _LASTING_TOOLTIP.search(self.tooltip))
        )

    def parse(self, given: object, called: str) -> FeatureValue:
        """Read a value as people type it. Raises ``SettingError``, which names it ``called``."""
        value: FeatureValue | None
        if self.kind is Kind.BOOLEAN:
            value, allowed = parse_flag(given), "true or false"
        elif self.kind is Kind.INTEGER:
            value, allowed = parse_register_value(given), "a number"
        elif self.kind is Kind.FLOAT:
            value, allowed = parse_number(given), "a number"
        elif self.kind is Kind.ENUMERATION:
            value, allowed = _entry(given, self.entries), f"one of {', '.join(self.entries)}"
        else:
            text = Text(takes_numbers=False)
            value, allowed = text.parse(given), text.allowed
        if value is None:
            raise SettingError(f"{called} is {shortened(given)}; it must be {allowed}")
        return value


@dataclass(frozen=True)
class FeaturePath:
    """One value of a feature, named by an entry for each selector.

    No entries means as selected now.
    """

    feature: TreeFeature
    entries: tuple[str | int, ...] = ()

    @property
    def name(self) -> str:
        return ".".join((self.feature.name, *map(str, self.entries)))


@dataclass(frozen=True, eq=False)
class FeatureTree:
    features: Mapping[str, TreeFeature] = field(default_factory=dict)
    """By name, in the order of the tree."""

    def find(self, name: str, complete: bool = False) -> FeaturePath:
        """Look up ``NAME`` or ``NAME.ENTRY``, whatever its capitals.

        An unknown name raises ``SettingError``, which suggests the nearest. With ``complete``, a
        bare name gets the one entry that it can mean: the selector's only entry, or ``All``.
        """
        first, *words = name.split(".")
        feature = self.features.get(first) or self._find_in_any_case(first)
        selectors = [self.features[each] for each in feature.selectors]
        if not words:
            only = [each.entries[0] if len(each.entries) == 1 else "All" for each in selectors]
            certain = all(
                entry in each.entries for entry, each in zip(only, selectors, strict=True)
            )
            return FeaturePath(feature, tuple(only) if complete and certain else ())
        if not selectors and any(
            each.entries == tuple(words) and each.name.endswith("Selector")
            for each in self.features.values()
            if each.categories == feature.categories
        ):
            # The entry is the only one of a selector that is not linked to the feature.
            return FeaturePath(feature)
        entries = [
            parse_whole(word) if each.kind is Kind.INTEGER else _entry(word, each.entries)
            for each, word in zip(selectors, words, strict=False)
        ]
        if len(words) != len(selectors) or None in entries:
            raise SettingError(f"there is no {shortened(name)}; {self.how_to_select(feature)}")
        return FeaturePath(feature, tuple(each for each in entries if each is not None))

    def how_to_select(self, feature: TreeFeature) -> str:
        if not feature.selectors:
            return f"{feature.name} is behind no selector, so its name takes no entry"
        selectors = [self.features[each] for each in feature.selectors]
        pattern = ".".join((feature.name, *(["ENTRY"] * len(selectors))))
        entries = (f"{each.name} ({', '.join(each.entries) or 'a number'})" for each in selectors)
        return f"write it as {pattern}, with an entry of {' and one of '.join(entries)}"

    def _find_in_any_case(self, name: str) -> TreeFeature:
        spelt = {spelling(each): each for each in self.features}
        if meant := spelt.get(word := spelling(name)):
            return self.features[meant]
        near = difflib.get_close_matches(word, spelt, n=1) or [
            each for each in spelt if word and word in each
        ]
        hint = f"the nearest is {spelt[near[0]]}" if near else "`tm1405 feature` lists them all"
        raise SettingError(f"this camera has no feature {shortened(name)}; {hint}")


@lru_cache(maxsize=4)
def parse_tree(description: bytes) -> FeatureTree:
    """The tree is empty if the description is not XML. That must not cost the picture."""
    try:
        root = fromstring(description)
    except (ParseError, ValueError, LookupError):
        return FeatureTree()
    for each in root.iter():
        each.tag, each.text = each.tag.rpartition("}")[2], (each.text or "").strip()
    parents = (root, *root.iter("Group"), *root.iter("StructReg"))
    nodes = {
        node.attrib["Name"]: node
        for parent in parents
        for node in parent
        if "Name" in node.attrib and (node.tag in _KINDS or node.tag in ("Category", "Port"))
    }
    features = {each.name: each for each in _listed(nodes, "Root", (), VISIBILITIES[0], set())}
    return FeatureTree(_with_selectors(features, nodes))


def _listed(
    nodes: Mapping[str, Element],
    name: str,
    categories: tuple[str, ...],
    visibility: str,
    seen: set[str],
) -> Iterator[TreeFeature]:
    """The features at and below a node. A hidden category hides all that it holds."""
    if name in seen or (node := nodes.get(name)) is None:
        return
    seen.add(name)
    if (own := node.findtext("Visibility")) in VISIBILITIES:
        visibility = max(visibility, str(own), key=VISIBILITIES.index)
    if node.tag == "Category":
        below = categories if name == "Root" else (*categories, name)
        for member in node.findall("pFeature"):
            yield from _listed(nodes, member.text or "", below, visibility, seen)
        return
    chain = [node]  # The node, and those from which it takes its value in turn.
    while (source := nodes.get(chain[-1].findtext("pValue", ""))) not in (None, *chain):
        assert source is not None
        chain.append(source)
    port = nodes.get(chain[-1].findtext("pPort", ""), Element("Port"))
    if node.tag == "Port" or any(each.tag.endswith(("EventID", "ChunkID")) for each in port):
        return  # Its value travels with an event or a frame, and cannot be asked for.
    modes = [each.findtext(tag) for each in chain for tag in ("ImposedAccessMode", "AccessMode")]
    yield TreeFeature(
        name,
        _KINDS[node.tag],
        categories,
        visibility,
        " ".join((node.findtext("ToolTip") or node.findtext("Description", "")).split()),
        node.findtext("Unit", ""),
        tuple(each.get("Name", "") for each in node.findall("EnumEntry")),
        read_only="RO" in modes or chain[-1].tag.endswith("SwissKnife"),
        changes_by_itself=any(each.findtext("PollingTime") for each in chain),
        address=_fixed_address(chain[-1]),
    )


def _fixed_address(register: Element) -> int | None:
    terms = [each for each in register if each.tag.endswith(("Address", "Index", "SwissKnife"))]
    if register.findtext("pPort") != "Device" or [each.tag for each in terms] != ["Address"]:
        return None
    return parse_register_value(terms[0].text)


def _with_selectors(
    features: Mapping[str, TreeFeature], nodes: Mapping[str, Element]
) -> dict[str, TreeFeature]:
    behind: dict[str, list[str]] = {}
    for selector in features.values():
        for name in _selected_by(selector, features, nodes[selector.name]):
            behind.setdefault(name, []).append(selector.name)

    def outermost_first(name: str, inner: tuple[str, ...] = ()) -> Iterator[str]:
        for selector in behind.get(name, ()):
            if selector not in (name, *inner):
                yield from outermost_first(selector, (name, *inner))
                yield selector

    selectors = {each for names in behind.values() for each in names}
    return {
        name: replace(
            feature,
            selectors=tuple(dict.fromkeys(outermost_first(name))),
            is_selector=name in selectors,
        )
        for name, feature in features.items()
    }


def _selected_by(
    selector: TreeFeature, features: Mapping[str, TreeFeature], node: Element
) -> list[str]:
    """The features behind a selector.

    Descriptions also mark some modes as selecting. Those do not count, since changing a mode has an
    effect of its own.
    """
    if selector.kind not in (Kind.ENUMERATION, Kind.INTEGER) or not _SELECTOR.search(selector.name):
        return []
    if declared := [each.text or "" for each in node.findall("pSelected")]:
        return [name for name in declared if name in features]
    standard = _STANDARD_SELECTOR.fullmatch(selector.name)
    if not standard or len(selector.entries) < 2:
        return []
    return [
        name
        for name, feature in features.items()
        if name.startswith(standard[1]) and feature.categories == selector.categories
        if name != selector.name and not name.endswith("All")
    ]


def _entry(given: object, entries: tuple[str, ...]) -> str | None:
    """The entry that ``given`` means.

    True and false count too, as YAML makes them of On and Off.
    """
    if isinstance(given, str) and given in entries:
        return given
    spelt = {spelling(each): each for each in entries}
    if (word := spelling(given)) in spelt or word not in ("true", "false"):
        return spelt.get(word)
    return next((each for each in entries if parse_flag(each) is (word == "true")), None)
