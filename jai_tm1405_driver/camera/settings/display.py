"""The order in which panels show settings: what is tuned most comes first."""

from __future__ import annotations

from collections.abc import Iterable

_GROUPS = (
    "exposure", "analog", "trigger", "roi", "image", "lut", "color", "strobe", "sync", "status",
    "preview", "compressed", "acquisition", "buffer", "stamp", "timing", "plc", "user_set",
    "network", "dds", "", "device",
)  # fmt: skip
_FIRST_IN_GROUP = (
    "exposure.time_us", "exposure.auto", "exposure.auto_target", "exposure.auto_max_us",
    "exposure.auto_max_gain_raw", "exposure.auto_region", "trigger.mode", "trigger.rate",
    "status.frame_rate", "frame_id", "camera_name", "camera_info_url",
)  # fmt: skip


def display_order(names: Iterable[str]) -> list[str]:
    """Groups stay together, and unknown groups come last. Otherwise the order is kept."""

    def place(name: str) -> tuple[int, int]:
        return _index(_GROUPS, group_of(name)), _index(_FIRST_IN_GROUP, name)

    return sorted(names, key=place)


def group_of(name: str) -> str:
    return name.partition(".")[0] if "." in name else ""


def _index(names: tuple[str, ...], name: str) -> int:
    return names.index(name) if name in names else len(names)
