"""Loading and saving the camera's user sets, with the stream stopped."""

from __future__ import annotations

import contextlib
import time

from ...errors import FeatureError, SettingError
from ...model.geometry import Region
from ..planning import describe, resolve
from ..planning.resolve import timing_for
from ..profile import Profile
from ..registers.state import CameraState
from ..settings import FEATURES, TABLE, USER_SET_ENTRIES, Part, UserSet, Value, Wishes
from .session import Session

_STATUS = "UserSetLoadStatus"
_PATIENCE_S = 10.0
_POLL_NS = 10_000_000
_NOT_IN_A_SET = ("network.packet_size",)
"""It belongs to the link."""
_DELAY = "network.packet_delay_us"
_HELD = [name for name, row in TABLE.items() if row.target and name not in _NOT_IN_A_SET]


def boot_set(state: CameraState) -> UserSet:
    feature = FEATURES["user_set.boot"]
    entry = state.features.get(feature, USER_SET_ENTRIES[UserSet.SET1])
    return UserSet(feature.decode(entry, early=False))


def load(session: Session, user_set: UserSet) -> None:
    """Afterwards the session knows the camera's state, even if the load failed half way."""
    access = session.access
    session.stop()
    access.set("UserSetSelector", USER_SET_ENTRIES[user_set])
    try:
        access.execute("UserSetLoad")
        _wait(session, "UserSetLoad", user_set)
        if access.device.has(_STATUS) and access.device.get(_STATUS) != "Success":
            raise FeatureError(
                f"the camera reports that loading {user_set} failed; save the set again, or load "
                "another"
            )
    except FeatureError:
        session.forget_plan()
        raise
    session.forget_plan()


def save(session: Session, user_set: UserSet) -> None:
    session.access.set("UserSetSelector", USER_SET_ENTRIES[user_set])
    session.access.execute("UserSetSave")
    _wait(session, "UserSetSave", user_set)


def wishes_after_load(
    wishes: Wishes, held: CameraState, profile: Profile, saved: Wishes | None
) -> Wishes:
    """Wishes that describe the loaded state.

    The camera cannot hold a host crop, a program's text or a rate that was capped. So where the
    wishes that were ``saved`` to this set still lead to the same state, they come back. And a ROI
    that the set did not touch stays as it was asked for.
    """
    timing = timing_for(wishes.settings.timing_variant, profile)
    loaded = Wishes(describe(held, profile, timing), wishes.without(_HELD).asked)
    if wishes.settings.network_bandwidth_limit_mbps:  # The camera's delay is the limit's doing.
        loaded = loaded.asking({_DELAY: wishes.settings.value(_DELAY)})
    state = resolve(loaded, profile).state
    cropped = held.geometry.window != Region()
    memories = [_held_values(wishes, Part.GEOMETRY)] if cropped else []
    if saved:
        memories += [*(_held_values(saved, part) for part in Part), _held_values(saved)]
    for values in memories:
        with contextlib.suppress(SettingError):
            if resolve(loaded.asking(values), profile).state == state:
                loaded = loaded.asking(values)
    return loaded


def _held_values(wishes: Wishes, part: Part | None = None) -> dict[str, Value]:
    """Oldest first, so that the same value wins where two crowd each other."""
    settings = wishes.settings
    names = [*(name for name in _HELD if name not in wishes.asked), *wishes.asked]
    return {
        name: settings.value(name)
        for name in names
        if name in _HELD and part in (None, TABLE[name].target)
    }


def _wait(session: Session, command: str, user_set: UserSet) -> None:
    device = session.access.device
    has_status = command == "UserSetLoad" and device.has(_STATUS)
    deadline = time.monotonic() + _PATIENCE_S
    while device.get(_STATUS) == "InProgress" if has_status else not device.is_done(command):
        if time.monotonic() > deadline:
            raise FeatureError(
                f"the camera has not finished {command} of {user_set} after {_PATIENCE_S:g} s; "
                "power it off and on"
            )
        session.latches.take()
        session.pause(_POLL_NS)
