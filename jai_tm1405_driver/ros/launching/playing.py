"""What play.launch.py asks of rosbag2, so that subscribers get every frame."""

from __future__ import annotations

import math
from pathlib import Path

from ...errors import SettingError
from .nodes import optional_flag

_READ_AHEAD = 200
"""Messages. rosbag2's own 1000 would hold a gigabyte of 16-bit frames."""
_DISCOVERY_S = 2
"""What is played before the subscribers are found is lost to them."""
_LAST_FRAMES_MS = 2000


def play_command(bag: str, rate: str = "1", loop: str = "", clock: str = "") -> list[str]:
    """Check play.launch.py's arguments, and return the player's command line."""
    path = Path(bag).expanduser().absolute()
    if not bag or not (path.is_file() or (path / "metadata.yaml").is_file()):
        raise SettingError(f"bag: {path} is neither a bag's file nor a folder with a metadata.yaml")
    return [
        *("ros2", "bag", "play", str(path.parent if path.name == "metadata.yaml" else path)),
        *("--rate", str(_rate(rate))),
        *("--read-ahead-queue-size", str(_READ_AHEAD)),
        *("--delay", str(_DISCOVERY_S)),
        *("--wait-for-all-acked", str(_LAST_FRAMES_MS)),
        "--disable-keyboard-controls",
        *(["--loop"] if optional_flag(loop, "loop") else []),
        *(["--clock"] if optional_flag(clock, "clock") else []),
    ]


def _rate(text: str) -> float:
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise SettingError(f"rate must be a number above 0, such as 0.5, not '{text}'")
    return rate
