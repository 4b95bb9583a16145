"""The checks in their order. One that cannot go on leaves the earlier findings standing."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass

from ...camera.host_clock import HostClock
from ...camera.profile import LARGEST_PACKET, Profile
from ...errors import CameraError, CameraNotFoundError, TransportError
from ...transport import DeviceInfo, Transport, discovery, installed_transports, select_transport
from ...transport.discovery import label
from ...transport.finder import locate, wrong_subnet_advice
from . import dds_setup, host_setup, streaming
from .assumptions import AssumptionTests
from .camera_under_test import CameraUnderTest
from .description import Reading, fetch_description, read_features
from .findings import Assumption, Finding, Level
from .restoring import restored_afterwards


@dataclass(frozen=True)
class Request:
    camera: str = ""
    transport: str = "auto"
    gentl_producer: str = ""
    seconds: float = 3.0
    assumptions: bool = False
    user_set: str | None = None
    """The camera's name for a set that may be overwritten."""
    assume_model: str = "auto"
    interface: str = ""


def _check_groups(profile: Profile) -> Finding:
    """The groups of features that the driver would switch off."""
    if not profile.unavailable:
        return Finding("features", Level.OK, "the camera has all that the driver uses")
    usual = profile.unavailable.keys() <= profile.expected_absences
    text = profile.unexpected_absences or (
        f"switched off on this camera: {', '.join(profile.unavailable)} (the {profile.firmware} "
        "firmware lacks them)"
    )
    return Finding("features", Level.OK if usual else Level.WARNING, text)


class Examination:
    """One run of the check, and its results so far.

    ``on_result`` gets each result as soon as it is known. ``on_progress`` is called once the
    description has been read, and again after the features.
    """

    def __init__(
        self,
        request: Request,
        on_result: Callable[[Finding | Assumption], None],
        on_progress: Callable[[], None],
    ) -> None:
        self._on_progress = on_progress
        self._request = request
        self._on_result = on_result
        self.camera: dict[str, object] | None = None
        self.findings: list[Finding] = []
        self.assumptions: list[Assumption] = []
        self.description: bytes | None = None
        self.features: dict[str, Reading] = {}
        self.traceback = ""
        self.error: CameraError | None = None

    def run(self) -> None:
        self._add(
            host_setup.check_transports(installed_transports(self._request.gentl_producer)),
            host_setup.check_receive_buffer(host_setup.sysctl("net/core/rmem_max")),
            *dds_setup.check_dds(),
        )
        try:
            self._check_camera()
        except CameraError as error:
            self.error = error
            name = "transport" if isinstance(error, TransportError) else "camera"
            self._add(Finding(name, Level.PROBLEM, str(error)))
            if isinstance(error, CameraNotFoundError) and self.camera is None:
                self._add(*host_setup.check_without_camera(self._request.interface))
        except OSError:
            raise  # The output or the report cannot be written.
        except Exception as error:
            self.traceback = traceback.format_exc()
            text = f"the check itself failed with {error!r}; please send us the file of --report"
            self._add(Finding("check", Level.PROBLEM, text))

    def _check_camera(self) -> None:
        request = self._request
        try:
            transport = select_transport(request.transport, request.gentl_producer)
            info = locate(
                transport.discover, request.camera, request.assume_model, request.interface
            )
        except CameraError:
            if request.assumptions:
                self._describe_any_model()
            raise
        self.camera = asdict(info)
        self._add(*host_setup.check_interface(info))
        if not info.reachable:
            raise CameraNotFoundError(wrong_subnet_advice(info))
        if request.assumptions:
            self._fetch_description(info)
            self._read_features(transport, info)
        with restored_afterwards(transport, info, request.assume_model, HostClock()) as camera:
            self._check_open_camera(camera, info, transport.name)

    def _describe_any_model(self) -> None:
        """For a unit that is not opened, because of its name or for lack of a transport."""
        with contextlib.suppress(CameraError):
            info = locate(discovery.discover, self._request.camera, "mono", self._request.interface)
            self.camera = asdict(info)
            self._fetch_description(info)

    def _fetch_description(self, info: DeviceInfo) -> None:
        if info.address and info.reachable:
            try:
                self.description = fetch_description(info)
            except CameraError as error:
                self._add(Finding("description", Level.WARNING, str(error)))
            self._on_progress()

    def _read_features(self, transport: Transport, info: DeviceInfo) -> None:
        with contextlib.closing(transport.open(info)) as device:
            try:
                self.description = self.description or device.description()
                for name, reading in read_features(device, self.description):
                    self.features[name] = reading
            except CameraError as error:
                self._add(Finding("readings", Level.WARNING, f"not all could be read. {error}"))
        self._on_progress()

    def _check_open_camera(self, camera: CameraUnderTest, info: DeviceInfo, transport: str) -> None:
        profile, request = camera.profile, self._request
        self.camera = asdict(info) | {
            "firmware": profile.firmware,
            "manufacturer_info": profile.manufacturer_info,
            "transport": transport,
            "unavailable": dict(profile.unavailable),
        }
        # The two firmwares are those of a 1405, and say nothing about another sensor.
        firmware = f" {profile.firmware} firmware," if profile.timing.known else ""
        text = f"{label(info)},{firmware} through {transport}"
        self._add(Finding("connection", Level.OK, text), _check_groups(profile))
        if sizes := profile.limits.get("network.packet_size"):
            most = min(sizes.maximum, LARGEST_PACKET)  # No larger one was tried.
            self._add(host_setup.check_packet_size(profile.info, profile.largest_packet, most))
        self._add(streaming.check_resend(camera))
        self._add(*streaming.check_stream(camera, request.seconds))
        if request.assumptions:
            for each in AssumptionTests(camera, request.user_set).run():
                self.assumptions.append(each)
                self._on_result(each)

    def _add(self, *findings: Finding) -> None:
        for finding in findings:
            self.findings.append(finding)
            self._on_result(finding)
