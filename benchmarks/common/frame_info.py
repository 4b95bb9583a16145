"""What the driver says about a frame, and how far that is from the truth."""

from __future__ import annotations

from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray

from jai_tm1405_driver.simulator import Exposure
from support.probe import key_values, stamp_ns


@dataclass(frozen=True)
class FrameInfo:
    stamp_ns: int
    reference: str
    number: int
    block_id: int
    ticks: int
    lost: int

    @staticmethod
    def of(message: DiagnosticArray) -> FrameInfo:
        values = key_values(message)
        counts = ("frame_number", "block_id", "camera_ticks", "frames_lost")
        numbers = (int(values[key]) for key in counts)
        return FrameInfo(stamp_ns(message), values["stamp_reference"], *numbers)

    def describes(self, exposure: Exposure) -> bool:
        return (self.block_id, self.ticks) == (exposure.block_id, exposure.ticks)


def middle_ns(exposure: Exposure) -> int:
    return (exposure.start_ns + exposure.end_ns) // 2
