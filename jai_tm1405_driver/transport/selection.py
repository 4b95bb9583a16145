"""Choosing a transport. Their libraries are imported only here, and only when chosen."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

from ..errors import TransportError, pip_command
from .protocol import Transport

TRANSPORT_NAMES = ("auto", "aravis", "harvesters")

_PRODUCER_PATH = "GENICAM_GENTL64_PATH"
_GET_ARAVIS = (
    "Install it with `sudo apt install python3-gi gir1.2-aravis-0.8`, and make a virtual "
    "environment with `/usr/bin/python3 -m venv --system-site-packages`."
)
_NAME_A_PRODUCER = (
    f"Set gentl_producer to a vendor's .cti file, or {_PRODUCER_PATH} to the folder that has it."
)


@dataclass(frozen=True)
class TransportStatus:
    name: str
    usable: bool
    detail: str
    """The version if it is usable, else the cause and the way out."""


def select_transport(name: str = "auto", gentl_producer: str = "") -> Transport:
    """``auto`` is Aravis, unless a producer is named, or Aravis is absent and one is installed."""
    choice = name.strip().lower() or "auto"
    if choice not in TRANSPORT_NAMES:
        raise TransportError(f'transport "{name}" is unknown: use {", ".join(TRANSPORT_NAMES)}.')
    if choice == "harvesters" or (choice == "auto" and gentl_producer):
        return _harvesters(gentl_producer)
    try:
        return _aravis()
    except TransportError as error:
        if choice == "aravis":
            raise
        if _installed_producers():
            return _harvesters("")
        raise TransportError(
            f"No transport is installed. {error} Or use harvesters: {_NAME_A_PRODUCER}"
        ) from None


def installed_transports(gentl_producer: str = "") -> list[TransportStatus]:
    """Whether each transport can be used. No producer is loaded and no packet sent."""
    statuses = []
    try:
        statuses.append(TransportStatus("aravis", True, _aravis_version()))
    except TransportError as error:
        statuses.append(TransportStatus("aravis", False, str(error)))
    try:
        detail = f"{_harvesters_version()} with {_producer(gentl_producer)}"
        statuses.append(TransportStatus("harvesters", True, detail))
    except TransportError as error:
        statuses.append(TransportStatus("harvesters", False, str(error)))
    return statuses


def _aravis_version() -> str:
    try:
        from .aravis.library import version
    except (ImportError, OSError, ValueError) as error:  # ValueError: gi lacks the typelib.
        raise TransportError(f"Aravis cannot be loaded ({error}). {_GET_ARAVIS}") from None
    return f"Aravis {version()}"


def _aravis() -> Transport:
    _aravis_version()
    from .aravis.device import AravisTransport

    return AravisTransport()


def _harvesters_version() -> str:
    try:
        with warnings.catch_warnings():  # Importing it turns on every warning in the program.
            import harvesters.core
    except ImportError as error:
        raise TransportError(
            f"harvesters cannot be loaded ({error}). Install it with `{pip_command('harvesters')}`."
        ) from None
    return f"harvesters {harvesters.__version__}"


def _harvesters(gentl_producer: str) -> Transport:
    producer = _producer(gentl_producer)
    _harvesters_version()
    from .harvesters.transport import transport_for

    return transport_for(producer)


def _producer(gentl_producer: str) -> Path:
    if gentl_producer:
        path = Path(os.path.expanduser(gentl_producer))
        if not path.is_file():
            raise TransportError(f"gentl_producer {path} is not a file. {_NAME_A_PRODUCER}")
        return path.resolve()
    if producers := _installed_producers():
        return producers[0].resolve()
    raise TransportError(f"harvesters has no GenTL producer. {_NAME_A_PRODUCER}")


def _installed_producers() -> list[Path]:
    """Those for GigE Vision first: vendors install one for each bus, and name it so."""
    folders = filter(None, os.environ.get(_PRODUCER_PATH, "").split(os.pathsep))
    files = [path for folder in folders for path in sorted(Path(folder).glob("*.cti"))]
    return sorted(files, key=lambda path: not any(s in path.name.lower() for s in ("gev", "gige")))
