"""Fetches a camera's GenICam description without opening the camera.

A description that the transport's library cannot load is the one that we most need to see.
"""

from __future__ import annotations

import io
import re
import zipfile
import zlib

from ...errors import FeatureError, LinkError
from ...transport import DeviceInfo, gvcp
from ...transport.discovery import PATIENCE_S, label

SIZE_LIMIT = 16 << 20
_FIRST_URL, _CHUNK = 0x0200, 512
_LOCAL_URL = re.compile(rb"local:[^;]*;(?:0x)?([0-9a-f]{1,8});(?:0x)?([0-9a-f]+)", re.IGNORECASE)


def fetch_description(camera: DeviceInfo) -> bytes:
    url = _read(camera, _FIRST_URL, _CHUNK).partition(b"\0")[0]
    if not (place := _LOCAL_URL.match(url)):
        raise FeatureError(f"The camera does not hold its description; it points to {url!r}.")
    start, length = int(place[1], 16), int(place[2], 16)
    _check_size(length)
    data = b"".join(
        _read(camera, start + offset, min(_CHUNK, length - offset))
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


def _read(camera: DeviceInfo, start: int, length: int) -> bytes:
    request = gvcp.read_memory_request(start % 2**32, length + -length % 4)
    answer = gvcp.ask(gvcp.target_of(camera), request, PATIENCE_S)
    if answer is None:
        raise LinkError(f"{label(camera)} does not answer a read of its description.")
    if answer.status != gvcp.Status.SUCCESS:
        raise FeatureError(f"The camera refuses a read at {start:#x}: status {answer.status:#x}.")
    return answer.payload[4:][:length]
