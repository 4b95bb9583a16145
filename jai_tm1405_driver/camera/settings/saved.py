"""What a saved parameter file holds."""

from __future__ import annotations

from .kinds import Value
from .setting import Saved, Stored
from .table import TABLE, Settings


def portable_values(settings: Settings, wishes: Settings | None = None) -> dict[str, Value]:
    """What a saved file holds. ``wishes`` has the packet delay without a bandwidth limit's part."""
    values = {
        name: settings.value(name) for name, row in TABLE.items() if row.saved is not Saved.NEVER
    }
    if wishes and settings.network_bandwidth_limit_mbps:
        values["network.packet_delay_us"] = wishes.network_packet_delay_us
    for name, row in TABLE.items():
        if row.stored is Stored.IN_FLASH and values[name] == row.default:
            del values[name]
    return values
