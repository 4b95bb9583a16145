"""The options of ``tm1405 check``, its output, its report file and its exit code."""

from __future__ import annotations

import argparse
import hashlib
import json
import platform
import shutil
import textwrap
from datetime import datetime, timezone
from pathlib import Path

from ... import __version__
from ...camera.settings import USER_SET_ENTRIES, UserSet
from ...errors import CameraBusyError, SettingError
from ...files import write_atomically
from ..main import ExitCode, exit_code
from ..options import add_camera_options, add_json_option, require_writable
from ..output import print_json
from .examination import Examination, Request
from .findings import Assumption, Finding, Level, Verdict

REPORT_FORMAT = 2
"""Format 1 had no ``format``, ``features`` or ``rates``. Its keys are all still there."""
_LONGEST_S = 3600
_INDENT = " " * 29
_EPILOG = """\
examples:
  tm1405 check
  tm1405 check --report report.json --overwrite-user-set set6

The check never fires a strobe on pin 8. Afterwards the camera holds the settings that it had, also
after Ctrl-C. The exit code is 1 if there is a problem or an assumption differs; warnings leave it
at 0.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, default=3.0, metavar="N", help="how long to stream (default: 3)"
    )
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="also measure what the driver assumes, name any parameter to set, and save it all "
        "with the camera's features",
    )
    parser.add_argument(
        "--overwrite-user-set",
        type=str.lower,
        choices=[each.value for each in USER_SET_ENTRIES if each is not UserSet.DEFAULT],
        help="let the report find out what a user set holds; this set's contents are LOST, and "
        "it ends up with the camera's present settings",
    )
    add_camera_options(parser)
    add_json_option(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    request = _request(args)
    file = ReportFile(args.report) if args.report else None

    def save(ok: bool = False, final: bool = False) -> None:
        if file:
            file.save(exam, ok, final)

    exam = Examination(request, (lambda _: None) if args.json else _print_result, save)
    code: int = ExitCode.FAILED
    try:
        exam.run()
        levels = [finding.level for finding in exam.findings]
        differing = sum(each.verdict is Verdict.DIFFERS for each in exam.assumptions)
        if exam.error:
            code = exit_code(exam.error)
        elif Level.PROBLEM not in levels and not differing:
            code = 0
    finally:
        save(ok=code == 0, final=True)
    if args.json:
        print_json(_results(exam, code == 0))
        return code
    summary = f"problems: {levels.count(Level.PROBLEM)}, warnings: {levels.count(Level.WARNING)}"
    if file:
        outcome = "the report is in" if file.written else "the earlier report stays in"
        summary += f", assumptions that differ: {differing}; {outcome} {args.report}"
    print(f"\n{summary}")
    return code


def _request(args: argparse.Namespace) -> Request:
    if not 0 < args.seconds <= _LONGEST_S:
        raise SettingError(
            f"--seconds is {args.seconds:g}; it must be above 0, and {_LONGEST_S} at most"
        )
    if args.report:
        require_writable(args.report)
    elif args.overwrite_user_set:
        raise SettingError("--overwrite-user-set is for the report; add --report FILE")
    user_set = args.overwrite_user_set and USER_SET_ENTRIES[UserSet(args.overwrite_user_set)]
    return Request(
        args.camera or "",
        args.transport,
        args.gentl_producer,
        args.seconds,
        args.report is not None,
        user_set,
        args.assume_model,
        args.interface,
    )


def _print_result(result: Finding | Assumption) -> None:
    grade = result.level if isinstance(result, Finding) else result.verdict
    word = grade.value.upper() if grade in (Level.PROBLEM, Verdict.DIFFERS) else grade.value
    text = textwrap.fill(
        result.text,
        max(shutil.get_terminal_size((100, 24)).columns, 60),
        initial_indent=f"{word:10}{result.name.replace('_', ' '):19}",
        subsequent_indent=_INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
    commands = result.commands if isinstance(result, Finding) else ()
    print(text, *(f"{_INDENT}$ {command}" for command in commands), sep="\n", flush=True)


def _results(exam: Examination, ok: bool) -> dict[str, object]:
    """The output of ``--json``."""
    return {
        "ok": ok,
        "camera": exam.camera,
        "findings": [vars(each) | {"level": each.level.value} for each in exam.findings],
        "assumptions": [vars(each) | {"verdict": each.verdict.value} for each in exam.assumptions],
    }


class ReportFile:
    """The file that an owner can send us. It is saved as the check goes, so it survives a crash."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._had_report = path.exists() and path.stat().st_size > 0
        self.written = False

    def save(self, exam: Examination, ok: bool = False, final: bool = False) -> None:
        """Keeps an earlier report if the camera is absent or busy, since that one says more."""
        reached = exam.description is not None and not isinstance(exam.error, CameraBusyError)
        if self._had_report and not (exam.features or (final and reached)):
            return
        description = exam.description
        document = {
            "format": REPORT_FORMAT,
            "description": description.decode(errors="backslashreplace") if description else None,
            "description_sha256": hashlib.sha256(description).hexdigest() if description else None,
            "features": exam.features,
            "rates": _rates(exam),
            **_results(exam, ok),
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
