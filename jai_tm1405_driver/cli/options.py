"""Options that several commands share, and the check of a file that one of them is to write."""

from __future__ import annotations

import os
from argparse import ArgumentParser
from pathlib import Path

from ..errors import SettingError


def add_transport_options(parser: ArgumentParser) -> None:
    """Add ``args.transport`` and ``args.gentl_producer``, as the node's parameters of that name."""
    parser.add_argument(
        "--transport",
        type=str.lower,
        choices=("auto", "aravis", "harvesters"),
        default="auto",
        help="the library that reaches the camera (default: auto)",
    )
    parser.add_argument(
        "--gentl-producer",
        default="",
        metavar="FILE.cti",
        help="a vendor's GenTL producer, for the harvesters transport",
    )


def add_interface_option(parser: ArgumentParser) -> None:
    """Add ``args.interface``, as the node's ``network.interface``."""
    parser.add_argument(
        "--interface",
        default="",
        metavar="PORT",
        help="the host's network port through which the camera is reached (default: look on all)",
    )


def add_camera_options(parser: ArgumentParser) -> None:
    """Add ``args.camera``, which is None unless given, the port, the model and the transport."""
    parser.add_argument(
        "--camera",
        default=None,
        metavar="ID",
        help="IP address, serial number, MAC address or user ID; not needed for the only 1405",
    )
    add_interface_option(parser)
    parser.add_argument(
        "--assume-model",
        type=str.lower,
        choices=("auto", "mono", "color"),
        default="auto",
        help="mono or color opens a unit whatever its model name (default: auto)",
    )
    add_transport_options(parser)


def add_json_option(parser: ArgumentParser) -> None:
    """Add ``args.json``."""
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def require_writable(path: Path) -> None:
    """Call this before touching a camera, so that no work is lost for want of a place."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise SettingError(f"there is no folder {path.parent}; make it, or name another")
    if target.exists() and not target.is_file():
        raise SettingError(f"{path} is not a regular file; name another")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise SettingError(f"the folder {target.parent} cannot be written to; name another")
