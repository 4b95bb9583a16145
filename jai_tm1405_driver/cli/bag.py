"""``tm1405 bag``: whether a bag holds every frame, and how the cameras were set."""

from __future__ import annotations

import argparse
import json
import shutil
import sqlite3
import sys
import textwrap
from collections import Counter
from contextlib import closing
from datetime import datetime, timezone
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from ..errors import SettingError, pip_command
from .main import ExitCode, NotInstalledError
from .options import add_json_option, require_writable
from .output import print_json, print_table

if TYPE_CHECKING:
    from ..bag.report import BagReport, CameraReport

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
_EPILOG = """\
examples:
  tm1405 bag run1
  tm1405 bag run1 --plot run1.png --export run1_images

It needs no ROS. The verdict is "whole", "not whole" or "cannot tell". The exit code is 0 for
"whole", 1 for the other two, and 2 if PATH is no bag.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("path", type=_path, metavar="PATH", help="a bag's folder, or a .mcap or .db3 file")
    add("--settings", action="store_true", help="show every setting, and every change")
    add("--expect", action="append", default=[], metavar="TOPIC", help="a topic that it must hold")
    add("--plot", type=_path, metavar="FILE", help="frame intervals, exposure and losses over time")
    add("--export", type=_path, metavar="DIR", help="save the images and their calibration")
    add_json_option(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    try:
        return _examine(args)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"cannot keep notes in a temporary file: {error}. Point TMPDIR at a disk with room"
        ) from None


def _examine(args: argparse.Namespace) -> int:
    from ..bag.evidence import KINDS, Evidence
    from ..bag.export import Export
    from ..bag.reading import Bag
    from ..bag.report import judge

    bag = Bag(args.path)
    with closing(Evidence()) as evidence:
        export = Export(args.export, evidence) if args.export else None
        with tqdm(total=bag.size, unit="B", unit_scale=True, leave=False, disable=None) as bar:
            for message in bag.messages(KINDS, lambda done: bar.update(done - bar.n)):
                evidence.add(message)
                if export:
                    export.add(message)
        cameras = evidence.cameras(bag.topics)
        expected = [f"/{topic.strip('/')}" for topic in args.expect]
        report = judge(bag, evidence, cameras, expected, args.settings)
        if export:  # Before any output, whose reader may go away after the verdict.
            export.finish(cameras)
        if args.json:
            print_json(report)
        else:
            _print_report(report, args.settings)
        if export:
            sys.stdout.flush()
            print(f"exported {export.written.total()} images to {args.export}", file=sys.stderr)
            for topic, count in export.left_out.items():
                print(
                    f"left out {count} of {topic!r}: damaged, or of unknown form", file=sys.stderr
                )
        if args.plot:
            from ..bag.plot import save_plot

            save_plot(args.plot, report, evidence, cameras)
    return 0 if report.whole else ExitCode.FAILED


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _check_arguments(args: argparse.Namespace) -> None:
    needed = ["mcap", "rosbags", *(["matplotlib"] if args.plot else [])]
    if missing := [name for name in needed if not find_spec(name)]:
        raise NotInstalledError(f"this needs more packages: {pip_command(*missing)}")
    if args.plot:
        if args.plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise SettingError(f"the plot's name must end in one of {', '.join(_PLOT_SUFFIXES)}")
        require_writable(args.plot)
    if args.export and args.export.exists() and not args.export.is_dir():
        raise SettingError(f"{args.export} is a file; --export takes a folder")


def _print_report(report: BagReport, all_settings: bool) -> None:
    if report.whole or report.problems:
        _say(f"{report.path} is {'whole.' if report.whole else 'not whole:'}")
    else:
        _say(f"cannot tell whether {report.path} is whole:")
    for reason in (*report.problems, *report.doubts):
        _say(f"  {reason}")
    if report.not_judged:
        _say(f"Not judged, since other nodes publish them: {', '.join(report.not_judged)}")
    for rig in report.rigs:
        print()
        _say(
            f"Rig of {', '.join(rig.cameras)}: {rig.paired} of {rig.stamps} stamps pair, "
            f"{rig.unequal_exposure} of them with unequal exposure"
        )
    for camera in report.cameras:
        print()
        _print_camera(camera, all_settings)


def _print_camera(camera: CameraReport, all_settings: bool) -> None:
    def at(time_ns: int) -> str:
        return f"{(time_ns - (camera.start_ns or time_ns)) / 1e9:.3f} s"

    summary = f"{camera.name}: {camera.frames} frames in {camera.duration_s:.2f} s"
    if camera.rate_hz:
        summary += f", {camera.rate_hz:.2f} Hz"
    if camera.start_ns is not None:
        start = datetime.fromtimestamp(camera.start_ns // 10**9, timezone.utc)
        summary += f", from {start:%Y-%m-%d %H:%M:%S} UTC"
    _say(summary)
    _say(f"Messages: {', '.join(f'{name} {n}' for name, n in camera.messages.items())}")
    if camera.gaps:
        print("\nGaps:")
        print_table(
            ("AT", "AFTER FRAME", "MISSING", "WHERE", "WHY"),
            (
                (at(gap.stamp_ns), gap.after_frame, gap.frames, gap.cause.value, gap.detail)
                for gap in camera.gaps
            ),
        )
    for step in camera.clock_steps:
        print(f"The clock stepped by {step.step_s:+.3f} s after frame {step.after_frame}")
    if all_settings and camera.settings:
        print("\nSettings at the start:")
        pairs = " ".join(f"{name}={_text(value)}" for name, value in camera.settings.items())
        width = shutil.get_terminal_size().columns - 2
        for line in textwrap.wrap(pairs, max(width, 40), break_long_words=False):
            _say(f"  {line}")
    elif all_settings:
        print("Settings: not recorded")
    if camera.changes:
        print("\nChanges:")
        print_table(
            ("AT", "SETTING", "FROM", "TO"),
            ((at(c.time_ns), c.name, _text(c.old), _text(c.new)) for c in camera.changes),
        )
    listed = Counter(change.name for change in camera.changes)
    for name, count in (Counter(camera.change_counts) - listed).items():
        _say(f"{name} changed {count} more times; --settings lists them")


def _text(value: object) -> str:
    if value is None:
        return ""
    plain = isinstance(value, str) and value and " " not in value
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def _say(line: str) -> None:
    """A bag's text must not steer the terminal."""
    print("".join(char if char.isprintable() else "?" for char in line))
