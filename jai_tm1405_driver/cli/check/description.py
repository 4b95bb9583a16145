"""What a camera says about itself: its GenICam description, and the value of each feature."""

from __future__ import annotations

import io
import math
import re
import time
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from ...camera.features.tree import parse_tree
from ...errors import FeatureError, LinkError
from ...transport import Device, DeviceInfo, gvcp
from ...transport.discovery import PATIENCE_S, label

SIZE_LIMIT = 16 << 20
_FIRST_URL, _CHUNK = 0x0200, 512
_LOCAL_URL = re.compile(rb"local:[^;]*;(?:0x)?([0-9a-f]{1,8});(?:0x)?([0-9a-f]+)", re.IGNORECASE)
_WITH_VALUE = {
    *("Integer", "IntReg", "MaskedIntReg", "Float", "FloatReg", "Boolean", "Enumeration"),
    *("String", "StringReg", "Converter", "IntConverter", "SwissKnife", "IntSwissKnife"),
}
_MOST_SILENCES = 3
"""Unanswered reads in a row after which we give up. One may only be a register that hangs."""

Reading = dict[str, object]
"""A feature's kind, its value or the error, and the time that the read took."""


def fetch_description(camera: DeviceInfo) -> bytes:
    """Read the description without opening the camera.

    The transport's library is not used: a description that it cannot load is the one that we most
    need to see.
    """
    url = _read_memory(camera, _FIRST_URL, _CHUNK).partition(b"\0")[0]
    if not (place := _LOCAL_URL.match(url)):
        raise FeatureError(f"The camera does not hold its description; it points to {url!r}.")
    start, length = int(place[1], 16), int(place[2], 16)
    _check_size(length)
    data = b"".join(
        _read_memory(camera, start + offset, min(_CHUNK, length - offset))
        for offset in range(0, length, _CHUNK)
    )
    if not data.startswith(b"PK"):
        return data.rstrip(b"\0")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(archive.filelist[0].file_size)
            return archive.read(archive.filelist[0])
    except (zipfile.BadZipFile, zlib.error, IndexError, NotImplementedError) as error:
        raise FeatureError(f"The camera's description is a broken zip file: {error}.") from None


def _check_size(length: int) -> None:
    if length > SIZE_LIMIT:
        raise FeatureError(f"The camera's description has {length} bytes, over {SIZE_LIMIT}.")


def _read_memory(camera: DeviceInfo, start: int, length: int) -> bytes:
    request = gvcp.read_memory_request(start % 2**32, length + -length % 4)
    answer = gvcp.ask(gvcp.target_of(camera), request, PATIENCE_S)
    if answer is None:
        raise LinkError(f"{label(camera)} does not answer a read of its description.")
    if answer.status != gvcp.StatusCode.SUCCESS:
        raise FeatureError(f"The camera refuses a read at {start:#x}: status {answer.status:#x}.")
    return answer.payload[4:][:length]


def read_features(device: Device, description: bytes) -> Iterator[tuple[str, Reading]]:
    """Nothing is written, so a feature behind a selector is read for the present entry only."""
    silences, readable = 0, parse_tree(description).features
    for name, kind in _listed_features(description).items():
        reading: Reading = {"kind": kind}
        began = time.perf_counter()
        try:
            if name in readable or not _is_part_of_event(name):
                reading |= _read_value(device, name, kind)
            silences = 0
        except (FeatureError, LinkError) as error:
            reading["error"] = str(error)
            silences = silences + 1 if isinstance(error, LinkError) else 0
            if silences == _MOST_SILENCES:
                raise
        yield name, reading | {"time_us": round((time.perf_counter() - began) * 1e6)}


def _is_part_of_event(name: str) -> bool:
    """Such a value cannot be asked for, and Aravis prints a complaint at the attempt."""
    return "Event" in name or "Chunk" in name


def _read_value(device: Device, name: str, kind: str) -> Reading:
    if kind not in (*_WITH_VALUE, "Command"):
        return {}
    if not device.has(name):
        return {"implemented": False}
    if kind == "Command":
        return {}
    value = device.get(name)
    # JSON has no NaN and no infinity.
    return {"value": str(value) if isinstance(value, float) and not math.isfinite(value) else value}


def _listed_features(description: bytes) -> dict[str, str]:
    """The kind of each feature that a category lists."""
    try:
        root = ElementTree.fromstring(description)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FeatureError(f"The camera's description is not well-formed XML: {error}.") from None
    nodes = [*root, *root.iterfind(".//{*}Group/*")]
    kinds = {node.get("Name"): node.tag.rpartition("}")[2] for node in nodes}
    names = ((each.text or "").strip() for each in root.iterfind(".//{*}pFeature"))
    return {name: kinds[name] for name in names if kinds.get(name, "Category") != "Category"}
