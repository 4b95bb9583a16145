"""``tm1405 bag``: whether a bag holds every frame, and how the cameras were set."""

from __future__ import annotations

import argparse
import json
import shutil
import sys
import textwrap
from datetime import datetime, timezone
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from ..errors import SettingError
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

It needs no ROS. The exit code is 0 if the bag is whole, 1 if it lacks frames or is damaged, and 2
if PATH is no bag. Existing files are replaced.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("path", type=_path, metavar="PATH", help="a bag's folder, or a .mcap or .db3 file")
    add("--plot", type=_path, metavar="FILE", help="frame intervals, exposure and losses over time")
    add("--export", type=_path, metavar="DIR", help="save the images, named by their stamps")
    add_json_option(parser)
    parser.epilog = _EPILOG


def run(args: argparse.Namespace) -> int:
    _check_arguments(args)
    from ..bag.contents import Contents, split_topic
    from ..bag.export import Export
    from ..bag.reading import Bag
    from ..bag.report import report_on

    bag, contents = Bag(args.path), Contents()
    export = Export(args.export) if args.export else None
    with tqdm(total=bag.size, unit="B", unit_scale=True, leave=False, disable=None) as bar:
        for message in bag.messages(split_topic, lambda done: bar.update(done - bar.n)):
            contents.add(message)
            if export:
                export.add(message)
    logs = contents.cameras()
    report = report_on(bag.path, logs, bag.damage)
    if args.json:
        print_json(report)
    else:
        _print_report(report)
    if export:
        export.finish(contents)
        print(f"exported {export.count} images to {args.export}", file=sys.stderr)
        for topic, count in export.left_out.items():
            print(f"left out {count} of {topic!r}: damaged, or of unknown form", file=sys.stderr)
    if args.plot:
        from ..bag.plot import save_plot

        save_plot(args.plot, report, logs)
    return 0 if report.whole else ExitCode.FAILED


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _check_arguments(args: argparse.Namespace) -> None:
    needed = ["mcap", "rosbags", *(["matplotlib"] if args.plot else [])]
    if missing := [name for name in needed if not find_spec(name)]:
        raise NotInstalledError(f"this needs more packages: pip install {' '.join(missing)}")
    if args.plot:
        if args.plot.suffix.lower() not in _PLOT_SUFFIXES:
            raise SettingError(f"the plot's name must end in one of {', '.join(_PLOT_SUFFIXES)}")
        require_writable(args.plot)
    if args.export and args.export.exists() and not args.export.is_dir():
        raise SettingError(f"{args.export} is a file; --export takes a folder")


def _print_report(report: BagReport) -> None:
    for camera in report.cameras:
        _print_camera(camera)
        print()
    _say(f"{report.path} is {'whole.' if report.whole else 'not whole:'}")
    for problem in report.problems:
        _say(f"  {problem}")


def _print_camera(camera: CameraReport) -> None:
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
    else:
        print("Gaps: none")
    if camera.settings:
        print("\nSettings at the start:")
        pairs = " ".join(f"{name}={_text(value)}" for name, value in camera.settings.items())
        width = shutil.get_terminal_size().columns - 2
        for line in textwrap.wrap(pairs, max(width, 40), break_long_words=False):
            _say(f"  {line}")
    else:
        print("Settings: not recorded")
    if camera.changes:
        print("\nChanges:")
        print_table(
            ("AT", "SETTING", "FROM", "TO"),
            ((at(c.time_ns), c.name, _text(c.old), _text(c.new)) for c in camera.changes),
        )


def _text(value: object) -> str:
    if value is None:
        return ""
    plain = isinstance(value, str) and value and " " not in value
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def _say(line: str) -> None:
    """A bag's text must not steer the terminal."""
    print("".join(char if char.isprintable() else "?" for char in line))
