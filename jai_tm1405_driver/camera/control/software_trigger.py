"""One frame for one call."""

from __future__ import annotations

import time
from dataclasses import dataclass

from ...errors import FeatureError, SettingError
from ..registers.mirror import UndoError
from ..settings import TriggerMode
from ..stream.receiver import Receiver
from .session import Session

_SPARE_S = 1.0


@dataclass(frozen=True)
class Shot:
    """A trigger that has been sent."""

    receiver: Receiver | None
    """None while frames go to the frame store."""
    blocks: int
    frames: int
    idle_ns: int
    """When the head takes the next trigger."""
    patience_s: float

    def wait_for_frame(self) -> None:
        receiver = self.receiver
        if receiver is None:
            return
        if not receiver.wait_for_blocks(self.blocks + 1, self.patience_s):
            cause = (
                f"none arrived within {self.patience_s:.1f} s; /diagnostics shows the link's state"
                if receiver.running
                else "the stream was stopped or reconfigured before it arrived; trigger again"
            )
            raise FeatureError(f"the trigger was sent, but gave no frame: {cause}")
        if receiver.frames == self.frames:
            raise FeatureError("the triggered frame arrived damaged, and is counted as lost")


def fire(session: Session) -> Shot:
    acquisition, plan = session.acquisition, session.plan
    assert plan is not None
    settings = plan.settings
    if settings.trigger_mode is not TriggerMode.SOFTWARE:
        raise SettingError(f"trigger.mode is {settings.trigger_mode}; set it to software first")
    if settings.image_frames_to_skip:
        raise SettingError(
            f"image.frames_to_skip is {settings.image_frames_to_skip}, so the camera could drop "
            "the frame; set it to 0"
        )
    if acquisition is None:
        raise SettingError("the camera is not acquiring; call ~/start first")
    receiver = acquisition.receiver
    blocks, frames = (receiver.blocks, receiver.frames) if receiver else (0, 0)
    acquisition.count_pulses()
    session.access.set("PLC_ctrl0", True)
    idle_ns = time.monotonic_ns() + plan.cycle_ns
    # A stream that restarts meanwhile must not bring the frame of a call that has failed.
    session.settled_ns = max(session.settled_ns, idle_ns)
    try:
        session.access.set("PLC_ctrl0", False)
    except FeatureError as error:
        raise UndoError(f"the trigger could not be released: {error}") from error
    acquisition.count_pulses()
    patience_s = (plan.cycle_ns + plan.transfer_ns) / 1e9 + _SPARE_S
    return Shot(receiver, blocks, frames, idle_ns, patience_s)
