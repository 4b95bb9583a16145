"""``tm1405 view``: the camera panel, on a running node or on a camera itself."""

from __future__ import annotations

import logging
import os
import sys
from argparse import ArgumentParser, Namespace

from ..errors import CameraError, SettingError
from ..panel.backend import Backend
from ..panel.installed import missing_software
from .main import NotInstalledError
from .node import has_ros, require_ros
from .options import add_camera_options

_SEARCH_S = 3.0
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_EPILOG = """\
examples:
  tm1405 view                        a running node if there is one, else the only camera in reach
  tm1405 view --node /stereo/left    that node, on this machine or another
  tm1405 view --camera 192.168.1.20  that camera itself, with no ROS
"""


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--node", metavar="NAME", help="attach to this camera node")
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
    direct = {
        "camera": args.camera or "",
        "transport": args.transport,
        "gentl_producer": args.gentl_producer,
        "assume_model": args.assume_model,
        "network.interface": args.interface,
    }
    wants_camera = args.camera is not None or not set(direct.values()) <= {"", "auto"}
    if args.node is not None and wants_camera:
        raise SettingError("a node holds its camera itself; give --node or the camera, not both")
    require_window()
    from ..panel.window import run_window

    backend = None if wants_camera else _node_backend(args.node)
    run_window(backend or _direct_backend(direct), args.theme)
    return 0


def require_window() -> None:
    """Say what is needed, before an import fails or Qt aborts in a way that does not."""
    if problem := missing_software():
        raise NotInstalledError(problem)
    if not any(map(os.environ.get, _DISPLAYS)):
        raise CameraError(
            "there is no display to open a window on. Run the node here, and "
            "`tm1405 view --node NAME` on a machine with a screen"
        )


def _node_backend(name: str | None) -> Backend | None:
    """None if no node was named and none is found."""
    if name is None and not has_ros():
        return None
    require_ros()
    from ..ros.viewing.backend import NodeBackend

    backend = NodeBackend(name or "")
    if name is not None or backend.finds_node(_SEARCH_S):
        return backend
    backend.close()
    print("tm1405 view: no camera node is running, so this opens the camera", file=sys.stderr)
    return None


def _direct_backend(settings: dict[str, str]) -> Backend:
    from ..panel.direct import DirectBackend
    from ..transport import select_transport

    select_transport(settings["transport"], settings["gentl_producer"])  # Says what to install.
    # The status line shows the library's warnings, which would repeat on the terminal.
    logging.getLogger("jai_tm1405_driver.camera").setLevel(logging.ERROR)
    return DirectBackend(settings)
