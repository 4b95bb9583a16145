"""The numbers that GigE Vision fixes for every device: registers and pixel format codes."""

from enum import IntEnum


class Register(IntEnum):
    """Addresses of bootstrap registers."""

    MAC_HIGH = 0x0008
    MAC_LOW = 0x000C
    SERIAL = 0x00D8
    HEARTBEAT_TIMEOUT = 0x0938
    TICK_FREQUENCY_HIGH = 0x093C
    TICK_FREQUENCY_LOW = 0x0940
    TIMESTAMP_CONTROL = 0x0944
    TIMESTAMP_HIGH = 0x0948
    TIMESTAMP_LOW = 0x094C
    PRIVILEGE = 0x0A00
    CONTROLLER_PORT = 0x0A04
    CONTROLLER_ADDRESS = 0x0A14
    STREAM_PORT = 0x0D00
    STREAM_PACKET_SIZE = 0x0D04
    STREAM_PACKET_DELAY = 0x0D08
    STREAM_DESTINATION = 0x0D18


LATCH = 2
"""Written to the timestamp control register, it copies the counter to the two after it."""
LAST_BLOCK_ID = 65535
"""Block IDs run from 1 to this and skip 0, so this is also how many there are."""
STANDARD_PACKET = 1440
"""The least that the manual advises. It passes any Ethernet link, whose MTU is 1500 or more."""
SERIAL_BYTES = 16
PRIVILEGE_HELD = 0b11
"""The control and exclusive bits of the privilege register."""

_PIXEL_FORMATS = {
    0x01080001: "Mono8",
    0x01100003: "Mono10",
    0x010C0004: "Mono10Packed",
    0x01100005: "Mono12",
    0x01100007: "Mono16",
    **{
        first + offset: f"Bayer{order}{bits}"
        for bits, first in {8: 0x01080008, 10: 0x0110000C, 12: 0x01100010, 16: 0x0110002E}.items()
        for offset, order in enumerate(("GR", "RG", "GB", "BG"))
    },
}


def pixel_format_name(code: int) -> str:
    """The name of a format that the driver can unpack, else the code in hexadecimal."""
    return _PIXEL_FORMATS.get(code) or f"0x{code:08X}"


def bits_per_pixel(code: int) -> int:
    return code >> 16 & 0xFF
