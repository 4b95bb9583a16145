"""The registers that GigE Vision itself defines."""

from __future__ import annotations

from ..config import SimulatorConfig
from .feature import CategorySection, Feature, choice, command, fact, flag, text

TICKS_PER_SECOND = 2_083_333
BOOTSTRAP_END = 0x1000
HEARTBEAT, PRIVILEGE = 0x0938, 0x0A00
STREAM_CHANNEL = range(0x0D00, 0x0D40)


def sections(config: SimulatorConfig) -> list[CategorySection]:
    early = config.firmware == "early"
    device = [
        text("DeviceVendorName", 0x48, 32, config.vendor),
        text("DeviceModelName", 0x68, 32, config.model_name),
        text("DeviceVersion", 0x88, 32, "0.8.2" if early else "1.0.0"),
        text("DeviceManufacturerInfo", 0xA8, 48, "Simulated camera"),
        text("DeviceID", 0xD8, 16, config.serial),
    ]
    if not early:
        device.append(text("DeviceUserID", 0xE8, 16, access="RW", kept="flash"))
    return [
        CategorySection("DeviceInformation", device),
        CategorySection(
            "GigEVisionTransportLayer", _addressing(config) + _control(config) + _stream()
        ),
    ]


def _addressing(config: SimulatorConfig) -> list[Feature]:
    early = config.firmware == "early"
    features = [
        fact("GevMACAddress", 0x08, int(config.mac.replace(":", ""), 16), length=8),
        fact("GevCurrentIPAddress", 0x24),
        fact("GevCurrentSubnetMask", 0x34),
        fact("GevCurrentDefaultGateway", 0x44),
        fact("GevNumberOfInterfaces", 0x600, 1),
        Feature("GevPersistentIPAddress", 0x64C, kept="flash", hidden=early),
        Feature("GevPersistentSubnetMask", 0x65C, kept="flash", hidden=early),
        Feature("GevPersistentDefaultGateway", 0x66C, kept="flash", hidden=early),
    ]
    for bit, method in enumerate(("PersistentIP", "DHCP", "LLA")):
        features += [
            flag(f"GevSupportedIPConfiguration{method}", 0x10, bit, True, access="RO"),
            flag(f"GevCurrentIPConfiguration{method}", 0x14, bit, bit > 0, kept="flash"),
        ]
    return features


def _control(config: SimulatorConfig) -> list[Feature]:
    optional = (
        ("Concatenation", 0, True),
        ("WRITEMEM", 1, True),
        ("PACKETRESEND", 2, config.resend),
        ("EVENT", 3, False),
        ("EVENTDATA", 4, False),
        ("SerialNumber", 30, True),
        ("UserDefinedName", 31, config.firmware != "early"),
    )
    return [
        fact("GevVersionMajor", 0x00, 1, shift=16, bits=16),
        fact("GevVersionMinor", 0x00, 0, bits=16),
        flag("GevDeviceModeIsBigEndian", 0x04, 31, True, access="RO"),
        choice("GevDeviceModeCharacterSet", 0x04, {"UTF8": 1}, bits=8, access="RO"),
        text("GevFirstURL", 0x200, 512),
        text("GevSecondURL", 0x400, 512),
        fact("GevMessageChannelCount", 0x900, 0),
        fact("GevStreamChannelCount", 0x904, 1),
        *(
            flag(f"GevSupportedOptionalCommands{name}", 0x934, bit, offered, access="RO")
            for name, bit, offered in optional
        ),
        Feature("GevHeartbeatTimeout", HEARTBEAT, 3000, minimum=500),
        fact("GevTimestampTickFrequency", 0x93C, TICKS_PER_SECOND, length=8),
        command("GevTimestampControlReset", 0x944, 1, bits=1),
        command("GevTimestampControlLatch", 0x944, 1, shift=1, bits=1),
        fact("GevTimestampValue", 0x948, length=8),
        choice("GevCCP", PRIVILEGE, "OpenAccess ExclusiveAccess ControlAccess"),
        fact("GevPrimaryApplicationSocket", 0xA04),
        fact("GevPrimaryApplicationIPAddress", 0xA14),
    ]


def _stream() -> list[Feature]:
    return [
        Feature("GevInterfaceSelector", None, maximum=0),
        Feature("GevStreamChannelSelector", None, maximum=0),
        Feature("GevSCPHostPort", 0xD00, bits=16),
        Feature("GevSCPInterfaceIndex", 0xD00, shift=16, bits=4, maximum=0),
        Feature(
            "GevSCPSPacketSize", 0xD04, 1428, bits=16, minimum=72, maximum=16260, step=4,
            locked=True,
        ),
        flag("GevSCPSDoNotFragment", 0xD04, 30, locked=True),
        flag("GevSCPSFireTestPacket", 0xD04, 31, locked=True),
        Feature("GevSCPD", 0xD08),
        Feature("GevSCDA", 0xD18, locked=True),
    ]  # fmt: skip
