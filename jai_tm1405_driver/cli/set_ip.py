"""``tm1405 set-ip``: a temporary address, a persistent one, or back to DHCP."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from ..errors import SettingError
from ..transport import DeviceInfo, addressing, discovery, finder, select_transport
from .options import add_camera_options, add_json_option
from .output import print_json

_EXAMPLES = """\
examples:
  tm1405 set-ip --camera 00:11:1c:f0:12:34 192.168.10.2   until power-off; works on any subnet
  tm1405 set-ip --persistent 192.168.10.2/24              now and at every power-on
  tm1405 set-ip --dhcp                                    DHCP, else a link-local address
"""


def configure(parser: ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "address",
        nargs="?",
        metavar="ADDRESS[/PREFIX]",
        help="the new address; the prefix or mask defaults to the host's on that network",
    )
    what.add_argument("--dhcp", action="store_true", help="switch the persistent address off")
    parser.add_argument("--persistent", action="store_true", help="store the address in the camera")
    parser.add_argument("--gateway", default="", metavar="ADDRESS", help="default: none")
    parser.add_argument(
        "--force",
        action="store_true",
        help="allow an address that this host cannot reach, or remembers as another device's",
    )
    add_camera_options(parser)
    add_json_option(parser)
    parser.epilog = _EXAMPLES


def run(args: Namespace) -> int:
    if args.dhcp and (args.persistent or args.gateway):
        raise SettingError("--dhcp takes neither --persistent nor --gateway.")
    camera = finder.locate(_discover_anywhere, args.camera or "", args.assume_model, args.interface)
    if args.dhcp:
        addressing.use_dhcp(select_transport(args.transport, args.gentl_producer), camera)
        news = (
            "now asks a DHCP server for an address, and takes a link-local one (169.254.x.x) if "
            "none answers. `tm1405 list` shows it once it has one."
        )
        return _report(args, camera, "dhcp", None, False, news)

    assignment = addressing.check_address(camera, args.address, args.gateway, args.force)
    address = assignment.address
    if not args.persistent:
        addressing.set_temporary(camera, assignment)
        news = f"is now at {address}, until it is switched off."
        return _report(args, camera, "temporary", assignment, True, news)

    transport = select_transport(args.transport, args.gentl_producer)
    active = addressing.set_persistent(transport, camera, assignment) is not None
    if active:
        news = f"is now at {address}, and will be after every power-on."
    else:
        news = f"has stored {address}, and moves there when it is next switched on."
    return _report(args, camera, "persistent", assignment, active, news)


def _discover_anywhere(
    address: str, wanted: Callable[[DeviceInfo], bool] | None, interface: str
) -> list[DeviceInfo]:
    """A camera on the wrong subnet answers only a broadcast."""
    found = discovery.discover(address, wanted, interface)
    if found or not address:
        return found
    everyone = discovery.discover("", lambda info: info.address == address, interface)
    return [info for info in everyone if info.address == address]


def _report(
    args: Namespace,
    camera: DeviceInfo,
    mode: str,
    assignment: addressing.Assignment | None,
    active: bool,
    news: str,
) -> int:
    if not args.json:
        print(f"{camera.model} serial {camera.serial} ({camera.mac}) {news}")
        return 0
    print_json(
        {
            "serial": camera.serial,
            "mac": camera.mac,
            "mode": mode,
            "previous_address": camera.address,
            "address": assignment and str(assignment.address.ip),
            "subnet_mask": assignment and str(assignment.address.netmask),
            "gateway": assignment and str(assignment.gateway),
            "active": active,
        }
    )
    return 0
