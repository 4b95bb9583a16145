"""The command that lets a camera's stream through whichever firewall this host runs."""

from __future__ import annotations

import contextlib
import json
import shlex
import subprocess
from pathlib import Path

_UFW_CONFIG = Path("/etc/ufw/ufw.conf")
_FIREWALLD_STATE = Path("/run/firewalld")


def allow_commands(address: str) -> tuple[str, ...]:
    """The stream goes to a new port each time, so the rule names the camera and no port."""
    with contextlib.suppress(OSError):
        if "ENABLED=yes" in _UFW_CONFIG.read_text(errors="replace").split():
            return (f"sudo ufw allow proto udp from {address}",)
    if _FIREWALLD_STATE.exists():
        trust = f"sudo firewall-cmd --permanent --zone=trusted --add-source={address}"
        return trust, "sudo firewall-cmd --reload"
    rule = f"ip saddr {address} ip protocol udp accept"
    if chains := _input_chains():
        return tuple(f"sudo nft insert rule {chain} {rule}" for chain in chains)
    return (
        f"sudo nft insert rule inet filter input {rule}  # with nftables",
        f"sudo iptables -I INPUT -s {address} -p udp -j ACCEPT  # with iptables",
    )


def _input_chains() -> list[str]:
    """A packet must pass them all. Only root may list them."""
    try:
        listing = subprocess.run(["nft", "-j", "list", "chains"], capture_output=True, timeout=5)
        chains = [each["chain"] for each in json.loads(listing.stdout)["nftables"][1:]]
    except (OSError, subprocess.TimeoutExpired, ValueError, KeyError):
        return []
    return [
        shlex.join((chain["family"], chain["table"], chain["name"]))
        for chain in chains
        if chain.get("hook") == "input" and chain["family"] in ("ip", "inet")
    ]
