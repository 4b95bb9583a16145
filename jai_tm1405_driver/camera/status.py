"""A snapshot of how the camera is doing, and what is wrong with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .control.intent import Intent
from .control.requests import Requests
from .control.supervisor import Supervisor
from .planning import Plan
from .profile import Profile
from .settings import Variant
from .stream.tally import Counts, Tally

_POOR_CLOCK_NS = 1_000_000


@dataclass(frozen=True)
class Status:
    """What cannot be known is None."""

    plan: Plan
    profile: Profile
    counts: Counts
    connected: bool = False
    connection_problem: str = ""
    transport: str = ""
    activity: str = "stopped"
    """stopped, streaming, recording, reading, or loading the knee table."""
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

    @property
    def triggers_missed(self) -> int | None:
        counted = self.plan.counts_pulses or self.plan.free_running
        return self.counts.triggers_missed if counted else None

    @property
    def waiting_for_trigger(self) -> bool:
        return self.activity == "streaming" and self.plan.period_ns is None and not self.frame_rate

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
        if guessed and self.profile.measured_slow is None:
            found.append(
                "it is not known whether the camera has the 15 fps option, so stamps and rates "
                "may be off; set timing.variant"
            )
        if (self.clock_uncertainty_ns or 0) > _POOR_CLOCK_NS:
            found.append(
                "stamps may be more than 1 ms off, since the camera answers slowly; give it a "
                "link with spare bandwidth and no router"
            )
        return found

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
    requests: Requests, tally: Tally, intent: Intent, supervisor: Supervisor | None
) -> Status:
    status = Status(
        requests.plan,
        requests.profile,
        tally.counts,
        connection_problem="it has not been opened",
        failure=intent.failure,
        last_outage_s=tally.last_outage_s,
    )
    if supervisor is None:
        return status
    status = replace(
        status, transport=supervisor.transport_name, buffer_count=supervisor.mission.store.count
    )
    pilot = supervisor.pilot
    if pilot is None or not supervisor.connected:
        silent = "it does not answer; check its cable and power supply"
        return replace(status, connection_problem=str(supervisor.error or silent))
    clock = pilot.session.records.clock
    return replace(
        status,
        connected=True,
        connection_problem="",
        activity=pilot.activity,
        failure="; ".join(filter(None, (intent.failure, pilot.knee.failure))),
        frame_rate=tally.frame_rate() if pilot.activity == "streaming" else 0.0,
        clock_uncertainty_ns=clock.uncertainty_ns,
        clock_drift_ppm=clock.drift_ppm,
        clock_resets=clock.resets,
        plc_counter=pilot.plc_counter,
    )
