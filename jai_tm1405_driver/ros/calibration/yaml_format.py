"""The YAML format of ``camera_calibration_parsers``.

The text is only composed into nodes. No tag can make an object and no alias is expanded, and
numbers such as ``1e-05``, which yaml-cpp writes and YAML 1.1 takes for text, read as numbers.
"""

from __future__ import annotations

import re

import yaml

from ...files import decode_text
from .intrinsics import Intrinsics

MAX_FILE_BYTES = 64 * 1024
"""A real file has about 1 KiB."""
_MAX_DEPTH = 16
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def parse(data: bytes) -> tuple[str, Intrinsics]:
    """The camera's name (empty if none is given) and its calibration. Raises ``ValueError``."""
    fields = _Mapping(_compose(data), "the file")
    model = fields.text("distortion_model", "plumb_bob")  # Older files name none.
    return fields.text("camera_name", ""), Intrinsics(
        width=fields.count("image_width"),
        height=fields.count("image_height"),
        distortion_model=model.lower(),
        k=fields.matrix("camera_matrix", (3, 3)),
        d=fields.matrix("distortion_coefficients"),
        r=fields.matrix("rectification_matrix", (3, 3)),
        p=fields.matrix("projection_matrix", (3, 4)),
    )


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


def _compose(data: bytes) -> yaml.Node:
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 1024} KiB")
    text = re.sub(r"\A%YAML:.*", "", decode_text(data))  # OpenCV's header is not valid YAML.
    text = re.sub(r"(?<=\S)[ \t]+", " ", text)  # yaml-cpp takes tabs there, and PyYAML does not.
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH:
                raise ValueError(f"it is nested more than {_MAX_DEPTH} deep")
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else "it"
        raise ValueError(f"{line} is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, OverflowError):
        raise ValueError("it holds characters that YAML does not allow") from None
    if len(documents) != 1:
        raise ValueError("it holds several YAML documents" if documents else "it is empty")
    root: yaml.Node = documents[0]
    return root


class _Mapping:
    """Reads the values of a YAML mapping by keys in any letter case."""

    def __init__(self, node: yaml.Node, name: str) -> None:
        if not isinstance(node, yaml.MappingNode):
            raise _error(node, f"{name} must hold 'key: value' lines")
        self._name = name
        self._values: dict[str, yaml.Node] = {}
        for key_node, value in node.value:
            key = _text(key_node, "a key").lower()
            if key in self._values:
                raise _error(key_node, f"{key[:40]} is given twice")
            self._values[key] = value

    def text(self, key: str, default: str) -> str:
        return _text(self._values[key], key) if key in self._values else default

    def count(self, key: str) -> int:
        value = _number(self._node(key), key)
        if value < 0 or not value.is_integer():
            raise _error(self._node(key), f"{key} must be a whole number, not {value:g}")
        return int(value)

    def matrix(self, key: str, shape: tuple[int, int] | None = None) -> tuple[float, ...]:
        fields = _Mapping(self._node(key), key)
        rows, columns, data = fields.count("rows"), fields.count("cols"), fields._node("data")
        if shape and (rows, columns) != shape:
            raise _error(data, f"{key} must be {shape[0]}×{shape[1]}, not {rows}×{columns}")
        if not isinstance(data, yaml.SequenceNode):
            raise _error(data, f"the data of {key} must be a list in [ ]")
        if len(data.value) != rows * columns:
            raise _error(
                data,
                f"{key} is {rows}×{columns} but has {len(data.value)} numbers; "
                "commas go between numbers, and decimals take a point",
            )
        return tuple(_number(item, key) for item in data.value)

    def _node(self, key: str) -> yaml.Node:
        if key not in self._values:
            raise ValueError(f"{self._name} has no {key}")
        return self._values[key]


def _text(node: yaml.Node, name: str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise _error(node, f"{name} has a list or mapping where one value belongs")
    return str(node.value).strip()


def _number(node: yaml.Node, name: str) -> float:
    text = _text(node, name)
    if not _NUMBER.fullmatch(text):
        raise _error(node, f"{text[:40]!r} in {name} is not a number")
    return float(text)


def _error(node: yaml.Node, message: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {message}")
