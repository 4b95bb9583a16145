"""The ``metadata.yaml`` that rosbag2 writes as it closes a bag."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import yaml


@dataclass(frozen=True)
class BagMetadata:
    files: list[Path]
    compressed: bool
    """Whether rosbag2 compressed the files or messages itself."""
    seconds: float
    message_count: int
    topic_counts: dict[str, int]


def read_bag_metadata(folder: Path) -> BagMetadata:
    """Raises ``OSError``, or ``ValueError`` if the file is damaged."""
    data = (folder / "metadata.yaml").read_bytes()
    try:
        bag = yaml.safe_load(data)["rosbag2_bagfile_information"]
        return BagMetadata(
            [folder / Path(name).name for name in bag["relative_file_paths"]],
            bool(bag.get("compression_format")),
            bag["duration"]["nanoseconds"] / 1e9,
            int(bag["message_count"]),
            {
                each["topic_metadata"]["name"]: int(each["message_count"])
                for each in bag["topics_with_message_count"]
            },
        )
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        raise ValueError("metadata.yaml is damaged") from None
