"""Saves a bag's images as files that are named by their stamps, with their calibration.

Each file is written beside its place and then renamed, so a full disk or a kill spoils none.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..camera.processing.compression import to_png
from ..files import write_atomically
from .evidence import CAMERA_INFO, IMAGE, Evidence, RecordedCamera, is_frame_image, stamp_ns
from .reading import Message

_RAW_ENCODING = re.compile(r"(mono|bayer_[rgb]{4}|bgr|rgb)(8|16)")
_COMPRESSED_FORMAT = re.compile(r"(?:(\w+); )?(jpe?g|png)\b.*")
_COLUMNS = (
    "file", "stamp_ns", "encoding", "frame_number", "exposure_us", "gain_raw", "calibration",
)  # fmt: skip
_SCHEMA = """
CREATE TABLE exported (topic, stamp_ns, file, encoding);
CREATE INDEX exported_by_stamp ON exported (topic, stamp_ns);
CREATE TABLE calibrated (topic, stamp_ns, calibration, PRIMARY KEY (topic, stamp_ns)) WITHOUT ROWID;
"""


class Export:
    """One folder for each image topic. ``add`` each message, and then ``finish``."""

    def __init__(self, directory: Path, evidence: Evidence) -> None:
        self._directory = directory
        self._db = evidence.db
        self._db.executescript(_SCHEMA)
        self._calibrations: dict[tuple[Any, ...], int] = {}
        """A number for each different calibration."""
        self.written: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        """By topic, the images that are damaged or in a form that this driver never sends."""

    def add(self, message: Message) -> None:
        topic, kind, _, content = message
        if kind == CAMERA_INFO and content.k[0]:
            number = self._calibrations.setdefault(_calibration(content), len(self._calibrations))
            row = (topic, stamp_ns(content), number)
            self._db.execute("INSERT OR IGNORE INTO calibrated VALUES (?, ?, ?)", row)
        if not is_frame_image(topic, kind):
            return
        try:
            data, suffix, encoding = _as_png(content) if kind == IMAGE else _as_it_is(content)
        except ValueError:
            self.left_out[topic] += 1
            return
        stamp = stamp_ns(content)
        query = "SELECT count(*) FROM exported WHERE topic = ? AND stamp_ns = ?"
        (repeat,) = self._db.execute(query, (topic, stamp)).fetchone()
        file = f"{stamp:019}{f'_{repeat}' if repeat else ''}.{suffix}"
        write_atomically(self._folder(topic) / file, data)
        self._db.execute("INSERT INTO exported VALUES (?, ?, ?, ?)", (topic, stamp, file, encoding))
        self.written[topic] += 1

    def finish(self, cameras: list[RecordedCamera]) -> None:
        """Write each folder's calibrations and its ``frames.csv``."""
        owners = {topic.name: camera for camera in cameras for topic in camera.topics}
        for topic in self.written:
            self._write_list(topic, owners.get(topic, RecordedCamera("")))

    def _write_list(self, topic: str, camera: RecordedCamera) -> None:
        folder, calibrations = self._folder(topic), list(self._calibrations)
        info_topic = next((each.name for each in camera.topics if not each.has_images), None)
        query = """
            SELECT file, e.stamp_ns, encoding, number, exposure_us, gain_raw, calibration, rotation
            FROM exported e
            LEFT JOIN frames f ON f.topic = ? AND f.stamp_ns = e.stamp_ns
            LEFT JOIN calibrated c ON c.topic = ? AND c.stamp_ns = e.stamp_ns
            WHERE e.topic = ?
        """
        keys = (camera.frame_info.id if camera.frame_info else None, info_topic, topic)
        rows = _earlier_rows(folder / "frames.csv")
        names: dict[tuple[int, int | None], str] = {}
        for *row, number, rotation in self._db.execute(query, keys):
            if number is not None and (number, rotation) not in names:
                text = _calibration_text(camera, rotation, *calibrations[number])
                names[number, rotation] = _save_beside_others(folder, text)
            rows[row[0]] = [*row, names.get((number, rotation), "")]
        text_file = io.StringIO()
        csv.writer(text_file).writerows([_COLUMNS, *(rows[file] for file in sorted(rows))])
        write_atomically(folder / "frames.csv", text_file.getvalue())

    def _folder(self, topic: str) -> Path:
        parts = re.sub("/compressed$", "_compressed", topic).split("/")
        return self._directory.joinpath(*(re.sub(r"\W", "_", part) for part in parts))


