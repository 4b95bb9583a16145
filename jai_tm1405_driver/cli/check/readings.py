"""Every feature's value or error, and the time that its read took. Nothing is written."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from xml.etree import ElementTree

from ...errors import FeatureError, LinkError
from ...transport import Device

Reading = dict[str, object]

_WITH_VALUE = {
    *("Integer", "IntReg", "MaskedIntReg", "Float", "FloatReg", "Boolean", "Enumeration"),
    *("String", "StringReg", "Converter", "IntConverter", "SwissKnife", "IntSwissKnife"),
}
_MOST_SILENCES = 3
"""In a row. One register that hangs the camera for a moment must not cost the rest."""


def read_features(device: Device, description: bytes) -> Iterator[tuple[str, Reading]]:
    """A feature behind a selector is read for the selector's present entry."""
    silences = 0
    for name, kind in _features(description).items():
        reading: Reading = {"kind": kind}
        began = time.perf_counter()
        try:
            reading |= _read(device, name, kind)
            silences = 0
        except (FeatureError, LinkError) as error:
            reading["error"] = str(error)
            silences = silences + 1 if isinstance(error, LinkError) else 0
            if silences == _MOST_SILENCES:
                raise
        yield name, reading | {"time_us": round((time.perf_counter() - began) * 1e6)}


def _read(device: Device, name: str, kind: str) -> Reading:
    if kind not in (*_WITH_VALUE, "Command"):
        return {}
    if not device.has(name):
        return {"implemented": False}
    if kind == "Command":
        return {}
    value = device.get(name)
    # JSON has no NaN and no infinity.
    return {"value": str(value) if isinstance(value, float) and not math.isfinite(value) else value}


def _features(description: bytes) -> dict[str, str]:
    """The kind of each feature that a category lists."""
    try:
        root = ElementTree.fromstring(description)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FeatureError(f"The camera's description is not well-formed XML: {error}.") from None
    nodes = [*root, *root.iterfind(".//{*}Group/*")]
    kinds = {node.get("Name"): node.tag.rpartition("}")[2] for node in nodes}
    names = ((each.text or "").strip() for each in root.iterfind(".//{*}pFeature"))
    return {name: kinds[name] for name in names if kinds.get(name, "Category") != "Category"}
