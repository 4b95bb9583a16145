"""The file that an owner can send us. It is saved as the check goes, so no failure costs it."""

from __future__ import annotations

import hashlib
import json
import platform
from datetime import datetime, timezone
from pathlib import Path

from ... import __version__
from ...errors import CameraBusyError
from ...files import write_atomically
from .examination import Examination

FORMAT = 2
"""Format 1 had no ``format``, ``features`` or ``rates``. Its keys are all still there."""


def results(exam: Examination, ok: bool) -> dict[str, object]:
    """The output of ``--json``."""
    return {
        "ok": ok,
        "camera": exam.camera,
        "findings": [vars(each) | {"level": each.level.value} for each in exam.findings],
        "assumptions": [vars(each) | {"verdict": each.verdict.value} for each in exam.assumptions],
    }


class ReportFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._had_report = path.exists() and path.stat().st_size > 0
        self.written = False

    def save(self, exam: Examination, ok: bool = False, final: bool = False) -> None:
        """An earlier report is worth more than one of a camera that is absent or busy."""
        reached = exam.description is not None and not isinstance(exam.error, CameraBusyError)
        if self._had_report and not (exam.features or (final and reached)):
            return
        description = exam.description
        document = {
            "format": FORMAT,
            "description": description.decode(errors="backslashreplace") if description else None,
            "description_sha256": hashlib.sha256(description).hexdigest() if description else None,
            "features": exam.features,
            "rates": _rates(exam),
            **results(exam, ok),
            "traceback": exam.traceback,
            "made": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "driver_version": __version__,
            "host": f"{platform.platform()}, Python {platform.python_version()}",
        }
        write_atomically(self._path, json.dumps(document, indent=2) + "\n")
        self.written = True


def _rates(exam: Examination) -> dict[str, float]:
    """In hertz, each under the name of the test that measured it."""
    rates = {}
    for each in exam.assumptions:
        period_ns, hz = each.measured.get("period_ns"), each.measured.get("measured_hz")
        if isinstance(period_ns, int):
            rates[each.name] = round(1e9 / period_ns, 4)
        elif isinstance(hz, int | float):
            rates[each.name] = hz
    return rates
