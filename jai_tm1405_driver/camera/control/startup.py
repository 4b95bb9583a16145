"""Sets a connection up. The first one also finds the state that the parameters start from."""

from __future__ import annotations

import contextlib
import logging
from dataclasses import dataclass, field, replace
from typing import TypeVar

from ...errors import FeatureError
from ...plc import Wiring, strobe_rests_high, strobe_signals, with_strobe_of, without_own_strobe
from ..clock import ClockModel
from ..features.access import UnknownStateError, with_tries
from ..features.lookup_table import LookupTable
from ..features.mirror import Mirror
from ..features.plc import Plc
from ..features.shutter import ExposureControl
from ..features.state import CameraState, Knee
from ..features.storage import UserSets
from ..features.unit import Unit
from ..planning import describe, measuring
from ..planning.loading import in_colour, values_to_leave_alone, without_leftovers
from ..planning.resolve import timing_for
from ..profile import Profile
from ..settings import FEATURES, USER_SET_ENTRIES, AskedSettings, Part, Settings, UserSet, Variant
from ..stream.delivery import FrameDelivery
from .acquisition import Acquisition, Purpose
from .clock_sync import ClockSync
from .commands import CommandQueue, Pause, Steps
from .frame_store import StoredFrames
from .plan_writer import PlanWriter
from .run_follower import RunFollower
from .timing_monitor import frame_intervals_ns
from .user_sets import load_set, polled

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_LATCHES_AT_START = 6
"""Enough for the first frames. More follow while the camera streams."""
_GOOD_AT_START_NS = 400_000
_LONGEST_LATCHING_NS = 2_000_000_000
_KEEP_ALIVE_NS = 250_000_000
_LONGEST_WAIT_AT_CLOSE_NS = 500_000_000
_PROBE_PATIENCE_NS = 500_000_000
_PROBE_POLL_NS = 40_000_000
_LOAD_POLL_NS = 2_000_000
"""From the end of a load until the driver notices it, pin 8 follows the loaded set."""


@dataclass(frozen=True)
class Handover:
    """What a camera holds but cannot tell, for the next connection to the same unit."""

    clock: ClockModel | None = None
    clock_resets: int = 0
    """Clock resets at the handover. A higher count means that the camera has rebooted."""
    knee: Knee | None = None
    inverted: bool = False
    stored: StoredFrames = field(default_factory=StoredFrames)


