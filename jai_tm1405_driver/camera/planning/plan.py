"""The outcome of resolving the asked settings for one camera."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ... import plc
from ...model.geometry import Region
from ...model.timing import Timing
from ...notices import Notice
from ..features.state import CameraState, ShutterMode
from ..settings import FEATURES, AcquisitionMode, Settings, TriggerMode


@dataclass(frozen=True)
class Plan:
    settings: Settings
    """What the parameters show."""
    state: CameraState
    timing: Timing
    packet_size: int
    payload_bytes: int
    transfer_ns: int
    """How long a frame takes on a gigabit link, with its packet delay."""
    packets_delayed: bool
    exposure_ns: int | None
    """The exposure time. None where the width of an outside pulse sets it."""
    period_ns: int | None
    """The time from one exposure to the next. None where the camera does not set the pace."""
    counts_pulses: bool = False
    trigger_lag_ns: int = 0
    notices: tuple[Notice, ...] = ()
    """What was asked for and could not be met."""
    timer_scale: float = 1.0
    names_bayer_order: bool = True
    """Whether a frame that starts on an odd row comes as GB."""
    bayer_order: str = "rggb"
    """The colours of the sensor's first two rows."""
    unknown: frozenset[str] = frozenset()
    """The settings that have only a stand-in here, since the driver does not know their value."""
    lost_modes: frozenset[ShutterMode] = frozenset()
    foreign_head: bool = False
    """Whether the driver knows neither how the head exposes, nor when."""
    steps: tuple[Plan, ...] = ()
    """With a sequence of exposures, the plans that the camera takes in turn in place of this."""
    step: int | None = None
    """This plan's place among such steps."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notices in words."""
        return tuple(map(str, self.notices))

    @cached_property
    def trigger_pulse_ns(self) -> int:
        return round(self.settings.trigger_pulse_us * 1000)

    @cached_property
    def roi(self) -> Region:
        shown = self.settings
        return Region(shown.roi_x, shown.roi_y, shown.roi_width, shown.roi_height)

    @cached_property
    def free_running(self) -> bool:
        return self.state.shutter.free_running

    @cached_property
    def pulse_width(self) -> bool:
        return self.state.shutter.mode is ShutterMode.PULSE_WIDTH

    @cached_property
    def readout_ns(self) -> int:
        return self.timing.frame_period_ns(self.state.geometry.scan)

    @cached_property
    def readout_lag_ns(self) -> int:
        return self.timing.readout_lag_ns(self.state.geometry.scan, self.pulse_width)

    @cached_property
    def settings_lead_ns(self) -> int:
        """How long before an exposure's end the head takes up its settings.

        A free-running head is assumed to do so as a frame period begins, and a triggered one at its
        trigger.
        """
        return self.readout_ns if self.free_running else self.exposure_ns or 0

    @cached_property
    def cycle_ns(self) -> int:
        """The shortest time between two frames."""
        if self.free_running:
            return self.readout_ns
        return self.timing.min_trigger_period_ns(self.exposure_ns or 0, self.state.geometry.scan)

    @cached_property
    def delivery_ns(self) -> int:
        """About how long after the end of its exposure a frame has arrived."""
        return max(self.readout_ns, self.readout_lag_ns + self.transfer_ns)

    @cached_property
    def gain_raw(self) -> int | None:
        """The gain that frames are labelled with.

        None if the gain is switched off, or on a foreign head, where nobody knows which frame a
        change reaches first.
        """
        held = self.state.features.get(FEATURES["analog.gain_raw"])
        return None if held is None or self.foreign_head else int(held)

    @cached_property
    def longest_lag_ns(self) -> int:
        """The most that the PLC can put between an edge and the trigger that follows from it."""
        wiring = self.state.wiring
        if wiring and self.settings.trigger_mode is TriggerMode.CUSTOM and not self.free_running:
            return plc.one_shots_ns(wiring)
        return self.trigger_lag_ns

    @cached_property
    def paced(self) -> bool:
        """Whether frames must come with no help from outside."""
        wiring = self.state.wiring
        return self.period_ns is not None and not (wiring and plc.holds_readout(wiring))

    @cached_property
    def frame_interval_ns(self) -> int | None:
        """The time between the frames that are sent. None unless the camera sets the pace."""
        if self.period_ns is None:
            return None
        # A head that is busy ignores a trigger.
        pulses = max(-(-(self.cycle_ns - 2 * self.timing.line_ns) // self.period_ns), 1)
        interval_ns = self.period_ns * pulses * (self.settings.image_frames_to_skip + 1)
        return max(interval_ns, self.transfer_ns) if self.packets_delayed else interval_ns

    @cached_property
    def frame_rate(self) -> float:
        """0 where the camera does not set the pace."""
        interval_ns = self.frame_interval_ns
        return 1e9 / interval_ns if interval_ns else 0.0

    @cached_property
    def batch_size(self) -> int | None:
        return {
            AcquisitionMode.CONTINUOUS: None,
            AcquisitionMode.SINGLE_FRAME: 1,
            AcquisitionMode.MULTI_FRAME: self.settings.acquisition_frame_count,
        }[self.settings.acquisition_mode]
