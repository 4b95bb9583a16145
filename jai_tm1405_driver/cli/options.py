"""Options that several commands share."""

from __future__ import annotations

from argparse import ArgumentParser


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


def add_camera_options(parser: ArgumentParser) -> None:
    """Add ``args.camera``, which is None unless given, the model and the transport options."""
    parser.add_argument(
        "--camera",
        default=None,
        metavar="ID",
        help="IP address, serial number, MAC address or user ID; not needed for the only 1405",
    )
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
