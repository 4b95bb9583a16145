"""Calibrations in YAML: written as ``camera_calibration_parsers`` does, and read as it, OpenCV,
Kalibr and ``ros2 topic echo`` write them.

Numbers such as ``1e-05``, which yaml-cpp writes and YAML 1.1 takes for text, read as numbers.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import yaml

from ...config.document import Entry
from ...config.values import spelling
from .intrinsics import COEFFICIENTS, Intrinsics, implied_model

MAX_FILE_BYTES = 64 * 1024
"""A real file has about 1 KiB."""
_MOST_NUMBERS = 99
_R, _P = ("rectification_matrix", "r"), ("projection_matrix", "p")
_K = ("camera_matrix", "k", "mtx", "camera_mat")
_D = (
    "distortion_coefficients", "d", "dist", "dist_coeff", "dist_coeffs", "dist_coefs",
    "distortion_coeffs",
)  # fmt: skip
_MODELS = {"radtan": "plumb_bob", "fisheye": "equidistant", "equi": "equidistant"}
_WRITE_BY_HAND = "copy this camera's numbers into the format that docs/calibration.md shows"
_NOT_READ = {
    "m1": f"it is OpenCV's calibration of a stereo pair; {_WRITE_BY_HAND}",
    "camera.fx": f"it holds settings for ORB-SLAM; {_WRITE_BY_HAND}",
    "camera1.fx": f"it holds settings for ORB-SLAM; {_WRITE_BY_HAND}",
    "projection_parameters": f"it is from CamOdoCal or VINS; {_WRITE_BY_HAND}",
    "intrinsic_matrix": f"it is from MATLAB or Open3D; {_WRITE_BY_HAND}",
    "/**": "it is a parameter file; give it as params_file",
}
"""A key by which another tool's file is known, and what to say."""


@dataclass(frozen=True)
class CalibrationFile:
    """What a file says. ROS's own parser passes over the keys of the last two fields."""

    intrinsics: Intrinsics
    camera_name: str = ""
    camera_serial: str = ""
    """The unit that it was made on, or empty."""
    image_rotation: int | None = None
    """The rotation of the pictures that it describes, or None if it does not say."""


def parse(data: bytes) -> CalibrationFile:
    """Raises ``ValueError``."""
    root = Entry.parse(re.sub(rb"\A(\xef\xbb\xbf)?%YAML:.*", b"", data))  # OpenCV's is not YAML.
    if not root:
        raise ValueError("it is empty")
    top = _Fields(root)
    section = _cameras_section(top)
    lens = _from_kalibr(section) if _is_from_kalibr(section) else _from_matrices(section)
    # In Kalibr's file, people add our keys to the camera's section or beside it.
    serial = section.text("camera_serial") or top.text("camera_serial")
    rotation = _rotation(section if section.has("image_rotation") else top)
    return CalibrationFile(lens, top.text("camera_name"), serial, rotation)


def _cameras_section(fields: _Fields) -> _Fields:
    """Kalibr has one for each camera. Other tools give the whole file to one."""
    if cameras := [key for key in map("cam{}".format, range(16)) if fields.has(key)]:
        if len(cameras) > 1:
            raise ValueError(
                f"it is Kalibr's chain of {len(cameras)} cameras; save a copy that keeps only this "
                f"camera's section of {', '.join(cameras)}"
            )
        return _Fields(fields.entry(cameras[0]))
    for key, problem in _NOT_READ.items():
        if fields.has(key) and not fields.has(*_K):
            raise ValueError(problem)
    return fields


def _is_from_kalibr(fields: _Fields) -> bool:
    return fields.has("intrinsics") and fields.has("resolution")


def _rotation(fields: _Fields) -> int | None:
    if not fields.has("image_rotation"):
        return None
    entry = fields.entry("image_rotation")
    if entry.number() not in (0, 90, 180, 270):
        raise entry.error("must be 0, 90, 180 or 270")
    return entry.count()


def model_name(text: str) -> str:
    """As ROS spells it."""
    return _MODELS.get(text.strip().lower(), text.strip().lower())


