"""``tm1405 list``: the cameras in reach. It needs no transport and takes control of none."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

from ..errors import CameraNotFoundError
from ..transport import DeviceInfo, discovery, finder
from .main import ExitCode
from .options import add_interface_option, add_json_option
from .output import print_json, print_table


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--camera",
        default="",
        metavar="ID",
        help="show only this one; an IP address is asked directly, also through a router",
    )
    add_interface_option(parser)
    add_json_option(parser)
    parser.epilog = "Devices of other makes are shown too. The exit code is 3 if there is none."


def run(args: Namespace) -> int:
    selector = args.camera.strip()
    devices, others = _find(selector, args.interface)
    with ThreadPoolExecutor() as pool:
        states = list(pool.map(_state, devices))
    rows = list(zip(devices, states, strict=True))
    if args.json:
        print_json(
            [
                asdict(info) | {"supported": finder.is_1405(info), "state": state, "holder": holder}
                for info, (state, holder) in rows
            ]
        )
    elif devices:
        print_table(
            ["MODEL", "SERIAL", "USER ID", "ADDRESS", "MASK", "MAC", "INTERFACE", "STATE"],
            [_cells(info, state, holder) for info, (state, holder) in rows],
        )
        for info in devices:
            if not info.reachable and finder.is_1405(info):
                print(f"\n{finder.wrong_subnet_advice(info)}")
    if not devices:
        print(finder.none_found(selector, others, args.interface), file=sys.stderr)
        return ExitCode.NOT_FOUND
    return 0


def _find(selector: str, interface: str) -> tuple[list[DeviceInfo], list[DeviceInfo]]:
    """The devices to show, and all that answered a broadcast."""
    if address := finder.as_address(selector):
        return discovery.discover(address, _wait_for_all, interface), []
    devices = discovery.discover("", _wait_for_all, interface)
    return finder.matching(devices, selector) if selector else devices, devices


def _wait_for_all(_: DeviceInfo) -> bool:
    return False


def _state(info: DeviceInfo) -> tuple[str, str | None]:
    """A word for scripts, and who holds the device."""
    if not info.reachable:
        return "wrong subnet", None
    try:
        holder = discovery.holder(info)
    except CameraNotFoundError:
        return "no answer", None
    return ("held", holder.description) if holder else ("free", None)


def _cells(info: DeviceInfo, state: str, holder: str | None) -> list[str]:
    state = f"held by {holder}" if holder else state
    if not finder.is_1405(info):
        state = f"not a 1405; {state}"
    names = [info.model, info.serial, info.user_id]
    return [*names, info.address, info.subnet_mask, info.mac, info.interface, state]
