"""What a simulated camera is, and what is wrong with it."""

from __future__ import annotations

import ipaddress
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from .errors import SimulatorError, check_range
from .quirks import Quirk, read_quirks
from .served import Served, parse, read

CHOICES = {
    "model": ("mono", "color"),
    "firmware": ("full", "early"),
    "variant": ("fps30", "fps15"),
}
COLUMNS, ROWS = 1392, 1040
USER_SET_GROUPS = ("head", "plc", "image")


def check_address(address: str) -> None:
    try:
        parsed = ipaddress.IPv4Address(address)
    except ValueError:
        raise SimulatorError(f"address {address!r} is not an IPv4 address like 127.0.0.2") from None
    if parsed.is_unspecified or parsed.is_multicast or parsed.is_reserved:
        raise SimulatorError(f"address {address} is not one host's; use one like 127.0.0.2")


@dataclass(frozen=True)
class SimulatorConfig:
    """One unit, as it leaves the factory and is wired up."""

    address: str = "127.0.0.1"
    """The address that DHCP would give. A persistent address in the flash comes first."""
    serial: str = ""
    """Empty derives one from the address, so that several cameras differ."""
    model: str = "mono"
    firmware: str = "full"
    variant: str = "fps30"
    scene: str = "moving"
    """One of ``SCENE_NAMES``, or the path of an image file."""
    tint: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The light's red, green and blue, for a colour cast."""
    state_dir: str | Path | None = ""
    pin6_source: str = ""
    """The first address, the serial or an alias of the camera whose pin 8 drives pin 6."""
    aliases: tuple[str, ...] = ()
    description: bytes | str | Path | None = None
    """A GenICam XML or a report of ``tm1405 check``, or its path. It decides model and firmware."""
    vendor: str = "JAI"
    model_name: str = ""
    interface: str = ""
    """A network interface to which the camera may add its addresses. This needs CAP_NET_ADMIN."""
    subnet_mask: str = ""
    """Empty takes the mask that the address has on this machine, or else 255.255.255.0."""
    first_block_id: int = 1
    initial_ticks: int = 0
    resend: bool = True
    boot_s: float = 0.3
    user_set_load_s: float = 0.1
    knee_s: float = 2.0
    user_sets_hold: tuple[str, ...] = ("head", "plc", "image")
    """``image`` adds the crop, pixel format, test pattern and acquisition settings."""
    seed: int = 0
    quirks: Collection[str] = ()
    """The assumptions that this unit breaks: names of ``Quirk``, or one text with commas."""
    baseline_m: float = 0.0
    """How far to the right of the rig's origin it stands, for the ``checkerboard`` scene."""
    hot_pixels: int = 0

    def __post_init__(self) -> None:
        check_address(self.address)
        if not self.serial:
            low_bits = int(ipaddress.IPv4Address(self.address)) & 0xFFFF
            object.__setattr__(self, "serial", f"SIM{low_bits:05d}")
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise SimulatorError(
                    f"{name} is {getattr(self, name)!r}; it must be one of {', '.join(choices)}"
                )
        self._identify()
        for name, room in (("serial", 15), ("vendor", 31), ("model_name", 31), ("pin6_source", 90)):
            if len(getattr(self, name).encode()) > room:
                raise SimulatorError(f"{name} {getattr(self, name)!r} is over {room} bytes long")
        if self.pin6_source in self.names:
            raise SimulatorError(f"pin6_source {self.pin6_source} is this camera; name another")
        if not set(self.user_sets_hold) <= set(USER_SET_GROUPS):
            raise SimulatorError(f"user_sets_hold takes only {', '.join(USER_SET_GROUPS)}")
        try:
            ipaddress.IPv4Network(f"0.0.0.0/{self.subnet_mask or 0}")
        except ValueError:
            raise SimulatorError(f"subnet_mask {self.subnet_mask!r} is not a mask") from None
        check_range("first_block_id", self.first_block_id, 1, 0xFFFF)
        check_range("initial_ticks", self.initial_ticks, 0, 2**64 - 1)
        check_range("baseline_m", self.baseline_m, -1, 1)
        check_range("hot_pixels", self.hot_pixels, 0, self.columns * self.rows // 100)
        check_range("seed", self.seed, 0, 2**64 - 1)
        for name in ("boot_s", "user_set_load_s", "knee_s"):
            check_range(name, getattr(self, name), 0, 3600)

    def _identify(self) -> None:
        contents = read(self.description) if self.description else None
        if contents == b"":
            raise SimulatorError(f"description {self.description!s} is empty")
        object.__setattr__(self, "description", contents)
        if given := self.served:
            object.__setattr__(self, "model", given.model(self.model))
            object.__setattr__(self, "firmware", given.firmware(self.firmware))
        object.__setattr__(self, "quirks", read_quirks(self.quirks, self.firmware))
        if not self.model_name and Quirk.UNFORESEEN_MODEL_NAME in self.quirks:
            object.__setattr__(self, "model_name", f"GE-1400{self.model[0].upper()}")
        if not self.model_name:
            family = "TMC" if self.model == "color" else "TM"
            name = f"{family}1405GEV" if self.firmware == "early" else f"{family}-1405GE"
            object.__setattr__(self, "model_name", given.model_name(name)[:31] if given else name)

    @property
    def served(self) -> Served | None:
        return parse(self.description) if isinstance(self.description, bytes) else None

    @property
    def columns(self) -> int:
        return self.served.side("Width", COLUMNS) if self.served else COLUMNS

    @property
    def rows(self) -> int:
        return self.served.side("Height", ROWS) if self.served else ROWS

    @property
    def names(self) -> tuple[str, ...]:
        """What another camera's ``pin6_source`` may call this one."""
        return (self.address, self.serial, *self.aliases)

    @property
    def unit_number(self) -> int:
        """32 bits that follow from the serial, for everything that differs between units."""
        return zlib.crc32(self.serial.encode())

    @property
    def mac(self) -> str:
        """A locally administered address, so that it is no real device's."""
        return (b"\x02\x14" + self.unit_number.to_bytes(4, "big")).hex(":")


@dataclass(frozen=True)
class Faults:
    """Faults that last until they are changed."""

    packet_loss: float = 0.0
    reorder: float = 0.0
    duplicate: float = 0.0
    ack_loss: float = 0.0
    control_delay_us: float = 0.0
    clock_drift_ppm: float = 0.0
    head_delay_us: float = 0.0
    timer_error_ppm: float = 0.0

    def __post_init__(self) -> None:
        for name in ("packet_loss", "reorder", "duplicate", "ack_loss"):
            check_range(name, getattr(self, name), 0, 1)
        for name in ("control_delay_us", "head_delay_us"):
            check_range(name, getattr(self, name), 0, 10_000_000)
        for name in ("clock_drift_ppm", "timer_error_ppm"):
            check_range(name, getattr(self, name), -100_000, 100_000)