class Startup:
    """Reads a newly opened camera, and builds the parts that the ``ControlLoop`` works with."""

    def __init__(
        self, unit: Unit, commands: CommandQueue, delivery: FrameDelivery, earlier: Handover | None
    ) -> None:
        self.unit, self.commands, self._clock = unit, commands, unit.access.clock
        self.clock_sync = ClockSync(unit, commands, earlier.clock if earlier else None)
        self.runs = RunFollower(unit, commands, self.clock_sync, delivery)
        self._writer: PlanWriter | None = None
        self._before_probe: tuple[CameraState, Profile] | None = None

    def connect_for_first_time(self) -> PlanWriter:
        """Load the start-up set, and make what the camera then holds the base of the settings.

        Raises ``SettingError`` if a given value cannot work. Where it can, it does so before the
        load, and so leaves the camera as it was.
        """
        unit, commands = self.unit, self.commands
        wanted = commands.followed_goal.planned.asked.settings
        for _ in range(_LATCHES_AT_START):
            self.clock_sync.take(stamping=True)
        profile = unit.profile(wanted.assume_model)
        commands.followed_goal.planned.check_given(profile, Settings(), loaded=False)
        cannot_run_free = self._would_flash_in_free_run()
        mirror, found = self._load_and_read(wanted.user_set_startup, profile)
        profile, writer = unit.updated(profile), self._writer_for(mirror)
        base = describe(found, profile, profile.timing)
        commands.followed_goal.planned.check_given(profile, base, loaded=True)

        cannot_run_free |= found.wiring is None and not found.shutter.free_running
        unsure = wanted.timing_variant is Variant.AUTO or not profile.timing.known
        if unsure and not profile.has_foreign_head:
            if cannot_run_free:
                _log.info("the frame period was not measured, since pin 8 would have pulsed")
            else:
                state = found if wanted.user_set_startup is UserSet.KEEP else mirror.held
                self._before_probe = (state, profile)
                profile = unit.updated(self._probe_frame_period(writer, profile))
        base = describe(found, profile, timing_for(wanted.timing_variant, profile))
        profile = replace(profile, left_alone=values_to_leave_alone(found, base, profile))
        if wanted.user_set_startup in (UserSet.BOOT, UserSet.DEFAULT):
            base = in_colour(base, profile)
        commands.update_settings(lambda now: now.connected(profile, base))
        # This latch comes long enough after the first ones to show the drift.
        self.clock_sync.take(stamping=False)
        self._average_out_jitter()
        return writer

    def reconnect(self, earlier: Handover) -> tuple[PlanWriter, Handover]:
        """Read the camera as it is. Also returns what is still true of ``earlier``."""
        unit, model = self.unit, self.clock_sync.model
        self.clock_sync.burst()
        self.clock_sync.take(stamping=False)
        if model is None or model.resets != earlier.clock_resets:
            # The camera has rebooted, or it has no clock that would tell.
            inverted = earlier.inverted if model is None else self._boots_inverted()
            earlier = Handover(inverted=inverted, stored=earlier.stored)
        if sets := unit.group(UserSets):
            self._run(polled(self._clock, sets.finish_load()))
        if table := unit.group(LookupTable):
            table.assume_inverted(earlier.inverted)
        goal = self.commands.followed_goal
        known, profile = goal.profile, unit.profile(goal.plan.settings.assume_model)
        mirror = Mirror(unit)
        unit.size.name_bayer_order(mirror.held.geometry)
        profile = replace(
            unit.updated(profile),
            timing=known.timing,
            timing_measured=known.timing_measured,
            timer_scale=known.timer_scale,
            # Of the values that no setting can hold, only a PLC program can be written back.
            left_alone={
                target: value
                for target, value in known.left_alone.items()
                if target is Part.WIRING or value == mirror.held.get(target)
            },
        )
        self.commands.update_settings(lambda now: now.resolved(profile=profile))
        self.clock_sync.burst()
        return self._writer_for(mirror), earlier

    def tidy_up(self, settings_written: bool) -> None:
        """Before the camera is released, take back what was only meant for a moment.

        That is the timing probe's values, and the hold of pin 8. A later start with
        ``user_set.startup: keep`` would take them for the user's choice. If the pin cannot be
        released safely within the time that a close may take, it stays idle.
        """
        if (writer := self._writer) is None:
            return
        if self._before_probe and not settings_written:
            state, profile = self._before_probe
            asked = AskedSettings(describe(state, profile, profile.timing))
            plan = self.commands.goal.planned.resolved(asked, profile).plan
            writer.apply(replace(plan, state=state))
        if writer.pin8_release_ns is not None:
            wait_ns = writer.pin8_release_ns - self._clock.now_ns()
            if wait_ns < _LONGEST_WAIT_AT_CLOSE_NS:
                self._clock.sleep(max(wait_ns, 0) / 1e9 + 0.001)  # Never a hair too short.
                writer.release_pin8()

    def _writer_for(self, mirror: Mirror) -> PlanWriter:
        hold_strobe = self.commands.followed_goal.hold_strobe
        self._writer = PlanWriter(mirror, self.clock_sync, self.runs, hold_strobe)
        return self._writer

    def _boots_inverted(self) -> bool:
        """Whether we have saved the power-on set with ``lut.inverted``."""
        goal = self.commands.followed_goal
        saved = goal.saved_sets.get((goal.accepted or goal.planned.asked).settings.user_set_boot)
        return saved is not None and saved.settings.lut_inverted

    def _probe_frame_period(self, writer: PlanWriter, profile: Profile) -> Profile:
        """Let the head run free and time two small frames. If none comes, nothing is learnt.

        Pin 8 is held if this changes the head. It is released with the plan that is written next.
        """
        runs, now_ns = self.runs, self._clock.now_ns
        plan = measuring.probing_plan(writer.mirror.held, profile)

        def start() -> Acquisition | None:
            self._run(runs.stop_and_drain())  # A refused attempt may have opened a stream.
            writer.apply(plan)
            return runs.start(plan, Purpose.PROBE)

        def take_two_frames(probe: Acquisition | None) -> Steps[list[float]]:
            assert probe is not None and probe.receiver is not None
            probe.receiver.wake_at(2)
            deadline_ns = now_ns() + _PROBE_PATIENCE_NS
            while not probe.receiver.intervals and now_ns() < deadline_ns:
                yield Pause(min(now_ns() + _PROBE_POLL_NS, deadline_ns))
            yield from runs.stop_and_drain()
            return frame_intervals_ns(probe, profile, since_ns=0)

        try:
            probe = with_tries(start)
        except UnknownStateError:
            raise
        except FeatureError as error:
            _log.debug("the camera refused the probe of its frame period: %s", error)
            self._run(runs.stop_and_drain())
            return profile
        return measuring.with_period(profile, plan, self._run(take_two_frames(probe)))

    def _would_flash_in_free_run(self) -> bool:
        """Whether the head waits for a trigger, on a unit that has no PLC to hold pin 8 with."""
        head = self.unit.group(ExposureControl)
        with contextlib.suppress(FeatureError):
            return bool(
                head and not self.unit.group(Plc) and not with_tries(head.read).free_running
            )
        return True

    def _load_and_read(self, user_set: UserSet, profile: Profile) -> tuple[Mirror, CameraState]:
        """Load the set and read the camera. Returns the mirror, and the state that the set gave.

        The two differ if pin 8 is being held at its idle level.
        """
        if user_set is UserSet.KEEP:
            # An attempt that broke off may have left the timing probe's values in the camera.
            mirror, serial = Mirror(self.unit), profile.info.serial
            found = self.commands.followed_goal.to_keep.get(serial, mirror.held)
            self.commands.update_goal(lambda now: replace(now, to_keep={serial: found}))
            return mirror, found
        level = self._pin8_level_to_keep()
        loaded = self._load_and_hold_pin8(user_set, level)
        mirror = Mirror(self.unit)
        plain = without_leftovers(mirror.held, self.unit.updated(profile))
        if plain != mirror.held:
            # A crop may come from the set, or from an earlier program if sets hold no crop. To
            # tell which, reset these values and load the set again.
            try:
                mirror.change_to(plain)
            except FeatureError as error:
                _log.warning("what an earlier program left in the camera stays there: %s", error)
            loaded = self._load_and_hold_pin8(user_set, level)
            mirror.refresh()
        held = mirror.held
        if held.wiring and loaded:
            return mirror, replace(held, wiring=with_strobe_of(held.wiring, loaded))
        return mirror, held

    def _pin8_level_to_keep(self) -> Wiring | None:
        """A wiring that holds pin 8 at its present idle level, if the settings keep that level.

        Without it, a set with the other idle level would move the pin until the settings are
        written. That would be one long pulse.
        """
        plc, goal = self.unit.group(Plc), self.commands.followed_goal
        asked = goal.plan.state.with_strobe_idle().wiring
        if not (plc and asked and {"strobe.mode", "plc.program"} & set(goal.planned.asked.changes)):
            return None
        with contextlib.suppress(FeatureError):
            present = without_own_strobe(plc.read_strobe())
            if goal.hold_strobe:
                return None if strobe_signals(present) else present
            if strobe_rests_high(present) == strobe_rests_high(asked):
                return asked
        return None

    def _load_and_hold_pin8(self, user_set: UserSet, level: Wiring | None) -> Wiring | None:
        """Load the set, and at once hold pin 8 at its idle level, or at that of ``level``.

        The given parameters may not want the set's pulses, and it takes a while to apply them.
        Returns a wiring with pin 8 as the set had it, or None if the pin is not being held.
        """
        sets, plc = self.unit.group(UserSets), self.unit.group(Plc)
        if sets is None:
            return None
        if user_set is UserSet.BOOT:
            self._load_boot_set(sets)
        else:
            self._run(load_set(self.unit, sets, USER_SET_ENTRIES[user_set], _LOAD_POLL_NS))
        return plc.hold_strobe_quickly(level) if plc else None

    def _load_boot_set(self, sets: UserSets) -> None:
        def load(entry: str) -> None:
            self._run(load_set(self.unit, sets, entry, _LOAD_POLL_NS))

        try:
            with_tries(lambda: load(self._boot_entry(sets)))
            return
        except FeatureError as error:
            _log.warning("%s. Starting from the factory settings instead", error)
        try:
            with_tries(lambda: load("Default"))
        except FeatureError as error:
            self.unit.switch_off(sets.name, str(error))

    def _boot_entry(self, sets: UserSets) -> str:
        selector = self.unit.single("user_set.boot")
        usual = FEATURES["user_set.boot"].encode(UserSet.SET1)
        entry = str(selector.read() if selector else usual)
        return entry if entry in sets.entries else "Default"

    def _average_out_jitter(self) -> None:
        """On a link with milliseconds of jitter, take more latches before the first frame."""
        model, end_ns = self.clock_sync.model, self._clock.now_ns() + _LONGEST_LATCHING_NS
        if model and model.uncertainty_ns >= _GOOD_AT_START_NS:
            while not model.settled and self._clock.now_ns() < end_ns:
                self.clock_sync.take(stamping=True)

    def _run(self, steps: Steps[_T]) -> _T:
        """Carry work out to its end. No command is served yet, so nothing comes in between."""
        while True:
            try:
                pause = next(steps)
            except StopIteration as end:
                result: _T = end.value
                return result
            self.commands.sleep_until(pause.until_ns)
            if self._clock.now_ns() - self.unit.access.heard_ns > _KEEP_ALIVE_NS:
                self.clock_sync.take(stamping=False)