def dump(file: CalibrationFile) -> str:
    def matrix(rows: int, values: tuple[float, ...]) -> dict[str, object]:
        return {"rows": rows, "cols": len(values) // rows, "data": list(values)}

    intrinsics = file.intrinsics
    document = {
        "image_width": intrinsics.width,
        "image_height": intrinsics.height,
        "camera_name": file.camera_name,
        "camera_serial": file.camera_serial,
        "image_rotation": file.image_rotation,
        "camera_matrix": matrix(3, intrinsics.k),
        "distortion_model": intrinsics.distortion_model,
        "distortion_coefficients": matrix(1, intrinsics.d),
        "rectification_matrix": matrix(3, intrinsics.r),
        "projection_matrix": matrix(3, intrinsics.p),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)


def _from_matrices(fields: _Fields) -> Intrinsics:
    k, d = fields.matrix(_K, (3, 3)), fields.matrix(_D)
    if not fields.has("image_width", "width", "image_size"):
        raise ValueError(
            "it does not give the size of its images, as scripts for OpenCV often do not; add "
            "image_width and image_height"
        )
    width, height = (
        map(int, fields.matrix(("image_size",), (1, 2)))
        if fields.has("image_size")
        else (fields.count("image_width", "width"), fields.count("image_height", "height"))
    )
    model = _model(fields) or implied_model(len(d))
    most = max(COEFFICIENTS.get(model, (len(d),)))
    d = d if any(d[most:]) else d[:most]  # OpenCV pads them with zeros.
    if fields.has(*_R):  # Then a missing P means that the file was cut short.
        fields.entry(*_P)
    r, p = fields.matrix_or_zeros(_R, (3, 3)), fields.matrix_or_zeros(_P, (3, 4))
    return Intrinsics(width, height, model, d, k, r, p)


def _model(fields: _Fields) -> str:
    """Empty if the file does not say. The calibrator of 2019 wrote ``camera_model``."""
    if fields.has("fisheye_model") and fields.count("fisheye_model"):
        return "equidistant"
    model = model_name(fields.text("distortion_model", "dist_model", "camera_model"))
    return "" if model == "pinhole" else model


def _from_kalibr(fields: _Fields) -> Intrinsics:
    projection = fields.text("camera_model")
    model = model_name(fields.text("distortion_model").replace("radial-tangential", "radtan"))
    if projection != "pinhole" or model not in ("plumb_bob", "equidistant", "none"):
        raise ValueError(
            f"it is from Kalibr, with the model {projection[:20]}-{model[:20]}, which CameraInfo "
            "cannot hold; calibrate with pinhole-radtan or pinhole-equi"
        )
    fx, fy, cx, cy = fields.matrix(("intrinsics",), (1, 4))
    width, height = map(int, fields.matrix(("resolution",), (1, 2)))
    d = (0.0,) * 4 if model == "none" else fields.matrix(_D, (1, 4))
    if model != "equidistant":
        model, d = "plumb_bob", (*d, 0.0)
    return Intrinsics(width, height, model, d, (fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0))


class _Fields:
    """A mapping's entries, each found by the first of the several names that tools give it."""

    def __init__(self, parent: Entry) -> None:
        self._name = ".".join(parent.keys) or "the file"
        self._entries = parent.mapping(spelling)

    def has(self, *keys: str) -> bool:
        return any(spelling(key) in self._entries for key in keys)

    def entry(self, *keys: str) -> Entry:
        for key in filter(self.has, keys):
            return self._entries[spelling(key)]
        raise ValueError(f"{self._name} has no {keys[0]}")

    def text(self, *keys: str) -> str:
        return self.entry(*keys).text().strip() if self.has(*keys) else ""

    def count(self, *keys: str) -> int:
        return self.entry(*keys).count()

    def matrix_or_zeros(self, keys: tuple[str, ...], shape: tuple[int, int]) -> tuple[float, ...]:
        """Zeros stand for a matrix that is left out, or is written without numbers."""
        data = self.entry(*keys) if self.has(*keys) else None
        if data and data.is_mapping and _Fields(data).has("data"):
            data = _Fields(data).entry("data")
        if not data or (data.is_list and not data.items()):
            return (0.0,) * (shape[0] * shape[1])
        return self.matrix(keys, shape)

    def matrix(
        self, keys: tuple[str, ...], shape: tuple[int, int] | None = None
    ) -> tuple[float, ...]:
        """From rows, cols and data, from a list, or from a list of rows."""
        matrix = data = self.entry(*keys)
        if matrix.is_mapping:
            if "numpy" in matrix.tag:
                raise matrix.error("is a pickled NumPy array; save its tolist()")
            fields = _Fields(matrix)
            stated, data = (fields.count("rows"), fields.count("cols")), fields.entry("data")
            if shape and stated != shape:
                raise matrix.error("must be {}×{}, not {}×{}".format(*shape, *stated))
            shape = stated
        numbers: list[Entry] = []
        for row in data.items():
            numbers += row.items() if row.is_list else [row]
            if len(numbers) > _MOST_NUMBERS:  # Aliases can repeat a long row many times.
                raise data.error(f"has more than {_MOST_NUMBERS} numbers")
        if shape and len(numbers) != shape[0] * shape[1]:
            raise data.error(
                f"is {shape[0]}×{shape[1]} but has {len(numbers)} numbers; commas go between "
                "numbers, and decimals take a point"
            )
        return tuple(each.number() for each in numbers)
