"""``tm1405 view``: the camera panel, on a running node or on a camera itself."""

from __future__ import annotations

import logging
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import CameraError, SettingError
from ..panel.backend import NodeDirectory
from ..panel.installed import missing_software
from .main import NotInstalledError
from .node import has_ros, require_ros
from .options import add_camera_options

_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_EPILOG = """\
examples:
  tm1405 view                          a list of the cameras and nodes in reach
  tm1405 view --node /stereo/left      that node, on this machine or another
  tm1405 view --camera 192.168.1.20    that camera itself, with no ROS
  tm1405 view --params-file mine.yaml  the camera that the file was saved from, with its settings
"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--node", metavar="NAME", help="attach to this camera node")
    parser.add_argument(
        "--params-file", type=Path, metavar="FILE", help="load this parameter file into the camera"
    )
    add_camera_options(parser)
    add_theme_option(parser)
    parser.epilog = _EPILOG


def add_theme_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--theme",
        type=str.lower,
        choices=("system", "light", "dark"),
        default="system",
        help="the window's colours (default: system)",
    )


def run(args: Namespace) -> int:
    options = {
        "camera": args.camera,
        "transport": args.transport,
        "gentl_producer": args.gentl_producer,
        "assume_model": args.assume_model,
        "network.interface": args.interface,
    }
    given = {name: value for name, value in options.items() if value not in (None, "", "auto")}
    if args.node is not None and given:
        raise SettingError("a node holds its camera itself; give --node or the camera, not both")
    require_window()
    from ..panel.files import ParameterFile
    from ..panel.search import CameraSearch
    from ..panel.window import run_window

    file = ParameterFile.read(args.params_file) if args.params_file else None
    settings = (file.opening_values(args.node or "") if file else {}) | given
    # The status line shows the library's warnings, which would repeat on the terminal.
    logging.getLogger("jai_tm1405_driver.camera").setLevel(logging.ERROR)
    if args.node is not None:
        require_ros()
        settings = {}  # The file's port and transport are those of the node's machine.
    search = CameraSearch(_node_search() if has_ros() else None, settings)
    backend = None
    if search.nodes and args.node is not None:
        backend = search.nodes.open(args.node)
    elif args.camera is not None or settings.get("camera"):
        backend = search.open_camera({})
    run_window(args.theme, search, backend, file)
    return 0


def _node_search() -> NodeDirectory:
    from ..ros.viewing.backend import NodeSearch

    return NodeSearch()


def require_window() -> None:
    """Say what is needed, before an import fails or Qt aborts in a way that does not."""
    if problem := missing_software():
        raise NotInstalledError(problem)
    if not any(map(os.environ.get, _DISPLAYS)):
        raise CameraError(
            "there is no display to open a window on. Run the node here, and "
            "`tm1405 view --node NAME` on a machine with a screen"
        )
