"""Sets Fast DDS up for large images, unless the user has configured it."""

from __future__ import annotations

import os
import shutil
from importlib import metadata
from pathlib import Path

from rclpy.logging import get_logger

_PROFILE = str(Path(__file__).with_name("fastdds.xml"))
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILES_IN_WORKING_FOLDER = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_MIB = 2**20
_SEGMENT_MIB = 20
_TWO_IMAGES_MIB = 6


def prepare_dds() -> None:
    """Call before ``rclpy.init``. It only sets environment variables."""
    for name in _PROFILE_VARIABLES:
        if os.environ.get(name) == _PROFILE:  # From a parent process: the size is out of date.
            del os.environ[name]
    if _user_has_configured():
        return
    size_mib = _segment_mib()
    if size_mib < _TWO_IMAGES_MIB:
        get_logger("tm1405").warning(
            "/dev/shm has too little room for images, so subscribers may lose frames. Enlarge it "
            "(Docker: --shm-size=256m), or clear leftovers with 'fastdds shm clean'"
        )
    if size_mib:
        os.environ["TM1405_SHM_SEGMENT_BYTES"] = str(size_mib * _MIB)
        os.environ.update(dict.fromkeys(_variables_to_set(), _PROFILE))


def _variables_to_set() -> tuple[str, ...]:
    """Jazzy reads only the old name, and Kilted (rclpy 9) warns if it is set."""
    try:
        new = int(metadata.version("rclpy").partition(".")[0]) >= 9
    except (metadata.PackageNotFoundError, ValueError):
        new = False
    return _PROFILE_VARIABLES[:1] if new else _PROFILE_VARIABLES


def _user_has_configured() -> bool:
    return (
        any(os.environ.get(name) for name in _PROFILE_VARIABLES)
        or any(map(os.path.exists, _PROFILES_IN_WORKING_FOLDER))
        or os.environ.get("FASTDDS_BUILTIN_TRANSPORTS", "") not in ("", "DEFAULT")
        or "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps")
    )


def _segment_mib() -> int:
    """Fast DDS touches the whole segment at once, so it must fit.

    An eighth of the total leaves room for the nodes of a rig, which all see the same free space
    as they start.
    """
    try:
        usage = shutil.disk_usage("/dev/shm")
    except OSError:
        return 0
    return min(_SEGMENT_MIB, usage.total // 8 // _MIB, usage.free // 2 // _MIB)
