"""What record.launch.py and play.launch.py ask of rosbag2, so that no frame is lost."""

from __future__ import annotations

import re
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from ...config.values import parse_number, parse_whole
from ...errors import SettingError
from ..release import current_release
from .nodes import PACKAGE, full_name, optional_flag
from .rig_plan import driver_names

IMAGE_TOPICS = {
    "raw": "image_raw",
    "compressed": "image_raw/compressed",
    "color": "image_color",
    "color_compressed": "image_color/compressed",
}
STORAGE_PRESETS = ("none", "fastwrite", "zstd_fast")

QUEUE_DEPTH = 100
"""Over 3 s of full frames. rosbag2's own 10 overflows when the recorder stalls for 0.4 s."""
CACHE_BYTES_PER_STREAM = 256 * 2**20
"""3 s of 16-bit frames at the full rate. rosbag2 drops what does not fit while the disk is busy."""
FLUSH_TIMEOUT_S = 86_400
"""In effect no limit. Otherwise launch ends the recorder 5 s after Ctrl-C, even as it writes."""

NOTHING_TO_RECORD = 3
"""The exit code with which ``topic_watch`` gives up. A crash has another, and ends nothing."""

_READ_AHEAD_MESSAGES = 200
"""The player's own 1000 would hold a gigabyte of 16-bit frames."""
_PLAY_DELAY_S = 2
"""What is played before the subscribers are found is lost to them."""
_LAST_FRAMES_MS = 2000
"""How long the player waits at its end for subscribers to take the last frames."""


def _named_after_the_time() -> Path:
    return Path(time.strftime("rosbag2_%Y_%m_%d-%H_%M_%S")).absolute()


@dataclass(frozen=True)
class Recording:
    cameras: tuple[str, ...]
    """The driver nodes' full names."""
    images: tuple[str, ...] = ("raw",)
    extra_topics: tuple[str, ...] = ()
    output: Path = field(default_factory=_named_after_the_time)
    split_s: int = 0
    preset: str = "none"
    wait_s: int = 0
    """When to give up if there is nothing to record; 0 is never."""

    def image_topics(self, camera: str) -> list[str]:
        return [f"{camera}/{IMAGE_TOPICS[kind]}" for kind in self.images]

    @property
    def frame_topics(self) -> list[str]:
        """The topics that have one message for each frame."""
        names = [*(IMAGE_TOPICS[kind] for kind in self.images), "camera_info", "frame_info"]
        return [f"{camera}/{name}" for camera in self.cameras for name in names]

    @property
    def topics(self) -> list[str]:
        settings = [f"{camera}/settings" for camera in self.cameras]
        topics = [*self.frame_topics, *settings, "/diagnostics", "/parameter_events"]
        return list(dict.fromkeys([*topics, *self.extra_topics]))

    @property
    def qos_overrides(self) -> dict[str, dict[str, str | int]]:
        # Not keep_all, with which a slow disk would fill the memory.
        return {
            topic: {
                "history": "keep_last",
                "depth": QUEUE_DEPTH,
                "reliability": "reliable",
                "durability": "volatile",
            }
            for topic in self.frame_topics
        }

    def command(self, directory: Path) -> list[str]:
        """Write the QoS overrides to a file there, and return the recorder's command line."""
        qos_file = directory / "qos_overrides.yaml"
        qos_file.write_text(yaml.safe_dump(self.qos_overrides), encoding="utf-8")
        cache_bytes = CACHE_BYTES_PER_STREAM * len(self.cameras) * len(self.images)
        return [
            *("ros2", "bag", "record", "--storage", "mcap"),
            *("--storage-preset-profile", self.preset),
            *("--qos-profile-overrides-path", str(qos_file)),
            *("--max-cache-size", str(cache_bytes)),
            *("--max-bag-duration", str(self.split_s)),
            *("--output", str(self.output)),
            *current_release().bag_record_arguments(self.topics),
        ]

    def watch_command(self) -> list[str]:
        return [
            *(sys.executable, "-m", f"{__package__}.topic_watch"),
            *("--cameras", *self.cameras),
            *("--images", *self.images),
            *("--topics", *self.extra_topics),
            *("--wait-s", str(self.wait_s)),
        ]

    def check_command(self) -> list[str]:
        """``tm1405 bag``. The bag alone would not show a camera that never ran."""
        expected = (f"--expect={topic}" for topic in self.frame_topics)
        return [sys.executable, "-m", PACKAGE, "bag", str(self.output), *expected]


def plan_recording(
    name: str = "camera",
    namespace: str = "",
    rig: str = "",
    output: str = "",
    images: str = "raw",
    topics: str = "",
    split_s: str = "0",
    preset: str = "none",
    wait_s: str = "0",
) -> Recording:
    """Check record.launch.py's arguments."""
    cameras = driver_names(rig, namespace) if rig else (full_name(namespace, name),)
    kinds = _words(images.lower())
    if not kinds or not set(kinds) <= set(IMAGE_TOPICS):
        raise SettingError(f"images cannot be '{images}': list some of {', '.join(IMAGE_TOPICS)}")
    if preset.lower() == "zstd_small":
        raise SettingError(
            "preset zstd_small compresses about one frame a second, and would lose the rest: use "
            "none or zstd_fast, and compress the finished bag with `ros2 bag convert`"
        )
    if preset.lower() not in STORAGE_PRESETS:
        raise SettingError(f"preset cannot be '{preset}': use one of {', '.join(STORAGE_PRESETS)}")
    folder = Path(output).expanduser().absolute() if output else _named_after_the_time()
    if folder.exists():
        raise SettingError(f"output {folder} exists already: name a new folder")
    return Recording(
        cameras,
        kinds,
        tuple(map(_topic, _words(topics))),
        folder,
        _seconds(split_s, "split_s", "one file"),
        preset.lower(),
        _seconds(wait_s, "wait_s", "no limit"),
    )


def play_command(bag: str, rate: str = "1", loop: str = "", clock: str = "") -> list[str]:
    """Check play.launch.py's arguments, and return the player's command line."""
    path = Path(bag).expanduser().absolute()
    if bag and path.is_dir() and not (path / "metadata.yaml").is_file():
        raise SettingError(
            f"bag: {path} has no metadata.yaml. If its recorder was killed, "
            "`ros2 bag reindex` writes one"
        )
    if not bag or not path.exists():
        raise SettingError(f"bag: {path} is neither a bag's file nor its folder")
    if (speed := parse_number(rate) or 0) <= 0:
        raise SettingError(f"rate must be a number above 0, such as 0.5, not '{rate}'")
    return [
        *("ros2", "bag", "play", str(path.parent if path.name == "metadata.yaml" else path)),
        *("--rate", str(speed)),
        *("--read-ahead-queue-size", str(_READ_AHEAD_MESSAGES)),
        *("--delay", str(_PLAY_DELAY_S)),
        *("--wait-for-all-acked", str(_LAST_FRAMES_MS)),
        "--disable-keyboard-controls",
        *(["--loop"] if optional_flag(loop, "loop") else []),
        *(["--clock"] if optional_flag(clock, "clock") else []),
    ]


def _topic(text: str) -> str:
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", topic := f"/{text.strip('/')}", re.ASCII):
        raise SettingError(f"topics: '{text}' is not a topic's full name, such as /tf")
    return topic


def _seconds(text: str, name: str, zero_means: str) -> int:
    if (seconds := parse_whole(text)) is None or not 0 <= seconds < 10**9:
        raise SettingError(f"{name} must be whole seconds, or 0 for {zero_means}, not '{text}'")
    return seconds


def _words(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text.replace(",", " ").split()))
