"""Prints the parameter reference, docs/parameters.md, from the settings table.

python -m jai_tm1405_driver.ros.driver.reference > docs/parameters.md
"""

from __future__ import annotations

from ...camera.settings import Feature, Part, Setting
from ...camera.settings.kinds import CameraWhole, OneNumberOf, OneOf, Real, Text, plain
from ...camera.settings.setting import display_order
from ..settings import PARAMETERS
from .facts import FACTS

_HEAD = """\
# Parameters

<!-- Generated: python -m jai_tm1405_driver.ros.driver.reference > docs/parameters.md -->

Nearly every setting can [change while the node runs](node.md#how-parameters-behave).
Those that choose the camera cannot while one is open. [`features.NAME`](features.md) sets any
other feature of the camera.

A default of *camera* is whatever the camera holds after `user_set.startup` is loaded. *Restarts*
marks a change for which the node restarts the stream. *PLC* marks what needs the full firmware.

| Parameter | Values | Default | Meaning |
|---|---|---|---|\
"""
_RESTARTING = (Part.GEOMETRY, Part.WIRING)


def reference_page() -> str:
    lines = [_HEAD, *(_line(PARAMETERS[name]) for name in display_order(PARAMETERS, PARAMETERS))]
    lines += ["", "## Read only", "", "| Parameter | Meaning |", "|---|---|"]
    lines += [f"| `{name}` | {fact.summary} |" for name, fact in FACTS.items()]
    return "\n".join(lines)


def _line(row: Setting) -> str:
    target = row.target
    restarts = target.locked if isinstance(target, Feature) else target in _RESTARTING
    notes = ["Restarts"] * restarts + ["PLC"] * (row.needs_plc and row.name != "trigger.mode")
    meaning = row.summary.replace("<", "&lt;")
    marks = f" *{', '.join(notes)}.*" if notes else ""
    return f"| `{row.name}` | {_values(row)} | {_default(row)} | {meaning}{marks} |"


def _values(row: Setting) -> str:
    kind = row.kind
    if isinstance(kind, OneOf | OneNumberOf):
        return ", ".join(f"`{plain(option)}`" for option in kind.options)
    if isinstance(kind, CameraWhole):
        return "the camera's range"
    if isinstance(kind, Real):
        return f"{kind.minimum:.12g} to {kind.maximum:.12g}"
    return f"text, up to {kind.longest_bytes} bytes" if isinstance(kind, Text) else "Boolean"


def _default(row: Setting) -> str:
    if row.target and row.name != "network.packet_size":
        return "*camera*"
    return f"`{str(plain(row.default)).lower()}`" if row.default != "" else "empty"


if __name__ == "__main__":
    print(reference_page())
