"""The messages of a bag, as far as they can be read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records
from mcap.stream_reader import StreamReader
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from ..bag_metadata import read_bag_metadata
from ..errors import SettingError

_STORAGE_SUFFIXES = (".mcap", ".db3")


class Message(NamedTuple):
    topic: str
    kind: str
    """Such as ``sensor_msgs/msg/Image``."""
    time_ns: int
    """When it was recorded."""
    content: Any


class Bag:
    """A bag's folder, or one file of it. ``damage`` is complete once all has been read."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.damage: list[str] = []
        self._promised = 0
        self._compressed = False
        if not self.path.exists():
            raise SettingError(f"there is no bag at {path}")
        self._files = self._files_in_folder() if self.path.is_dir() else [self.path]
        if not self._compressed and not any(f.suffix in _STORAGE_SUFFIXES for f in self._files):
            raise SettingError(
                f"{path} is not a bag: name the folder that rosbag2 made, or a .mcap or .db3 file"
            )
        self.size = _size(self._files)

    def messages(
        self, wanted: Callable[[str, str], object], on_progress: Callable[[int], object]
    ) -> Iterator[Message]:
        """Those for which ``wanted(topic, kind)`` holds. ``on_progress`` gets the bytes read."""
        types, count, done = get_typestore(Stores.ROS2_JAZZY), 0, 0
        sources = {file: _size([file]) for file in self._files}
        for source, size in ({self.path: self.size} if self._compressed else sources).items():
            read = _read_mcap if source.suffix == ".mcap" and source.is_file() else _read_other
            try:
                for (topic, kind, time_ns, data), share in read(source):
                    count += 1
                    on_progress(done + round(share * size))
                    if wanted(topic, kind):
                        yield Message(topic, kind, time_ns, types.deserialize_cdr(data, kind))
            except PermissionError:
                raise
            except FileNotFoundError:
                self.damage.append(f"{source.name} is missing")
            except Exception as error:  # The libraries have no common error for a broken file.
                detail = str(error)[:200] or type(error).__name__
                self.damage.append(f"{source.name} is cut short or damaged ({detail})")
            done += size
        on_progress(self.size)
        if count < self._promised:
            self.damage.append(f"metadata.yaml counts {self._promised} messages; {count} are there")

    def _files_in_folder(self) -> list[Path]:
        try:
            metadata = read_bag_metadata(self.path)
            self._promised, self._compressed = metadata.message_count, metadata.compressed
            return metadata.files
        except FileNotFoundError:
            self.damage.append("there is no metadata.yaml: the recorder still runs, or was killed")
        except ValueError as error:
            self.damage.append(str(error))
        files = (file for file in self.path.iterdir() if file.suffix in _STORAGE_SUFFIXES)
        return sorted(files, key=lambda file: [int(n) for n in re.findall("[0-9]+", file.stem)])


def _size(files: list[Path]) -> int:
    return sum(file.stat().st_size for file in files if file.exists())


def _read_mcap(file: Path) -> Iterator[tuple[Message, float]]:
    """From front to back, which needs no index and so also reads a file that was never closed."""
    kinds, channels, size = {0: ""}, {}, file.stat().st_size
    with file.open("rb") as stream:
        for record in StreamReader(stream, validate_crcs=True).records:
            if isinstance(record, records.Schema):
                kinds[record.id] = record.name
            elif isinstance(record, records.Channel):
                channels[record.id] = (record.topic, kinds[record.schema_id])
            elif isinstance(record, records.Message):
                topic, kind = channels[record.channel_id]
                yield Message(topic, kind, record.log_time, record.data), stream.tell() / size


def _read_other(source: Path) -> Iterator[tuple[Message, float]]:
    """SQLite, and what rosbag2 has compressed itself."""
    with Reader(source) as reader:
        for count, (connection, time_ns, data) in enumerate(reader.messages(), 1):
            message = Message(connection.topic, connection.msgtype, time_ns, data)
            yield message, min(count / max(reader.message_count, 1), 1)
