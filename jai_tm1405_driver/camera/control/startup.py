"""The first meeting with a camera: what it is, and the state that the parameters start from."""

from __future__ import annotations

import logging
from dataclasses import replace

from ...errors import FeatureError
from ...model.timing import Timing
from ..planning import describe, resolve
from ..planning.resolve import timing_for
from ..profile import Profile
from ..registers.state import CameraState
from ..settings import TABLE, AcquisitionMode, Settings, UserSet, Value, Variant, Wishes
from ..stream.history import History
from ..stream.tally import Tally
from . import user_sets
from .acquisition import Acquisition, Order
from .requests import Requests
from .session import Session

_log = logging.getLogger(__name__)

_SURELY_IN_A_SET = ("analog.", "lut.", "user_set.", "device.", "image.pixel_format")
_NEUTRAL: dict[str, Value] = {
    name: row.default
    for name, row in TABLE.items()
    if row.target and not name.startswith(_SURELY_IN_A_SET)
}
_PROBE: dict[str, Value] = {
    "roi.width": 64,
    "roi.height": 16,
    "roi.partial_scan": True,
    "acquisition.mode": AcquisitionMode.MULTI_FRAME,
    "acquisition.frame_count": 2,
}
_PROBE_PATIENCE_S = 0.5


def meet_camera(session: Session, profile: Profile, requests: Requests) -> None:
    """Raises ``SettingError`` if a given value cannot work; where it can tell, before any write."""
    wanted = requests.wishes.settings
    found = session.mirror.held
    base = describe(found, profile, Timing())
    requests.check_given(profile, base, loaded=False)
    if wanted.timing_variant is Variant.AUTO and profile.largest_packet:
        profile = replace(profile, measured_slow=probe_variant(session, profile, base))
    if wanted.user_set_startup is not UserSet.KEEP:
        found = _load_onto_neutral(session, profile, base, wanted.user_set_startup)
    base = describe(found, profile, timing_for(wanted.timing_variant, profile))
    requests.check_given(profile, base, loaded=True)
    chosen = wanted.user_set_startup not in (UserSet.BOOT, UserSet.DEFAULT)
    requests.meet(profile, base if chosen else _in_colour(base, profile))


def measure_variant(acquisition: Acquisition, tick_hz: int) -> bool | None:
    """Whether a free-running camera's frame period is the 15 fps variant's; None if unclear."""
    plan = acquisition.plan
    ticks = acquisition.receiver.interval_ticks if acquisition.receiver else None
    if ticks is None or not plan.free_running:
        return None
    usual_ns = Timing().frame_period_ns(plan.state.geometry.scan)
    ratio = ticks * 1e9 / tick_hz / usual_ns / (plan.settings.image_frames_to_skip + 1)
    return next((slow for slow in (False, True) if abs(ratio / (1 + slow) - 1) < 0.05), None)


def probe_variant(session: Session, profile: Profile, base: Settings) -> bool | None:
    """No feature reveals the variant, so time two small frames, which go to nobody."""
    session.apply(resolve(Wishes(base, _NEUTRAL | _PROBE), profile))
    records = replace(session.records, tally=Tally(), history=History())
    acquisition = session.start(Order(blocks=2), lambda _frame, _exposure: None, records)
    if acquisition.receiver:
        acquisition.receiver.wait_for_blocks(2, _PROBE_PATIENCE_S)
    session.stop()
    return measure_variant(acquisition, profile.tick_hz)


def _load_onto_neutral(
    session: Session, profile: Profile, base: Settings, user_set: UserSet
) -> CameraState:
    """What a set holds is not known. So first undo what an earlier program may have left behind,
    and then let the set overrule as much of that as it does hold."""
    narrow = next(f for f in profile.formats if f.bits == 8 and f.is_bayer == profile.color)
    session.apply(resolve(Wishes(base, _NEUTRAL | {"image.pixel_format": narrow}), profile))
    if user_set is not UserSet.BOOT:
        user_sets.load(session, user_set)
        return session.mirror.held
    try:
        user_sets.load(session, user_sets.boot_set(session.mirror.held))
    except FeatureError as error:
        _log.warning("%s. Starting from the factory settings instead", error)
        user_sets.load(session, UserSet.DEFAULT)
    return session.mirror.held


def _in_colour(base: Settings, profile: Profile) -> Settings:
    """A colour unit may hold a mono format, in which its mosaic would pass for a grey picture."""
    held = base.image_pixel_format
    if not profile.color or held.is_bayer:
        return base
    bayer = next(each for each in profile.formats if each.is_bayer and each.bits == held.bits)
    return replace(base, image_pixel_format=bayer)
