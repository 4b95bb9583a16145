"""What is known about the frames in the camera's store. It outlasts a connection."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from .planning import Plan, resolve
from .requested import Requested
from .settings import TABLE, Part, Settings, Value
from .stream.history import History


@dataclass(frozen=True)
class StoredFrames:
    geometry: Mapping[str, Value] | None = None
    """Of every frame; None if they differ, or may be an earlier program's."""
    history: History = field(default_factory=History)
    """The live one forgets after some hundred changes, and stored frames can wait."""
    until_ns: int | None = None

    def reading_plan(self, requested: Requested) -> Plan:
        """The receive buffers take their size from the camera's present geometry."""
        profile, geometry = requested.profile, self.geometry
        if geometry is None:
            widest = max(profile.formats, key=lambda each: each.wire_bits)
            geometry = geometry_of(profile.fitted(Settings(image_pixel_format=widest)))
        return resolve(requested.wishes.asking(geometry), profile)


def geometry_of(settings: Settings) -> dict[str, Value]:
    names = (name for name, row in TABLE.items() if row.target is Part.GEOMETRY)
    return {name: settings.value(name) for name in names}
