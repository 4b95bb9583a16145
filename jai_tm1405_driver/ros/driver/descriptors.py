"""What ``describe_parameters`` answers, made to suit rqt_reconfigure.

rqt makes a slider of each range. So a range here spans the useful values, and the node accepts
values beyond it too.
"""

from __future__ import annotations

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from ...camera import FeatureReading
from ...camera.profile import Profile
from ...camera.settings import Setting, Value
from ...camera.settings.kinds import CameraWhole, OneOf, Real, Whole

_RQT_STEPS = 100
_ON_EVERY_UNIT = {"analog.gain_raw": (71, 231)}
"""Ranges that suit every camera, for use before one is met: rqt never asks for a range again."""


def describe(row: Setting, value: Value | None, profile: Profile, kind_of_value: int) -> object:
    """The description lists a text value's choices, since rqt has no drop-down lists."""
    descriptor = ParameterDescriptor(name=row.name, type=kind_of_value, description=row.summary)
    kind = row.kind
    if isinstance(kind, OneOf):
        options = profile.formats if row.name == "image.pixel_format" else kind.options
        descriptor.description += f" Choices: {', '.join(options)}."
    if row.name in profile.lacking:
        instead = row.instead if row.name in profile.known_to_lack else profile.advice_for(row.name)
        descriptor.description += f" This camera lacks the feature; {instead}."
    elif value is None:
        descriptor.description += " The camera holds something that this cannot show."
    elif isinstance(kind, Real) and (ends := _slider(row.name, kind, float(value), profile)):
        low, high = ends
        if isinstance(kind, Whole):
            span = IntegerRange(from_value=int(low), to_value=int(high), step=1)
            descriptor.integer_range = [span]
        else:  # The step is what an arrow key moves.
            step = round((high - low) / _RQT_STEPS, 9)
            span = FloatingPointRange(from_value=float(low), to_value=float(high), step=step)
            descriptor.floating_point_range = [span]
        if kind.slider is not True and not isinstance(kind, CameraWhole):
            descriptor.description += f" Files and ros2 param can give {kind.allowed}."
    return descriptor


def describe_feature(name: str, reading: FeatureReading | None, kind_of_value: int) -> object:
    """With the camera's own words, and its range as it was last read."""
    descriptor = ParameterDescriptor(name=name, type=kind_of_value)
    if reading is None:
        descriptor.description = "A feature of the camera, which has not been read yet."
        return descriptor
    sentences = [reading.tooltip.rstrip(".") or f"The camera's own {reading.name}"]
    if reading.unit:
        sentences.append(f"In {reading.unit}")
    if reading.choices:
        sentences.append(f"Choices: {', '.join(reading.choices)}")
    low, high = reading.minimum, reading.maximum
    if low is not None and high is not None and low < high:
        if reading.kind == "float":
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        elif max(-low, high) < 2**31:  # Qt's sliders hold no more.
            span = IntegerRange(from_value=int(low), to_value=int(high), step=reading.step or 1)
            descriptor.integer_range = [span]
        else:
            sentences.append(f"From {low} to {high}")
    descriptor.description = f"{'. '.join(sentences)}."
    return descriptor


def from_slider(row: Setting, given: object) -> object:
    """The value that the user meant. A slider whose left end is close to 0 sends 0.0 there.

    That is because rqt counts its steps from zero, and rounds.
    """
    kind = row.kind
    if isinstance(given, float) and given == 0 and isinstance(kind, Real) and kind.useful:
        low, high = kind.useful
        if not isinstance(kind, Whole) and 0 < low < (high - low) / _RQT_STEPS / 2:
            return low
    return given


def _slider(name: str, kind: Real, value: float, profile: Profile) -> tuple[float, float] | None:
    """A slider's ends: the useful range within the camera's limits, widened to hold ``value``."""
    if kind.useful is None:
        return None
    live = profile.limits.get(name)
    least, most = _ON_EVERY_UNIT.get(name, (kind.minimum, kind.maximum))
    if live:
        least, most = max(live.minimum, kind.minimum), min(live.maximum, kind.maximum)
    low, high = kind.useful
    if isinstance(kind, CameraWhole) and live:
        return least, most
    if isinstance(kind, Whole):
        return max(low, least), min(high if value <= high else 2 * value, most)
    while max(value, -value) > high:  # Doubling keeps the steps round.
        low, high = 2 * low, 2 * high
    return (low, high) if least <= low and high <= most else None
