"""A snapshot of how the camera is doing, and what is wrong with it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from ..notices import (
    CAMERA_WAS_GONE,
    LEFT_OUT,
    LOST_IN_QUEUE,
    LOST_ON_HOST,
    START_UP_S,
    STREAM_RESTARTED,
    SWITCHED_OFF,
    TRIGGERS_MISSED,
    Notice,
)
from ..transport.discovery import why_no_packets
from .clock import ClockModel
from .goal import FeatureReport, Goal
from .planning import Plan
from .profile import Profile
from .settings import Settings, TriggerMode, Variant
from .settings.choices import Choice
from .stream.tally import Counts, Tally

NO_ANSWER = "it does not answer; likely causes are its cable, its power supply and the switch"
_POOR_CLOCK_NS = 1_000_000


class Activity(Choice):
    STOPPED = "stopped"
    STREAMING = "streaming"
    RECORDING = "recording"
    READING = "reading"
    LOADING_KNEE = "loading the knee table"
    SETTLING = "waiting for an earlier exposure to end"


@dataclass(frozen=True)
class ControlReport:
    """What the control thread knows of a ``Status``. It makes a new one after each step."""

    activity: Activity
    clock: ClockModel | None
    buffer_count: int | None
    plc_counter: int | None
    failure: str
    timing_notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Status:
    """How the camera is doing at one moment. A value that cannot be known is None."""

    plan: Plan
    profile: Profile
    counts: Counts
    settings: Settings = field(default_factory=Settings)
    """As ``Camera.settings``."""
    features: FeatureReport = field(default_factory=FeatureReport)
    connected: bool = False
    connection_problem: str = ""
    transport: str = ""
    activity: Activity = Activity.STOPPED
    frame_rate: float = 0.0
    """As measured; ``plan.frame_rate`` is what to expect."""
    failure: str = ""
    """Why a command failed after its caller had been answered, as a knee table's load can."""
    last_outage_s: float | None = None
    clock_uncertainty_ns: int | None = None
    clock_drift_ppm: float | None = None
    clock_resets: int = 0
    buffer_count: int | None = None
    plc_counter: int | None = None
    left_out: tuple[str, ...] = ()
    """Why values that this unit cannot take were dropped."""
    trims: str = ""
    """Gain and black level as the unit's user set gave them, as ``device.trims`` shows them."""
    timing_notices: tuple[Notice, ...] = ()
    processing_notices: tuple[Notice, ...] = ()
    callback_error: str = ""
    """The latest exception that ``on_frame`` raised."""

    @property
    def unavailable(self) -> Mapping[str, str]:
        """The groups of features that are switched off on this unit, each with the reason."""
        return self.profile.unavailable

    @property
    def why_no_frames(self) -> str:
        if not self.connected:
            return f"the camera is not connected: {self.connection_problem}"
        if self.activity is not Activity.STREAMING:
            return f"the camera is {self.activity}"
        if self.plan.foreign_head and self.profile.largest_packet:
            return "its own features may make it wait for a trigger; `tm1405 check` tests the link"
        if self.waiting_for_trigger:
            mode = self.plan.settings.trigger_mode
            return f"the camera waits for a trigger (trigger.mode is {mode})"
        if not self.profile.largest_packet:
            return (
                f"no test packet from the camera has arrived. {why_no_packets(self.profile.info)}"
            )
        return "; ".join(self.plan.warnings) or "`tm1405 check` tests the link"

    @property
    def triggers_missed(self) -> int | None:
        counted = self.plan.counts_pulses or (self.plan.free_running and not self.plan.foreign_head)
        return self.counts.triggers_missed if counted else None

    @property
    def waiting_for_trigger(self) -> bool:
        return (
            self.activity is Activity.STREAMING
            and self.plan.period_ns is None
            and not (self.frame_rate or self.plan.foreign_head)
        )

    def notices(self, earlier: Counts) -> list[Notice]:
        """What needs attention now, and what has gone wrong since the ``earlier`` counts."""
        events = (replace(each, event=True) for each in self._events(earlier))
        states = (*self._states(), *self.timing_notices, *self.processing_notices)
        return [*self.plan.notices, *events, *states]

    def warnings(self, earlier: Counts) -> list[str]:
        """The ``notices`` in words."""
        return list(map(str, self.notices(earlier)))

    def _events(self, earlier: Counts) -> Iterator[Notice]:
        now = self.counts
        if lost := now.lost_network - earlier.lost_network:
            seen = f"{_frames(lost)} lost on the network"
            yield Notice("lost on the network", seen, self._network_remedy())
        if lost := now.lost_host - earlier.lost_host:
            yield Notice(
                LOST_ON_HOST,
                f"{_frames(lost)} lost on this host",
                "enlarge its socket buffer with `sudo sysctl -w net.core.rmem_max=33554432`, or "
                "raise the MTU",
            )
        if lost := now.lost_queue - earlier.lost_queue:
            yield Notice(
                LOST_IN_QUEUE,
                f"{_frames(lost)} lost in a full queue",
                "free some CPU, or lower the frame rate or the ROI",
            )
        if lost := now.lost_callback - earlier.lost_callback:
            seen = f"{_frames(lost)} lost, since passing them on raised {self.callback_error}"
            yield Notice("lost in the callback", seen)
        if missed := now.triggers_missed - earlier.triggers_missed:
            yield Notice(TRIGGERS_MISSED, f"{missed} triggers missed", self._trigger_remedy())
        if now.stream_restarts > earlier.stream_restarts:
            yield Notice(
                STREAM_RESTARTED,
                "the stream stalled and was restarted",
                "if that repeats, run `tm1405 check` to test the MTU and the firewall",
            )
        if now.reconnects > earlier.reconnects:
            length = "" if self.last_outage_s is None else f" for {self.last_outage_s:.1f} s"
            yield Notice(
                CAMERA_WAS_GONE,
                f"the connection to the camera was lost{length}",
                "likely causes are its cable, its power supply, and a host that stood still for "
                "longer than network.heartbeat_timeout_ms",
            )

    def _states(self) -> Iterator[Notice]:
        profile, plan = self.profile, self.plan
        if not profile.largest_packet and not self.counts.delivered:
            seen = "neither a test packet nor a frame from the camera has arrived"
            yield Notice("nothing arrives", seen, why_no_packets(profile.info), grace_s=2)
        assumed = plan.settings.timing_variant is Variant.AUTO and not profile.timing_measured
        if assumed and self.connected and not plan.free_running:
            yield Notice(
                "frame period not measured",
                "it was not measured whether the camera has the 15 fps option, so stamps and rates "
                "may be off",
                "set timing.variant",
            )
        if (self.clock_uncertainty_ns or 0) > _POOR_CLOCK_NS:
            yield Notice(
                "poor clock",
                "stamps may be more than 1 ms off, since the camera's answers take long",
                "likely causes are a router on the way, a full link and an overloaded host",
                grace_s=START_UP_S,
            )
        if profile.unexpected_absences:
            yield Notice(SWITCHED_OFF, profile.unexpected_absences)
        for name, why in self.features.kept.items():
            seen = f"{name} {self.features.followed.get(name)} is kept but not used: {why}"
            yield Notice("a feature waits", seen, "it is written when the camera takes it", name)
        for reason in self.left_out:
            yield Notice(LEFT_OUT, reason, subject=reason)

    def _trigger_remedy(self) -> str:
        if self.plan.settings.trigger_mode is TriggerMode.TIMER:
            return "lower trigger.rate, or shorten exposure.time_us"
        return (
            f"keep the pulses under {1e9 / self.plan.cycle_ns:.1f} Hz, shorten exposure.time_us, "
            "or use trigger.divider"
        )

    def _network_remedy(self) -> str:
        plan, usual = self.plan, "check the cable and the MTU of every switch"
        if plan.packets_delayed and plan.period_ns is None and plan.transfer_ns > plan.cycle_ns:
            return (
                f"the packet delay lets only {1e9 / plan.transfer_ns:.1f} frames a second out, so "
                f"for faster triggers raise network.bandwidth_limit_mbps; otherwise {usual}"
            )
        return f"{usual}, and share a link's bandwidth out with network.bandwidth_limit_mbps"


def _frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"


def take_status(
    goal: Goal, tally: Tally, report: ControlReport | None, problem: str, transport: str
) -> Status:
    """Put a status together.

    With no ``report`` there is no connection, and ``problem`` says why.
    """
    planned = goal.planned
    status = Status(
        planned.plan,
        planned.profile,
        tally.counts,
        goal.shown_settings,
        goal.features,
        connection_problem=problem,
        transport=transport,
        failure=goal.failure,
        last_outage_s=tally.last_outage_s,
        left_out=planned.dropped,
        trims=goal.trims,
        callback_error=tally.last_failure,
    )
    if report is None:
        return status
    clock = report.clock
    return replace(
        status,
        connected=True,
        connection_problem="",
        activity=report.activity,
        failure="; ".join(filter(None, (goal.failure, report.failure))),
        frame_rate=tally.frame_rate() if report.activity is Activity.STREAMING else 0.0,
        clock_uncertainty_ns=clock.uncertainty_ns if clock else None,
        clock_drift_ppm=clock.drift_ppm if clock else None,
        clock_resets=clock.resets if clock else 0,
        buffer_count=report.buffer_count,
        plc_counter=report.plc_counter,
        timing_notices=report.timing_notices,
    )
