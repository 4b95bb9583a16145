"""Finds the cameras and the nodes in reach, and opens one. It needs no Qt."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from ..camera.settings import Value
from ..errors import CameraNotFoundError
from ..transport import DeviceInfo, Transport, addressing, discovery, is_1405, select_transport
from .backend import Backend, NodeDirectory
from .direct import DirectBackend


@dataclass(frozen=True)
class FoundCamera:
    """A camera that answered a discovery, a node that holds one, or both."""

    info: DeviceInfo
    state: str
    """For people: whether it is free, and if not, who holds it."""
    node: str = ""
    free: bool = False
    """Whether this process could take control of it."""
    takes_address: bool = False

    @property
    def identity(self) -> str:
        return self.node or self.info.mac


@dataclass(frozen=True)
class CameraSearch:
    nodes: NodeDirectory | None = None
    """None where there is no ROS."""
    settings: Mapping[str, Value] = field(default_factory=dict)
    """With which a camera is opened, such as ``transport``."""
    opens_cameras: bool = True
    """False inside a program that can close the panel without letting it ask first."""

    def find(self) -> list[FoundCamera]:
        """It takes a second or two, and takes control of nothing."""
        port = str(self.settings.get("network.interface", ""))
        devices = discovery.discover("", lambda _: False, port)
        with ThreadPoolExecutor() as pool:
            cameras = list(pool.map(self._examine, devices))
        nodes = []
        for name, unit in sorted((self.nodes.find() if self.nodes else {}).items()):
            info = DeviceInfo(model=unit.model, serial=unit.serial, address=unit.address)
            state = f"held by the node {name}" if unit.model else f"the node {name} has no camera"
            for each in cameras:
                if each.info.mac == unit.mac and not each.free:
                    info = each.info
            cameras = [each for each in cameras if each.info is not info]
            nodes.append(FoundCamera(info, state, name))
        return nodes + cameras

    def why_not_open(self, found: FoundCamera) -> str:
        if found.node or (found.free and self.opens_cameras):
            return ""
        if found.free:
            return "No node holds it. Start one, or open it with `tm1405 view`."
        return f"It cannot be opened: {found.state}."

    def open(self, found: FoundCamera) -> Backend:
        if found.node and self.nodes:
            return self.nodes.open(found.node)
        info = found.info
        return self.open_camera(
            {"camera": info.serial or info.mac, "network.interface": info.interface}
        )

    def open_camera(self, choice: Mapping[str, Value]) -> Backend:
        self._transport()  # It says what to install, if it is missing.
        return DirectBackend({**self.settings, **choice})

    def give_address(self, camera: DeviceInfo, address: str, persistent: bool) -> str:
        """Returns what has happened. A ``persistent`` address is written to the camera's flash."""
        assignment = addressing.check_address(camera, address)
        if persistent:
            addressing.set_persistent(self._transport(), camera, assignment)
        else:
            addressing.set_temporary(camera, assignment)
        lasts = "and will be after every power-on" if persistent else "until it is switched off"
        return f"{camera.model} serial {camera.serial} is now at {assignment.address}, {lasts}."

    def _transport(self) -> Transport:
        name, producer = self.settings.get("transport"), self.settings.get("gentl_producer")
        return select_transport(str(name or "auto"), str(producer or ""))

    def _examine(self, info: DeviceInfo) -> FoundCamera:
        if not info.reachable:
            found = FoundCamera(info, "on another subnet; give it an address", takes_address=True)
        else:
            try:
                holder = discovery.holder(info)
            except CameraNotFoundError:
                return FoundCamera(info, "no answer")
            state = f"held by {holder.description}" if holder else "free"
            found = FoundCamera(info, state, free=not holder, takes_address=not holder)
        if is_1405(info) or self.settings.get("assume_model", "auto") != "auto":
            return found
        return replace(found, state=f"not a 1405; {found.state}", free=False, takes_address=False)
