"""``tm1405 plan``: frame rate, data rate and packet delay for cameras that share a link."""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import SettingError
from ..model import bandwidth
from ..model.pixels import FORMATS_OF_A_1405, PixelFormat
from ..model.timing import SENSOR_HEIGHT, SENSOR_WIDTH, Scan, Timing
from .options import add_json_option
from .output import print_json, print_table

_EPILOG = """\
example:
  tm1405 plan --cameras 4 --rate 10 --packet-size 8000

The link is shared out to 80 %. The exit code is 1 if the rate asked for cannot be met."""


@dataclass(frozen=True)
class LinkPlan:
    """Figures are for one camera, unless named total."""

    cameras: int
    pixel_format: PixelFormat
    packet_size: int
    frame_rate: float
    data_rate_mbps: float
    total_data_rate_mbps: float
    sensor_frame_rate: float
    link_frame_rate: float
    bandwidth_limit_mbps: float
    packet_delay_us: float
    transfer_time_ms: float
    fits: bool


def configure(parser: ArgumentParser) -> None:
    parser.epilog = _EPILOG
    add = parser.add_argument
    add("--cameras", type=_number(int, 1, 1000), default=1, metavar="N", help="default: 1")
    add("--rate", type=_number(float, 0.01, 1e4), metavar="HZ", help="default: the highest")
    add("--pixel-format", type=_format, default="Mono8", metavar="NAME", help="default: Mono8")
    add("--packet-size", type=_number(int, 72, 16260), default=4040, help="default: 4040")
    add("--link-mbps", type=_number(float, 1, 1e6), default=1000.0, help="default: 1000")
    add("--width", type=_number(int, 1, SENSOR_WIDTH), default=SENSOR_WIDTH, help="of the ROI")
    add("--height", type=_number(int, 1, SENSOR_HEIGHT), help="of the ROI (default: the rest)")
    add("--y", type=_number(int, 0, SENSOR_HEIGHT - 1), default=0, help="the ROI's first row")
    add("--partial-scan", action="store_true", help="scan only the ROI's rows")
    add(
        "--exposure-us",
        type=_number(float, 0, 1e8),
        metavar="US",
        help="plan for triggered frames with this exposure (default: free run)",
    )
    add("--variant", type=str.lower, choices=("fps30", "fps15"), default="fps30")
    add_json_option(parser)


def run(args: Namespace) -> int:
    plan = _plan(args)
    if args.json:
        print_json(plan)
    else:
        _print(plan)
    return 0 if plan.fits else 1


def _plan(args: Namespace) -> LinkPlan:
    args.height = args.height or SENSOR_HEIGHT - args.y
    args.packet_size = round(args.packet_size / 4) * 4  # The camera's step.
    if args.y + args.height > SENSOR_HEIGHT:
        raise SettingError(
            f"--y {args.y} + --height {args.height} is past the sensor's {SENSOR_HEIGHT} rows; "
            f"from that row the height can be {SENSOR_HEIGHT - args.y} at most"
        )
    timing = Timing(slow=args.variant == "fps15")
    scan = Scan(args.y, args.height, partial=True) if args.partial_scan else Scan()
    if args.exposure_us is None:
        period_ns = timing.frame_period_ns(scan)
    else:
        period_ns = timing.min_trigger_period_ns(round(args.exposure_us * 1000), scan)
    payload = math.ceil(args.width * args.height * args.pixel_format.wire_bits / 8)

    share = bandwidth.share_mbps(args.cameras, args.link_mbps)
    if share < bandwidth.LEAST_LIMIT_MBPS:
        raise SettingError(
            f"each camera would get {share:.3g} Mbit/s, and none can be slowed below "
            f"{bandwidth.LEAST_LIMIT_MBPS}; use fewer cameras or a faster link"
        )
    delay_ns = bandwidth.packet_delay_ns(args.packet_size, share)
    transfer_ns = bandwidth.transfer_time_ns(payload, args.packet_size, delay_ns)
    highest = 1e9 / max(period_ns, transfer_ns)
    rate = highest if args.rate is None else args.rate
    data_rate = bandwidth.data_rate_mbps(payload, args.packet_size, rate)
    return LinkPlan(
        cameras=args.cameras,
        pixel_format=args.pixel_format,
        packet_size=args.packet_size,
        frame_rate=round(rate, 2),
        data_rate_mbps=round(data_rate, 1),
        total_data_rate_mbps=round(data_rate * args.cameras, 1),
        sensor_frame_rate=round(1e9 / period_ns, 2),
        link_frame_rate=round(1e9 / transfer_ns, 2),
        bandwidth_limit_mbps=round(share, 1),
        packet_delay_us=round(delay_ns / 1000, 1),
        transfer_time_ms=round(transfer_ns / 1e6, 1),
        fits=round(rate, 2) <= round(highest, 2),
    )


def _print(plan: LinkPlan) -> None:
    print_table(
        (f"{plan.cameras} × {plan.pixel_format.value}", f"{plan.packet_size}-byte packets"),
        (
            ("frame rate", f"{plan.frame_rate:.2f} fps"),
            ("  the sensor allows", f"{plan.sensor_frame_rate:.2f} fps"),
            ("  the link allows", f"{plan.link_frame_rate:.2f} fps"),
            ("data rate of each", f"{plan.data_rate_mbps} Mbit/s"),
            ("data rate of all", f"{plan.total_data_rate_mbps} Mbit/s"),
            ("time to send a frame", f"{plan.transfer_time_ms} ms"),
            ("network.bandwidth_limit_mbps", plan.bandwidth_limit_mbps),
            ("network.packet_delay_us", plan.packet_delay_us),
        ),
    )
    link_binds = plan.link_frame_rate < plan.sensor_frame_rate
    if not plan.fits:
        limit, remedy = (
            ("link", "a smaller ROI, an 8-bit format or another link")
            if link_binds
            else ("sensor", "--partial-scan with fewer rows, or a shorter triggered exposure")
        )
        print(f"\nThe {limit} cannot reach {plan.frame_rate:g} fps. Use a lower rate, {remedy}.")
    elif link_binds:
        print("\nFree run would overload the link: set trigger.mode timer and trigger.rate.")


def _format(text: str) -> PixelFormat:
    for format in FORMATS_OF_A_1405:
        if format.value.lower() == text.lower().replace("_", ""):
            return format
    raise ArgumentTypeError(f"{text} is not one of {', '.join(f.value for f in FORMATS_OF_A_1405)}")


def _number(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            noun = "whole number" if kind is int else "number"
            raise ArgumentTypeError(f"{text} is not a {noun} from {least:g} to {most:.0f}")
        return value

    return parse
