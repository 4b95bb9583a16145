"""The checks of what DDS needs from this host, for a node that is started from this shell."""

from __future__ import annotations

import configparser
import os
import shlex
from pathlib import Path

import psutil

from ...ros.dds import advice, host
from ...ros.dds.environment import (
    CYCLONE_CONFIGURATION,
    ZENOH_SHARED_MEMORY,
    Environment,
    own_set_up,
    uses_cyclone,
    uses_fastdds,
    uses_zenoh,
    wants_udp_only,
)
from ...ros.dds.fastdds_internals import segment_locks
from .findings import Finding, Level

_SEND_BUFFER_FOR_AN_IMAGE = 4 * host.MIB
_FIRST_ORDINARY_UID = 1000
_LOGIND_FOLDERS = ("usr/lib/systemd", "run/systemd", "etc/systemd")
_KEEP_SHARED_MEMORY = (
    "sudo mkdir -p /etc/systemd/logind.conf.d",
    r"printf '[Login]\nRemoveIPC=no\n' | sudo tee /etc/systemd/logind.conf.d/60-tm1405.conf",
    "sudo reboot",
)


def check_dds() -> list[Finding]:
    findings = [check_middleware(os.environ, host.sysctl("net/core/rmem_max"))]
    if uses_fastdds(os.environ):
        findings.append(check_send_buffer(host.sysctl("net/core/wmem_max")))
        if wants_udp_only(os.environ):
            findings.append(check_udp_subscribers(host.sysctl("net/core/rmem_default")))
        else:
            at_risk = removes_ipc(os.getuid())
            findings.append(check_shared_memory(host.segment_bytes(), _emptied(), at_risk))
    return findings


def check_middleware(environment: Environment, rmem_max: int | None) -> Finding:
    name = "middleware"
    if uses_cyclone(environment):
        if notice := advice.small_cyclone_buffer(rmem_max):
            export = f"export CYCLONEDDS_URI={shlex.quote(f'file://{CYCLONE_CONFIGURATION}')}"
            commands = (host.enlarge_buffer("rmem_max"), host.keep_buffer("rmem_max"), export)
            return Finding(name, Level.PROBLEM, notice.seen, commands)
        command = "export RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
    elif uses_zenoh(environment):
        return _check_zenoh(environment)
    elif not uses_fastdds(environment):
        text = f"{environment['RMW_IMPLEMENTATION']}, which the driver neither sets up nor checks"
        return Finding(name, Level.SKIPPED, text)
    elif not (source := own_set_up(environment)):
        return Finding(name, Level.OK, "Fast DDS, which the node sets up by itself")
    else:
        command = f"unset {source}" if source in environment else f"mv {source} {source}.off"
    text = str(advice.no_guard_against_slow_links(environment))
    return Finding(name, Level.WARNING, text, (command,))


def _check_zenoh(environment: Environment) -> Finding:
    name, given = "middleware", environment.get("ZENOH_CONFIG_OVERRIDE", "")
    if ZENOH_SHARED_MEMORY in given.split(";"):
        return Finding(name, Level.OK, "Zenoh with shared memory, which subscribers need too")
    if environment.get("ZENOH_SESSION_CONFIG_URI"):
        return Finding(name, Level.SKIPPED, "Zenoh with your own configuration, which is not read")
    wanted = ";".join(filter(None, (given, ZENOH_SHARED_MEMORY)))
    command = f"export ZENOH_CONFIG_OVERRIDE={shlex.quote(wanted)}"
    return Finding(name, Level.WARNING, advice.ZENOH_SUBSCRIBERS, (command,))


def check_send_buffer(wmem_max: int | None) -> Finding:
    name = "send_buffer"
    if wmem_max is None:
        return Finding(name, Level.SKIPPED, "net.core.wmem_max cannot be read here")
    text = f"net.core.wmem_max is {wmem_max} bytes"
    if wmem_max >= _SEND_BUFFER_FOR_AN_IMAGE:
        return Finding(name, Level.OK, text)
    text += ", too little for a full frame, so a viewer behind a slow link would get hardly any"
    commands = (host.enlarge_buffer("wmem_max"), host.keep_buffer("wmem_max"))
    return Finding(name, Level.WARNING, text, commands)


def check_udp_subscribers(rmem_default: int | None) -> Finding:
    """Without shared memory, an image must fit into the socket of a subscriber on this host."""
    name = "shared_memory"
    if rmem_default is None:
        return Finding(name, Level.SKIPPED, "switched off; net.core.rmem_default cannot be read")
    text = f"switched off, and net.core.rmem_default is {rmem_default} bytes"
    if rmem_default >= host.TWO_IMAGES_BYTES:
        return Finding(name, Level.OK, text)
    text += ", so subscribers with default settings lose large frames"
    return Finding(name, Level.WARNING, text, (host.ENLARGE_DEFAULT_BUFFER,))


def check_shared_memory(segment_bytes: int, emptied: bool, at_risk: bool) -> Finding:
    name = "shared_memory"
    if emptied:
        return Finding(name, Level.WARNING, str(advice.EMPTIED_SHARED_MEMORY), _KEEP_SHARED_MEMORY)
    if segment_bytes < host.TWO_IMAGES_BYTES:
        command = "sudo mount -o remount,size=512m /dev/shm"
        return Finding(name, Level.WARNING, str(advice.SMALL_SHARED_MEMORY), (command,))
    if at_risk:
        text = (
            "systemd empties /dev/shm when you log out (RemoveIPC), and subscribers then get "
            "nothing from a node that still runs"
        )
        return Finding(name, Level.WARNING, text, _KEEP_SHARED_MEMORY)
    text = f"/dev/shm has room for a segment of {segment_bytes // host.MIB} MiB"
    return Finding(name, Level.OK, text)


def removes_ipc(uid: int, root: Path = Path("/")) -> bool:
    """Whether logind deletes this user's shared memory at logout. It spares system users."""
    if uid < _FIRST_ORDINARY_UID or not (root / "run/systemd/seats").is_dir():
        return False
    folders = [root / each for each in _LOGIND_FOLDERS]
    additions = {path.name: path for each in folders for path in each.glob("logind.conf.d/*.conf")}
    files = [each / "logind.conf" for each in folders] + [additions[n] for n in sorted(additions)]
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        settings.read(files)
        return settings.getboolean("Login", "RemoveIPC", fallback=True)
    except (configparser.Error, ValueError):
        return True


def _emptied() -> bool:
    """Whether a running program has lost its segment."""
    locks = (f"/proc/{pid}/root{lock}" for pid in psutil.pids() for lock in segment_locks(pid))
    return not all(map(os.path.exists, locks))
