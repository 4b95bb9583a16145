"""Chooses a command, runs it, and turns its errors into one message and an exit code.

A command is a module here with ``configure(parser) -> None`` and ``run(args) -> int``. It is
imported only when chosen, so those that need no ROS start fast and work without it.
"""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from enum import IntEnum

from .. import __version__, errors

COMMANDS = {
    "demo": ("demo", "stream from the simulated camera into ROS 2 and save a frame"),
    "view": ("view", "show the live picture and the camera's controls in a window"),
    "node": ("node", "run the driver node"),
    "sim": ("sim", "run the simulated camera"),
    "list": ("list_cameras", "show the cameras in reach"),
    "check": ("check", "find set-up problems and show how to mend them"),
    "set-ip": ("set_ip", "change a camera's IP address"),
    "feature": ("feature", "list, read, write or run the camera's features by their own names"),
    "snap": ("snap", "save frames as PNG or TIFF"),
    "plan": ("plan", "work out frame rate and packet delay for cameras that share a link"),
    "plc": ("plc", "compile a PLC program, or read a camera's wiring"),
    "defects": ("defects", "find hot pixels, with the lens capped"),
    "bag": ("bag", "tell whether a bag holds every frame, and plot or export it"),
}
"""Each command's module and summary."""

_NODES = ("node", "sim")
"""These hand their arguments on unparsed: argparse would take ``--ros-args`` apart."""


class ExitCode(IntEnum):
    """The table in ``--help`` gives the meanings."""

    FAILED = 1
    BAD_REQUEST = 2
    NOT_FOUND = 3
    BUSY = 4
    WRONG_CAMERA = 5
    NOT_INSTALLED = 6
    LINK = 7
    REFUSED = 8
    INTERRUPTED = 130
    BROKEN_PIPE = 141


_EXIT_CODES = """\
exit codes:
  0    done
  1    failed, or a check found a problem
  2    a bad argument or value; nothing was changed
  3    no such camera in reach
  4    another program holds the camera
  5    several cameras match, or the one named is not a 1405
  6    a transport or ROS 2 is not installed
  7    the camera stopped answering
  8    the camera refused a command
  130  interrupted
  141  the reader of the output has gone
"""


class NotInstalledError(errors.CameraError):
    """The command needs software that is absent or too old."""


_CODE_OF_ERROR = {
    errors.SettingError: ExitCode.BAD_REQUEST,
    errors.CameraNotFoundError: ExitCode.NOT_FOUND,
    errors.CameraBusyError: ExitCode.BUSY,
    errors.CameraChoiceError: ExitCode.WRONG_CAMERA,
    errors.TransportError: ExitCode.NOT_INSTALLED,
    NotInstalledError: ExitCode.NOT_INSTALLED,
    errors.LinkError: ExitCode.LINK,
    errors.FeatureError: ExitCode.REFUSED,
}


def exit_code(error: Exception) -> ExitCode:
    """The code for this kind of error."""
    codes = (code for kind, code in _CODE_OF_ERROR.items() if isinstance(error, kind))
    return next(codes, ExitCode.FAILED)


def main(argv: Sequence[str] | None = None) -> int:
    """The ``tm1405`` command."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    name = _top_parser().parse_args(arguments[:1]).command
    try:
        code = _run(name, arguments[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain about the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except (errors.CameraError, OSError) as error:
        print(f"tm1405 {name}: {error}", file=sys.stderr)
        return exit_code(error)
    except KeyboardInterrupt:
        return ExitCode.INTERRUPTED
    return code


def camera_node() -> int:
    """``ros2 run jai_tm1405_driver camera_node``."""
    return main(["node", *sys.argv[1:]])


def simulated_camera_node() -> int:
    """``ros2 run jai_tm1405_driver simulated_camera_node``."""
    return main(["sim", *sys.argv[1:]])


def _top_parser() -> argparse.ArgumentParser:
    listing = "".join(f"  {name:9}{summary}\n" for name, (_, summary) in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="tm1405",
        usage="tm1405 COMMAND [options]",
        description=f"Tools for the JAI RM/TM-1405GE cameras.\n\ncommands:\n{listing}",
        epilog=f"{_EXIT_CODES}\n'tm1405 COMMAND --help' describes a command.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tm1405 {__version__}")
    parser.add_argument(
        "command", choices=COMMANDS, metavar="COMMAND", help=f"one of {', '.join(COMMANDS)}"
    )
    return parser


def _run(name: str, arguments: list[str]) -> int:
    module_name, summary = COMMANDS[name]
    module = importlib.import_module(f"{__package__}.{module_name}")
    parser = argparse.ArgumentParser(
        prog=f"tm1405 {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    module.configure(parser)
    if name in _NODES:
        args = argparse.Namespace(argv=arguments, parser=parser)
    else:
        args = parser.parse_args(arguments)
    code: int = module.run(args)
    return code
