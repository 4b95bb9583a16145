"""Calibrations in YAML: written as ``camera_calibration_parsers`` does, and read as it, OpenCV,
Kalibr and ``ros2 topic echo`` write them.

Numbers such as ``1e-05``, which yaml-cpp writes and YAML 1.1 takes for text, read as numbers.
"""

from __future__ import annotations

import math
import re

import yaml

from ...files import error_at, parse_yaml
from .intrinsics import COEFFICIENTS, Intrinsics, implied_model

MAX_FILE_BYTES = 64 * 1024
"""A real file has about 1 KiB."""
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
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


def parse(data: bytes) -> tuple[str, Intrinsics]:
    """The camera's name (empty if none is given) and its calibration. Raises ``ValueError``."""
    root = parse_yaml(re.sub(rb"\A(\xef\xbb\xbf)?%YAML:.*", b"", data))  # OpenCV's is not YAML.
    if root is None:
        raise ValueError("it is empty")
    fields = _Mapping(root, "the file")
    if cameras := [key for key in map("cam{}".format, range(16)) if fields.has(key)]:
        if len(cameras) > 1:
            raise ValueError(
                f"it is Kalibr's chain of {len(cameras)} cameras; save a copy that keeps only this "
                f"camera's section of {', '.join(cameras)}"
            )
        return "", _from_kalibr(_Mapping(fields.node(cameras[0]), cameras[0]))
    if fields.has("intrinsics") and fields.has("resolution"):
        return "", _from_kalibr(fields)
    for key, problem in _NOT_READ.items():
        if fields.has(key) and not fields.has(*_K):
            raise ValueError(problem)
    return fields.text("camera_name"), _from_matrices(fields)


def model_name(text: str) -> str:
    """As ROS spells it."""
    return _MODELS.get(text.strip().lower(), text.strip().lower())


def dump(camera_name: str, intrinsics: Intrinsics) -> str:
    def matrix(rows: int, values: tuple[float, ...]) -> dict[str, object]:
        return {"rows": rows, "cols": len(values) // rows, "data": list(values)}

    document = {
        "image_width": intrinsics.width,
        "image_height": intrinsics.height,
        "camera_name": camera_name,
        "camera_matrix": matrix(3, intrinsics.k),
        "distortion_model": intrinsics.distortion_model,
        "distortion_coefficients": matrix(1, intrinsics.d),
        "rectification_matrix": matrix(3, intrinsics.r),
        "projection_matrix": matrix(3, intrinsics.p),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)


def _from_matrices(fields: _Mapping) -> Intrinsics:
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
    rectification, projection = ("rectification_matrix", "r"), ("projection_matrix", "p")
    if not fields.has(*rectification, *projection):
        return _unrectified(width, height, model, d, k)
    r, p = fields.matrix(rectification, (3, 3)), fields.matrix(projection, (3, 4))
    return Intrinsics(width, height, model, d, k, r, p)


def _model(fields: _Mapping) -> str:
    """Empty if the file does not say. The calibrator of 2019 wrote ``camera_model``."""
    if fields.has("fisheye_model") and fields.count("fisheye_model"):
        return "equidistant"
    model = model_name(fields.text("distortion_model", "dist_model", "camera_model"))
    return "" if model == "pinhole" else model


def _from_kalibr(fields: _Mapping) -> Intrinsics:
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
    return _unrectified(width, height, model, d, (fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0))


def _unrectified(
    width: int, height: int, model: str, d: tuple[float, ...], k: tuple[float, ...]
) -> Intrinsics:
    """A single camera, whose rectified image keeps its camera matrix."""
    p = (*k[:3], 0.0, *k[3:6], 0.0, *k[6:], 0.0)
    return Intrinsics(width, height, model, d, k, _IDENTITY, p)


class _Mapping:
    """Reads a YAML mapping by the first of several keys, whatever their case and underscores."""

    def __init__(self, node: yaml.Node, name: str) -> None:
        if not isinstance(node, yaml.MappingNode):
            raise error_at(node, f"{name} must hold 'key: value' lines")
        self._name = name
        self._values: dict[str, yaml.Node] = {}
        for key_node, value in node.value:
            key = _text(key_node, "a key")
            if self.has(key):
                raise error_at(key_node, f"{key[:40]} is given twice")
            self._values[_spelling(key)] = value

    def has(self, *keys: str) -> bool:
        return any(_spelling(key) in self._values for key in keys)

    def node(self, *keys: str) -> yaml.Node:
        for key in filter(self.has, keys):
            return self._values[_spelling(key)]
        raise ValueError(f"{self._name} has no {keys[0]}")

    def text(self, *keys: str) -> str:
        return _text(self.node(*keys), keys[0]) if self.has(*keys) else ""

    def count(self, *keys: str) -> int:
        node = self.node(*keys)
        value = _number(node, keys[0])
        if value < 0 or not value.is_integer():
            raise error_at(node, f"{keys[0]} must be a whole number, not {value:g}")
        return int(value)

    def matrix(
        self, keys: tuple[str, ...], shape: tuple[int, int] | None = None
    ) -> tuple[float, ...]:
        """From rows, cols and data, from a list, or from a list of rows."""
        data, name = self.node(*keys), keys[0]
        if isinstance(data, yaml.MappingNode):
            if "numpy" in data.tag:
                raise error_at(data, f"{name} is a pickled NumPy array; save its tolist()")
            fields = _Mapping(data, name)
            stated, data = (fields.count("rows"), fields.count("cols")), fields.node("data")
            if shape and stated != shape:
                raise error_at(data, "{} must be {}×{}, not {}×{}".format(name, *shape, *stated))
            shape = stated
        if not isinstance(data, yaml.SequenceNode):
            raise error_at(data, f"the data of {name} must be a list in [ ]")
        rows = [row.value if isinstance(row, yaml.SequenceNode) else [row] for row in data.value]
        count = sum(map(len, rows))
        if count > 99 or (shape and count != shape[0] * shape[1]):  # Aliases can repeat a row.
            size = "is {}×{} but ".format(*shape) if shape else ""
            raise error_at(
                data,
                f"{name} {size}has {count} numbers; commas go between numbers, and decimals take "
                "a point",
            )
        return tuple(_number(item, name) for row in rows for item in row)


def _spelling(key: str) -> str:
    return key.lower().replace("_", "")


def _text(node: yaml.Node, name: str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise error_at(node, f"{name} has a list or mapping where one value belongs")
    return str(node.value).strip()


def _number(node: yaml.Node, name: str) -> float:
    text = _text(node, name)
    if not _NUMBER.fullmatch(text):
        raise error_at(node, f"{text[:40]!r} in {name} is not a number")
    if not math.isfinite(float(text)):
        raise error_at(node, f"{text[:40]} in {name} is not finite")
    return float(text)
