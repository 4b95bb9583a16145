"""A snapshot of how the camera is doing, and what is wrong with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from .clock import ClockModel
from .goal import Goal
from .planning import Plan
from .profile import Profile
from .settings import Variant
from .settings.choices import Choice
from .settings.saved import trims_text
from .stream.tally import Counts, Tally

_POOR_CLOCK_NS = 1_000_000


class Activity(Choice):
    STOPPED = "stopped"
    STREAMING = "streaming"
    RECORDING = "recording"
    READING = "reading"
    LOADING_KNEE = "loading the knee table"
    SETTLING = "waiting for an earlier exposure to end"


@dataclass(frozen=True)
class Health:
    """The control thread's share of a ``Status``. It publishes one after each pass."""

    activity: Activity
    clock: ClockModel | None
    buffer_count: int | None
    plc_counter: int | None
    failure: str
    warning: str


@dataclass(frozen=True)
class Status:
    """What cannot be known is None."""

    plan: Plan
    profile: Profile
    counts: Counts
    connected: bool = False
    connection_problem: str = ""
    transport: str = ""
    activity: Activity = Activity.STOPPED
    frame_rate: float = 0.0
    """As measured; ``plan.frame_rate`` is what to expect."""
    failure: str = ""
    """Of work that finished behind a call."""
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
    timing_warning: str = ""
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
        if self.waiting_for_trigger:
            mode = self.plan.settings.trigger_mode
            return f"the camera waits for a trigger (trigger.mode is {mode})"
        return "; ".join(self.plan.warnings) or "`tm1405 check` tests the link"

    @property
    def triggers_missed(self) -> int | None:
        counted = self.plan.counts_pulses or self.plan.free_running
        return self.counts.triggers_missed if counted else None

    @property
    def waiting_for_trigger(self) -> bool:
        return (
            self.activity is Activity.STREAMING
            and self.plan.period_ns is None
            and not self.frame_rate
        )

    def warnings(self, earlier: Counts) -> list[str]:
        """What needs attention, with its remedy. Counts matter if they grew since ``earlier``."""
        now = self.counts
        found = list(self.plan.warnings)
        if lost := now.lost_network - earlier.lost_network:
            found.append(f"{_frames(lost)} lost on the network; {self._network_remedy()}")
        if lost := now.lost_host - earlier.lost_host:
            found.append(
                f"{_frames(lost)} lost on this host; enlarge its socket buffer with "
                "`sudo sysctl -w net.core.rmem_max=33554432`, or raise the MTU"
            )
        if lost := now.lost_queue - earlier.lost_queue:
            found.append(
                f"{_frames(lost)} lost in a full queue; free some CPU, or lower the frame rate "
                "or the ROI"
            )
        if lost := now.lost_callback - earlier.lost_callback:
            found.append(
                f"{_frames(lost)} lost, since passing them on raised {self.callback_error}"
            )
        if missed := now.triggers_missed - earlier.triggers_missed:
            found.append(
                f"{missed} triggers missed; keep the pulses under {1e9 / self.plan.cycle_ns:.1f} "
                "Hz, shorten exposure.time_us, or use trigger.divider"
            )
        if now.stream_restarts > earlier.stream_restarts:
            found.append(
                "the stream stalled and was restarted; if that repeats, run `tm1405 check` to test "
                "the MTU and the firewall"
            )
        if now.reconnects > earlier.reconnects:
            length = "" if self.last_outage_s is None else f" for {self.last_outage_s:.1f} s"
            found.append(f"the camera was gone{length}; check its cable and power supply")
        guessed = self.plan.settings.timing_variant is Variant.AUTO and not self.plan.free_running
        if guessed and not self.profile.timing_measured:
            found.append(
                "it is not known whether the camera has the 15 fps option, so stamps and rates "
                "may be off; set timing.variant"
            )
        if (self.clock_uncertainty_ns or 0) > _POOR_CLOCK_NS:
            found.append(
                "stamps may be more than 1 ms off, since the camera answers slowly; give it a "
                "link with spare bandwidth and no router"
            )
        expected = self.profile.expected_absences
        if odd := {name: why for name, why in self.unavailable.items() if name not in expected}:
            found.append(self.profile.unavailable_text(odd))
        return [*found, *self.left_out, *filter(None, [self.timing_warning])]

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
    goal: Goal, tally: Tally, health: Health | None, problem: str, transport: str
) -> Status:
    """``problem`` says why there is no ``health``."""
    requested = goal.requested
    status = Status(
        requested.plan,
        requested.profile,
        tally.counts,
        connection_problem=problem,
        transport=transport,
        failure=goal.failure,
        last_outage_s=tally.last_outage_s,
        left_out=requested.dropped,
        trims=trims_text(requested.wishes.base),
        callback_error=tally.last_failure,
    )
    if health is None:
        return status
    clock = health.clock
    return replace(
        status,
        connected=True,
        connection_problem="",
        activity=health.activity,
        failure="; ".join(filter(None, (goal.failure, health.failure))),
        frame_rate=tally.frame_rate() if health.activity is Activity.STREAMING else 0.0,
        clock_uncertainty_ns=clock.uncertainty_ns if clock else None,
        clock_drift_ppm=clock.drift_ppm if clock else None,
        clock_resets=clock.resets if clock else 0,
        buffer_count=health.buffer_count,
        plc_counter=health.plc_counter,
        timing_warning=health.warning,
    )
