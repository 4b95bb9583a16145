"""Finding and opening cameras for harvesters."""

from __future__ import annotations

import contextlib
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from genicam import genapi, gentl
from harvesters import core

from ...errors import TransportError
from .. import discovery
from ..protocol import Device, DeviceInfo, Transport
from .device import HarvestersDevice
from .producer import Producer

_LIBRARY_ERRORS = (gentl.GenericException, genapi.GenericException)
_SEARCH_TIMES_MS = (150, 1000)
"""The producer's search holds the GIL, so a short one comes first."""

_transports: dict[Path, Transport] = {}
_transports_lock = threading.Lock()


def transport_for(producer: Path) -> Transport:
    """A process can initialise a producer only once, so its users share one transport."""
    with _transports_lock:
        if producer not in _transports:
            _transports[producer] = HarvestersTransport(producer)
        return _transports[producer]


class HarvestersTransport:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._producer = Producer(path)
        self._lock = threading.Lock()
        self._harvester = core.Harvester()
        # At exit it would unload the producer under a thread that still waits for a dead camera.
        self._harvester._finalizer.atexit = False
        self._harvester.add_file(str(path))
        self._search(timeout_ms=1)
        if not self._harvester._systems:  # harvesters only logs a producer that fails to start.
            raise TransportError(
                f"The GenTL producer {path} does not start. Check that the vendor's software is "
                "installed and licensed, or use the aravis transport."
            )
        self._only_gige = self._harvester._systems[0].tl_type == "GEV"

    @property
    def name(self) -> str:
        return "harvesters"

    def discover(
        self,
        address: str = "",
        wanted: Callable[[DeviceInfo], bool] | None = None,
        interface: str = "",
    ) -> list[DeviceInfo]:
        # GenTL has no standard way to tell a device's addresses, or to ask only one address.
        others = []
        if not (address or interface or self._only_gige):
            with self._lock:
                entries = self._search(_SEARCH_TIMES_MS[0])
                others = [_described(e) for e in entries if e.property_dict["tl_type"] != "GEV"]
        return discovery.discover(address, wanted, interface) + others

    def open(self, info: DeviceInfo) -> Device:
        if info.address:
            discovery.require_openable(info)
        with self._lock:
            acquirer = self._create(self._entry_for(info), info)
        device = HarvestersDevice(info, acquirer, self._producer, partial(self._destroy, acquirer))
        if info.address:  # Only a GigE Vision device has the register, or can be mixed up.
            device.require_identity()
        return device

    def _search(self, timeout_ms: int) -> list[Any]:
        harvester = self._harvester
        harvester.timeout_for_update = timeout_ms
        if not harvester.image_acquirers:
            try:
                harvester.update()
            except _LIBRARY_ERRORS as error:
                raise TransportError(
                    f"The GenTL producer {self._path} fails: {error}. Try the aravis transport."
                ) from None
        else:  # update() would close the cameras that are open.
            harvester.device_info_list.clear()
            for interface in harvester._ifaces:
                with contextlib.suppress(gentl.GenericException):
                    interface.update_device_info_list(timeout_ms)
                    harvester.device_info_list.extend(
                        core.DeviceInfo(module=entry, parent=interface)
                        for entry in interface.device_info_list
                    )
        return list(harvester.device_info_list)

    def _entry_for(self, info: DeviceInfo) -> Any:
        for timeout_ms in _SEARCH_TIMES_MS:
            entries = self._search(timeout_ms)
            # Most producers put the MAC address in a device's ID.
            mac = info.mac.replace(":", "")
            by_mac = [e for e in entries if mac and mac in re.sub(r"[:.-]", "", e.id_.lower())]
            by_serial = [e for e in entries if _same_unit(_described(e), info)]
            if matches := [e for e in by_mac if e in by_serial] or by_mac or by_serial:
                return matches[0]
        raise discovery.open_error(
            info,
            f"the GenTL producer {self._path} does not list it. Some producers open only their own "
            "maker's cameras, or none behind a router: try the aravis transport",
        )

    def _create(self, entry: Any, info: DeviceInfo) -> Any:
        # Unlike exclusive access, control lets `tm1405 list` see who holds the camera.
        config = core.ParameterSet({core.ParameterKey.DEVICE_OWNERSHIP_PRIVILEGE: "control"})
        device = core.Device(module=entry.create_device(), parent=entry.parent)
        try:
            # On the main thread, harvesters would take over Ctrl-C.
            with ThreadPoolExecutor(1, "tm1405-open") as other_thread:
                create = partial(self._harvester._create_acquirer, device_proxy=device)
                acquirer = other_thread.submit(create, config=config).result()
        except (*_LIBRARY_ERRORS, AssertionError, NotImplementedError) as error:
            # Harvester.create() would leave a half-opened device in control of the camera.
            with contextlib.suppress(gentl.GenericException):
                device.close()
            if isinstance(error, gentl.AccessDeniedException | gentl.ResourceInUseException):
                raise discovery.busy_error(info, discovery.Holder()) from None
            raise discovery.open_error(info, str(error)) from None
        acquirer._finalizer.atexit = False
        return acquirer

    def _destroy(self, acquirer: Any) -> None:
        with self._lock:
            device = acquirer.device
            # After a lost link, teardown can raise anything, and then leaves the device open.
            with contextlib.suppress(Exception):
                acquirer._finalizer()
            with contextlib.suppress(Exception):
                if device.is_open():
                    device.close()
            self._harvester.image_acquirers.remove(acquirer)


def _described(entry: Any) -> DeviceInfo:
    facts = entry.property_dict
    return DeviceInfo(
        vendor=facts["vendor"] or "",
        model=facts["model"] or "",
        serial=facts["serial_number"] or "",
        user_id=facts["user_defined_name"] or "",
        version=facts["version"] or "",
    )


def _same_unit(a: DeviceInfo, b: DeviceInfo) -> bool:
    return (a.model.strip(), a.serial.strip()) == (b.model, b.serial)
