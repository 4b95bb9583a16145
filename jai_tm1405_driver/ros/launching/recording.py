"""What record.launch.py asks of rosbag2, so that a bag holds every frame."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import yaml

from ...errors import SettingError
from .nodes import full_name
from .rig_plan import driver_names

IMAGE_TOPICS = {"raw": "image_raw", "compressed": "image_raw/compressed", "color": "image_color"}
STORAGE_PRESETS = ("none", "fastwrite", "zstd_fast", "zstd_small")

QUEUE_DEPTH = 100
"""Over 3 s of full frames. rosbag2's own 10 overflows when the recorder stalls for 0.4 s."""
CACHE_BYTES_PER_STREAM = 256 * 2**20
"""3 s of 16-bit frames at the full rate. rosbag2 drops what does not fit while the disk is busy."""
FLUSH_TIMEOUT_S = 60
"""How long the recorder may take after Ctrl-C. launch would end it after 5 s, cache unwritten."""


@dataclass(frozen=True)
class Recording:
    cameras: tuple[str, ...]
    """The driver nodes' full names."""
    images: tuple[str, ...] = ("raw",)
    extra_topics: tuple[str, ...] = ()
    output: Path | None = None
    split_s: int = 0
    preset: str = "none"

    @property
    def frame_topics(self) -> list[str]:
        """The topics that have one message for each frame."""
        names = [*(IMAGE_TOPICS[kind] for kind in self.images), "camera_info", "frame_info"]
        return [f"{camera}/{name}" for camera in self.cameras for name in names]

    @property
    def topics(self) -> list[str]:
        topics = [*self.frame_topics, "/diagnostics", "/parameter_events", *self.extra_topics]
        return list(dict.fromkeys(topics))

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
            *(("--output", str(self.output)) if self.output else ()),
            "--disable-keyboard-controls",
            *("--topics", *self.topics),
        ]


def plan_recording(
    name: str = "camera",
    namespace: str = "",
    rig: str = "",
    output: str = "",
    images: str = "raw",
    topics: str = "",
    split_s: str = "0",
    preset: str = "none",
) -> Recording:
    """Check record.launch.py's arguments."""
    cameras = driver_names(rig, namespace) if rig else (full_name(namespace, name),)
    kinds = _words(images.lower())
    if not kinds or not set(kinds) <= set(IMAGE_TOPICS):
        raise SettingError(f"images cannot be '{images}': list some of {', '.join(IMAGE_TOPICS)}")
    if preset.lower() not in STORAGE_PRESETS:
        raise SettingError(f"preset cannot be '{preset}': use one of {', '.join(STORAGE_PRESETS)}")
    if not split_s.isdecimal():
        raise SettingError(f"split_s must be whole seconds, or 0 for one file, not '{split_s}'")
    folder = Path(output).expanduser().absolute() if output else None
    if folder and folder.exists():
        raise SettingError(f"output {folder} exists already: name a new folder")
    extra = tuple(f"/{topic.lstrip('/')}" for topic in _words(topics))
    return Recording(cameras, kinds, extra, folder, int(split_s), preset.lower())


def _words(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text.replace(",", " ").split()))
