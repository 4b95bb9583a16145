"""Whether the panel can run here. This module needs no Qt itself."""

from __future__ import annotations

import importlib.util

_BINDINGS = ("PyQt5", "PyQt6", "PySide2", "PySide6")


def missing_software() -> str:
    """What to install, or an empty text."""
    if not any(map(importlib.util.find_spec, _BINDINGS)):
        problem = "finds no Qt"
    else:
        try:
            importlib.import_module("pyqtgraph")
        except ImportError as error:
            problem = f"cannot load them: {error}"
        else:
            return ""
    return (
        f"the panel needs Qt and pyqtgraph, and {problem}. Install them with "
        "`sudo apt install python3-pyqt5 python3-pyqtgraph`, or in a virtual environment with this "
        "package's [view] extra."
    )