def _earlier_rows(file: Path) -> dict[str, list[Any]]:
    """The images of an earlier export into the same folder stay on the list."""
    lines = file.read_text("utf-8", "replace").splitlines() if file.exists() else []
    rows = (row + [""] * (len(_COLUMNS) - len(row)) for row in csv.reader(lines[1:]) if row)
    return {row[0]: row for row in rows}


def _save_beside_others(folder: Path, text: str) -> str:
    """Returns the file's name. Another calibration in the folder is never replaced."""
    names = (f"calibration{f'_{number}' if number > 1 else ''}.yaml" for number in count(1))
    files, data = (folder / name for name in names), text.encode()
    file = next(each for each in files if not each.exists() or each.read_bytes() == data)
    write_atomically(file, data)
    return file.name


def _calibration(info: Any) -> tuple[Any, ...]:
    """The arguments of ``_calibration_text``, in a form that can be a dictionary's key."""
    roi = info.roi
    crop = (roi.x_offset, roi.y_offset, roi.width or info.width, roi.height or info.height)
    matrices = (tuple(each.tolist()) for each in (info.d, info.k, info.r, info.p))
    return crop, (info.binning_x or 1, info.binning_y or 1), info.distortion_model, *matrices


def _calibration_text(
    camera: RecordedCamera,
    rotation: int | None,
    crop: tuple[int, ...],
    binning: tuple[int, int],
    model: str,
    *matrices: Any,
) -> str:
    """ROS's calibration file, for the exported pictures.

    In bags of version 1, K and P describe the whole sensor, beside a crop and binning. The file has
    no place for those, so they go into K and P.
    """
    d, k, r, p = matrices
    (x, y, width, height), (across, down) = crop, binning
    # A binned pixel's centre is the middle of the pixels in it.
    to_picture = np.array(
        [
            [1 / across, 0, -(x + (across - 1) / 2) / across],
            [0, 1 / down, -(y + (down - 1) / 2) / down],
            [0, 0, 1],
        ]
    )

    def matrix(values: Any) -> dict[str, object]:
        rows, columns = np.shape(values)
        return {"rows": rows, "cols": columns, "data": np.ravel(values).tolist()}

    serials = camera.serials - {""}
    document = {
        "image_width": width // across,
        "image_height": height // down,
        "camera_name": camera.name.strip("/").replace("/", "_"),
        **({"camera_serial": min(serials)} if len(serials) == 1 else {}),
        **({} if rotation is None else {"image_rotation": rotation}),
        "camera_matrix": matrix(to_picture @ np.reshape(k, (3, 3))),
        "distortion_model": model,
        "distortion_coefficients": matrix([d]),
        "rectification_matrix": matrix(np.reshape(r, (3, 3))),
        "projection_matrix": matrix(to_picture @ np.reshape(p, (3, 4))),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)


def _as_it_is(image: Any) -> tuple[bytes, str, str]:
    """The file's content, its suffix, and the image's encoding. Raises ``ValueError``."""
    if not (match := _COMPRESSED_FORMAT.fullmatch(image.format)):
        raise ValueError(image.format)
    return image.data.tobytes(), "png" if match[2] == "png" else "jpg", match[1] or ""


def _as_png(image: Any) -> tuple[bytes, str, str]:
    """The same for an image that is not compressed."""
    if not (match := _RAW_ENCODING.fullmatch(image.encoding)) or not image.height * image.width:
        raise ValueError(image.encoding)
    size, channels = int(match[2]) // 8, 3 if match[1] in ("bgr", "rgb") else 1
    rows = image.data.reshape(image.height, image.step)[:, : image.width * size * channels]
    pixels = np.ascontiguousarray(rows).view(f"{'>' if image.is_bigendian else '<'}u{size}")
    pixels = pixels.astype(f"u{size}", copy=False).reshape(image.height, image.width, channels)
    if match[1] == "rgb":
        pixels = np.ascontiguousarray(pixels[..., ::-1])
    return to_png(pixels if channels == 3 else pixels[..., 0]), "png", image.encoding
