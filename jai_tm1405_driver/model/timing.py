"""The head's timing, from the manual's figures."""

from __future__ import annotations

from dataclasses import dataclass

SENSOR_WIDTH = 1392
SENSOR_HEIGHT = 1040

_LINE_NS = 32_160
_PIXELS_PER_LINE = 1608
_TRANSFER_PIXELS = 960
_FULL_SCAN_BLANK_LINES = 13
_STROBE_LINES = 9


@dataclass(frozen=True)
class Sensor:
    width: int = SENSOR_WIDTH
    height: int = SENSOR_HEIGHT


LARGEST_SENSOR = Sensor(65_535, 65_535)
"""What sizes are checked against for as long as the camera is not known."""


@dataclass(frozen=True)
class Scan:
    """The rows that the head reads out."""

    start: int = 0
    lines: int = SENSOR_HEIGHT
    partial: bool = False

    @property
    def blank_lines(self) -> int:
        if not self.partial:
            return _FULL_SCAN_BLANK_LINES
        # Rows outside the scan are dumped six to a line.
        front = -(-(self.start + 11) // 6)
        rear = -(-(SENSOR_HEIGHT + 2 - self.start - self.lines) // 6)
        return front + 11 + rear


@dataclass(frozen=True)
class Timing:
    """The periods of one unit. The defaults are the manual's."""

    slow: bool = False
    """The 15 fps option, assumed to double them all."""
    measured_line_ns: int | None = None
    """An estimate from the frame period, for a head that is not ``known``."""
    known: bool = True
    """False where the manual does not describe this head, and every time is an estimate."""

    @property
    def line_ns(self) -> int:
        return self.measured_line_ns or _LINE_NS * (2 if self.slow else 1)

    @property
    def transfer_ns(self) -> int:
        """The charge transfer, which lengthens every shuttered exposure."""
        return _TRANSFER_PIXELS * self.line_ns // _PIXELS_PER_LINE

    @property
    def strobe_exposure_ns(self) -> int:
        return _STROBE_LINES * self.line_ns + self.transfer_ns

    def frame_period_ns(self, scan: Scan) -> int:
        return (scan.blank_lines + scan.lines) * self.line_ns

    def exposure_ns(self, shutter_lines: int) -> int:
        """The exposure that a programmable shutter value gives."""
        return (shutter_lines + 1) * self.line_ns + self.transfer_ns

    def shutter_lines(self, exposure_ns: int) -> int:
        """The programmable shutter value nearest to an exposure."""
        return max(0, round((exposure_ns - self.transfer_ns) / self.line_ns) - 1)

    def readout_lag_ns(self, scan: Scan, pulse_width: bool = False) -> int:
        """From the end of exposure to the first active line, where the frame gets its timestamp.

        A pulse ends anywhere in a line, so the best estimate for it is half a line more.
        """
        return (scan.blank_lines - 1) * self.line_ns + (self.line_ns // 2 if pulse_width else 0)

    def min_trigger_period_ns(self, exposure_ns: int, scan: Scan) -> int:
        """The closest that triggers can follow each other without one being ignored.

        Exposure and readout are assumed not to overlap. The exposure may start one line after
        the trigger, and one more line covers the error of two clocks.
        """
        return exposure_ns + self.frame_period_ns(scan) + 2 * self.line_ns
