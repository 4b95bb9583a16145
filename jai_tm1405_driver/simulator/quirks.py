"""The assumptions that a simulated unit can break. docs/evidence.md says what each does."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from enum import Enum

from .errors import SimulatorError

_LONGEST_TEXT = 4096


class Quirk(str, Enum):
    # Timing
    LONGER_LINE = "longer_line"
    SLOWER_PARTIAL_SCAN = "slower_partial_scan"
    HALF_RATE_BY_IDLING = "half_rate_by_idling"
    TIMESTAMP_AT_EXPOSURE_START = "timestamp_at_exposure_start"
    TIMESTAMP_AT_STORE_READOUT = "timestamp_at_store_readout"
    OVERLAPPING_EXPOSURE = "overlapping_exposure"
    QUEUED_TRIGGER = "queued_trigger"
    SLOW_RECOVERY = "slow_recovery"
    CLOCK_STARTS_ANYWHERE = "clock_starts_anywhere"
    FAST_CLOCK = "fast_clock"
    FAST_TIMER = "fast_timer"
    BLOCK_IDS_CONTINUE = "block_ids_continue"
    # Features
    UNFORESEEN_MODEL_NAME = "unforeseen_model_name"
    OTHER_CODES = "other_codes"
    NO_AUTO_BLACK_LEVEL = "no_auto_black_level"
    LUT_INVERSION_COMMAND = "lut_inversion_command"
    STROBE_ACTIVE_LOW = "strobe_active_low"
    USER_SET_WITHOUT_TONE = "user_set_without_tone"
    SLOW_USER_SET_LOAD = "slow_user_set_load"
    RECORDING_APPENDS = "recording_appends"
    SINGLE_RECORDING_REPLACES = "single_recording_replaces"
    READOUT_REMOVES = "readout_removes"
    KNEE_SET_ANSWERS_LATE = "knee_set_answers_late"
    KNEE_SET_DONE_EARLY = "knee_set_done_early"
    KNEE_SET_NEVER_DONE = "knee_set_never_done"
    KNEE_SET_WRITE_ONLY = "knee_set_write_only"
    MODE_SWITCH_RESETS_VALUE = "mode_switch_resets_value"
    LINEAR_GAIN = "linear_gain"
    STEEP_GAIN = "steep_gain"
    NARROW_HEAD_RANGES = "narrow_head_ranges"
    SLOW_HEAD = "slow_head"
    OTHER_BAYER_ORDER = "other_bayer_order"
    NO_TIMESTAMP_LATCH = "no_timestamp_latch"
    NO_TICK_FREQUENCY = "no_tick_frequency"
    # Early firmware
    SHUTTER_VALUE_KEEPS_MODE = "shutter_value_keeps_mode"
    BLACK_TARGET_KEEPS_MODE = "black_target_keeps_mode"
    BOOTS_FROM_FACTORY_SET = "boots_from_factory_set"
    LOAD_ANSWERED_EARLY = "load_answered_early"
    # PLC
    NEEDS_LONG_PULSE = "needs_long_pulse"
    REWIRING_CLEARS_COUNTER = "rewiring_clears_counter"
    # Network
    SILENT_ACROSS_SUBNETS = "silent_across_subnets"
    IGNORES_FORCE_IP = "ignores_force_ip"
    FORCE_IP_TWICE = "force_ip_twice"
    SLOW_DISCOVERY = "slow_discovery"
    NO_TEST_PACKETS = "no_test_packets"
    FRAGMENTED_TEST_PACKETS = "fragmented_test_packets"
    ANYONE_WRITES_HEARTBEAT = "anyone_writes_heartbeat"
    STREAM_NEEDS_WRITEREG = "stream_needs_writereg"
    SWAPPED_MEMORY_ACCESS = "swapped_memory_access"

    @property
    def firmware(self) -> str:
        """The only firmware that can have it, or empty."""
        return "full" if self in _FULL_ONLY else "early" if self in _EARLY_ONLY else ""


_FULL_ONLY = {
    Quirk.FAST_TIMER,
    Quirk.OTHER_CODES,
    Quirk.NO_AUTO_BLACK_LEVEL,
    Quirk.MODE_SWITCH_RESETS_VALUE,
    Quirk.REWIRING_CLEARS_COUNTER,
    Quirk.STREAM_NEEDS_WRITEREG,
}
_EARLY_ONLY = {
    Quirk.SHUTTER_VALUE_KEEPS_MODE,
    Quirk.BLACK_TARGET_KEEPS_MODE,
    Quirk.BOOTS_FROM_FACTORY_SET,
    Quirk.LOAD_ANSWERED_EARLY,
}


def read_quirks(given: str | Iterable[str], firmware: str) -> tuple[Quirk, ...]:
    """From names, or from one text with commas or spaces between them."""
    text = given if isinstance(given, str) else " ".join(given)
    if len(text) > _LONGEST_TEXT:
        raise SimulatorError(f"quirks is over {_LONGEST_TEXT} characters long")
    known = {each.value: each for each in Quirk}
    names = dict.fromkeys(text.lower().replace("-", "_").replace(",", " ").split())
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
            raise SimulatorError(f"{name!r} is not a quirk; {hint}")
        if known[name].firmware not in ("", firmware):
            raise SimulatorError(f"the quirk {name} needs firmware {known[name].firmware}")
    return tuple(known[name] for name in names)
