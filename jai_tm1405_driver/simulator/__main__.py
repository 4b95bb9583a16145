"""Runs a simulated camera without ROS."""

from __future__ import annotations

import argparse
import logging
import sys
import time
from dataclasses import fields

from .camera import Ending, SimulatedCamera
from .config import CHOICES, Faults, SimulatorConfig
from .errors import SimulatorError
from .imaging.view import SCENE_NAMES

_POLL_S = 0.1
_TEXT_OPTIONS = {
    "address": "its IPv4 address; 127.0.0.2 and up give more cameras",
    "serial": "its serial number; by default it follows from the address",
    "scene": f"{', '.join(SCENE_NAMES)}, or an image file",
    "description": "a GenICam XML file, or a report of `tm1405 check`, to serve",
    "quirks": "the assumptions that it breaks, with commas between; see docs/evidence.md",
    "state_dir": "where user sets and the persistent address outlive the process",
    "pin6_source": "the address of the simulated camera whose pin 8 drives pin 6",
    "interface": "a network interface to which the camera may add its addresses",
    "subnet_mask": "the mask of its address",
}


def _parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        program, description="A simulated JAI 1405 GigE Vision camera."
    )
    for name, text in _TEXT_OPTIONS.items():
        default = getattr(SimulatorConfig, name)
        parser.add_argument(f"--{name.replace('_', '-')}", default=default, help=text)
    for name, choices in CHOICES.items():
        parser.add_argument(f"--{name}", choices=choices, default=choices[0], type=str.lower)
    parser.add_argument("--pin6-rate", type=float, default=0.0, metavar="HZ", help="0 is off")
    parser.add_argument("--pin6-width-us", type=float, default=1000.0, metavar="US")
    parser.add_argument("--light-level", type=float, default=1.0, metavar="FACTOR")
    parser.add_argument("--light-ripple", type=float, default=0.0, metavar="SHARE")
    parser.add_argument("--light-mains-hz", type=float, default=50.0, metavar="HZ")
    parser.add_argument(
        "--baseline-m",
        type=float,
        default=0.0,
        metavar="M",
        help="its place in a rig, to the right",
    )
    parser.add_argument("--hot-pixels", type=int, default=0, metavar="N")
    faults = parser.add_argument_group("faults", "fractions, unless the name has a unit")
    for fault in fields(Faults):
        faults.add_argument(f"--{fault.name.replace('_', '-')}", type=float, metavar="X")
    parser.add_argument("--verbose", action="store_true", help="say why commands are refused")
    return parser


def main(
    argv: list[str] | None = None, program: str = "python -m jai_tm1405_driver.simulator"
) -> int:
    options = vars(_parser(program).parse_args(argv))
    level = logging.DEBUG if options["verbose"] else logging.INFO
    logging.basicConfig(level=level, format="%(message)s")
    ending = Ending()
    try:
        unit = (*_TEXT_OPTIONS, *CHOICES, "baseline_m", "hot_pixels")
        config = SimulatorConfig(**{name: options[name] for name in unit})
        if config.scene == "topic":
            raise SimulatorError("the topic scene needs ROS: tm1405 sim --ros-args -p scene:=topic")
        with SimulatedCamera(config) as camera:
            camera.set_pin6(options["pin6_rate"], options["pin6_width_us"])
            camera.set_light(options["light_level"])
            camera.set_ripple(options["light_ripple"], options["light_mains_hz"])
            camera.set_faults(**{fault.name: options[fault.name] for fault in fields(Faults)})
            print(f"{config.model_name} {camera.serial} is at {camera.address}", flush=True)
            while not ending.requested:
                time.sleep(_POLL_S)
                camera.stats()  # raises if the camera has failed
    except SimulatorError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main())
