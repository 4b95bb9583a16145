"""Reads a bag's messages in the order in which they were written, as far as its files allow.

The readers that the libraries offer need a bag that was closed. What a killed recorder leaves has
no index and no ``metadata.yaml``, so each file is read here from front to back.
"""

from __future__ import annotations

import re
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import yaml
import zstandard
from mcap import records
from mcap.exceptions import EndOfFile
from mcap.stream_reader import StreamReader, breakup_chunk
from rosbags.typesys import Stores, get_typestore

from ..errors import SettingError

_STORAGE_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
"""The start of a message that rosbag2 has compressed. A plain message starts with a zero."""


class Message(NamedTuple):
    topic: str
    kind: str
    """The message type, such as ``sensor_msgs/msg/Image``."""
    time_ns: int
    """When it was recorded."""
    content: Any
    """The decoded message, or None if its type was not asked for."""


class Bag:
    """A bag's folder, or one file of it. The attributes are complete once all has been read."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, str] = {}
        """The type of each topic that the recorder subscribed to, even if no message came."""
        self.damage: list[str] = []
        """What shows that the files lack messages."""
        self.doubts: list[str] = []
        """What leaves open whether they do."""
        self._listed_messages = 0
        self._last_file_closed = True
        """An MCAP file that was not closed is cut short. A SQLite file looks like a sound one."""
        if not self.path.exists():
            raise SettingError(f"there is no bag at {path}")
        self._files = self._files_in_folder() if self.path.is_dir() else [self.path]
        if not any(file.name.endswith(_STORAGE_SUFFIXES) for file in self._files):
            raise SettingError(
                f"{path} is not a bag: name the folder that rosbag2 made, or a .mcap or .db3 file"
            )
        self.size = sum(map(_size, self._files))

    def messages(
        self, kinds: Collection[str], on_progress: Callable[[int], object]
    ) -> Iterator[Message]:
        """Every message. Those of ``kinds`` are decoded. ``on_progress`` gets the bytes read."""
        types, count, done = get_typestore(Stores.ROS2_JAZZY), 0, 0
        for file in self._files:
            read, size = (
                self._read_mcap if ".mcap" in file.suffixes else self._read_db3,
                _size(file),
            )
            try:
                for topic, kind, time_ns, data, position in read(file):
                    count += 1
                    on_progress(done + min(position, size))
                    content = types.deserialize_cdr(_unpack(data), kind) if kind in kinds else None
                    yield Message(topic, kind, time_ns, content)
            except FileNotFoundError:
                self.damage.append(f"{file.name} is missing")
            except (EndOfFile, struct.error):
                self.damage.append(f"{file.name} is cut short")
            except OSError:  # Such as a file that we may not read. That says nothing of the bag.
                raise
            except Exception as error:  # The libraries have no common error for a broken file.
                detail = str(error)[:200] or type(error).__name__
                self.damage.append(f"{file.name} is cut short or damaged ({detail})")
            done += size
        folder = self.path if self.path.is_dir() else self.path.parent
        if not (self._last_file_closed or self.doubts or _recorder_finished(folder)):
            self.doubts.append(
                f"nothing shows that the recorder closed {self._files[-1].name}. If it was killed, "
                "the last frames are lost, and `ros2 bag reindex` does not bring them back"
            )
        if count < self._listed_messages:
            self.damage.append(
                f"metadata.yaml counts {self._listed_messages} messages, and {count} are there"
            )

    def _files_in_folder(self) -> list[Path]:
        try:
            metadata = _metadata(self.path)
            self._listed_messages = int(metadata["message_count"])
            topics = (each["topic_metadata"] for each in metadata["topics_with_message_count"])
            self.topics.update({str(topic["name"]): str(topic["type"]) for topic in topics})
            return [self.path / Path(name).name for name in metadata["relative_file_paths"]]
        except FileNotFoundError:
            self.doubts.append(
                "there is no metadata.yaml: the recorder may still run, or was killed"
            )
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            self.doubts.append("metadata.yaml is damaged, so whole files may be missing")
        files = {file for file in self.path.iterdir() if file.name.endswith(_STORAGE_SUFFIXES)}
        # A recorder that is killed while it compresses a file leaves the original too.
        files -= {file.with_name(f"{file.name}.zstd") for file in files}
        return sorted(files, key=lambda file: [int(n) for n in re.findall("[0-9]+", file.name)])

    def _read_mcap(self, file: Path) -> Iterator[tuple[str, str, int, bytes, int]]:
        """Each message's topic, type, time and bytes, and how much of the file has been read."""
        kinds = {0: ""}
        channels: dict[int, tuple[str, str]] = {}
        with file.open("rb") as raw:
            stream = zstandard.open(raw) if file.suffix == ".zstd" else raw
            # Left to itself, the reader would take two checksums of every byte.
            for outer in StreamReader(stream, emit_chunks=True).records:
                inner = breakup_chunk(outer, True) if isinstance(outer, records.Chunk) else [outer]
                for record in inner:
                    if isinstance(record, records.Message):
                        topic, kind = channels[record.channel_id]
                        yield topic, kind, record.log_time, record.data, raw.tell()
                    elif isinstance(record, records.Schema):
                        kinds[record.id] = record.name
                    elif isinstance(record, records.Channel):
                        channels[record.id] = record.topic, kinds[record.schema_id]
                        self.topics[record.topic] = kinds[record.schema_id]

    def _read_db3(self, file: Path) -> Iterator[tuple[str, str, int, bytes, int]]:
        """The same for SQLite, which can only read a file that is not compressed."""
        if file.suffix == ".zstd":
            with zstandard.open(file) as packed, tempfile.NamedTemporaryFile() as plain:
                shutil.copyfileobj(packed, plain)
                plain.flush()
                yield from self._read_db3(Path(plain.name))
            return
        file.open("rb").close()  # SQLite's own error would not say why it cannot open a file.
        # A killed recorder can leave its last messages in a write-ahead log beside the file.
        # Without one, "immutable" keeps SQLite from making files in the bag's folder.
        mode = "mode=ro" if Path(f"{file}-wal").exists() else "immutable=1"
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?{mode}", uri=True)) as db:
            # The header counts pages that a killed recorder has not written. Read those it has.
            db.execute("PRAGMA writable_schema = ON")
            topics = {row[0]: row[1:] for row in db.execute("SELECT id, name, type FROM topics")}
            self.topics.update(topics.values())
            self._last_file_closed = _was_closed(db)
            position = 0
            query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            for topic_id, time_ns, data in db.execute(query):
                position += len(data)
                topic, kind = topics[topic_id]
                yield topic, kind, time_ns, data, position


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _unpack(data: bytes) -> bytes:
    if data.startswith(_ZSTD_MAGIC):
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return data


def _metadata(folder: Path) -> Any:
    return yaml.safe_load((folder / "metadata.yaml").read_bytes())["rosbag2_bagfile_information"]


def _recorder_finished(folder: Path) -> bool:
    """A recorder writes ``metadata.yaml`` at its end. In one from a reindex, ``files`` is empty."""
    try:
        return bool(_metadata(folder)["files"])
    except (FileNotFoundError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return False


def _was_closed(db: sqlite3.Connection) -> bool:
    """After Humble, rosbag2 writes its metadata into a file as it opens it and as it closes it.

    The last of the ``files`` there is this one, and has its count only the second time.
    """
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'metadata'").fetchone():
        return False
    texts = db.execute("SELECT metadata FROM metadata")
    lists = (yaml.safe_load(text).get("files") for (text,) in texts)
    return any(files[-1]["message_count"] for files in lists if files)
