"""Reads, writes and runs any feature of the tree. Every selector is left where it was."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...errors import FeatureError
from ...transport.protocol import FeatureValue, Kind
from .access import Access
from .tree import VISIBILITIES, FeaturePath, FeatureTree, TreeFeature

_MOST_PATHS = 64
"""A feature with more values than this is a table. Its values are reached, but not listed."""


@dataclass(frozen=True)
class FeatureReading:
    """One value of one feature, as the camera had it at one moment."""

    name: str
    """Such as ``Gain``, or ``Gain.Red`` behind a selector."""
    kind: str
    """boolean, integer, float, string, enumeration or command."""
    categories: tuple[str, ...] = ()
    visibility: str = VISIBILITIES[0]
    tooltip: str = ""
    unit: str = ""
    value: FeatureValue | None = None
    """None for a command, and where ``unreadable`` says why."""
    unreadable: str = ""
    unwritable: str = ""
    """Why the camera takes no value at the moment. A running stream locks some features."""
    minimum: float | None = None
    maximum: float | None = None
    step: int | None = None
    choices: tuple[str, ...] = ()
    no_parameter: str = ""
    """Why there can be no parameter ``features.NAME`` for it. Only a ``Camera`` fills this in."""

    def to_json(self) -> dict[str, Any]:
        """JSON has no NaN and no infinity, so these become text."""
        odd = isinstance(self.value, float) and not math.isfinite(self.value)
        return asdict(replace(self, value=str(self.value)) if odd else self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> FeatureReading:
        known = {name: fields[name] for name in cls.__dataclass_fields__ if name in fields}
        for name in ("categories", "choices"):
            known[name] = tuple(known.get(name, ()))
        return cls(**known)

    def why_out_of_range(self, value: FeatureValue) -> str:
        """Empty if the value lies within the present range or choices."""
        if self.kind == "enumeration" and self.choices and value not in self.choices:
            return f"this camera offers {', '.join(self.choices)}"
        if isinstance(value, str):
            return ""
        least = -math.inf if self.minimum is None else self.minimum
        most = math.inf if self.maximum is None else self.maximum
        return "" if least <= value <= most else f"this camera allows {least:.12g} to {most:.12g}"

    def nearest_step(self, value: FeatureValue) -> FeatureValue:
        if not self.step or self.minimum is None or self.maximum is None:
            return value
        least, most, step = int(self.minimum), int(self.maximum), self.step
        steps = min((int(value) - least + step // 2) // step, (most - least) // step)
        return least + steps * step


class FeaturesByName:
    """A refusal raises ``FeatureError``, except in ``read``, where it is part of the reading."""

    def __init__(self, access: Access, tree: FeatureTree) -> None:
        self._access, self._device, self.tree = access, access.device, tree

    def paths(self, feature: TreeFeature) -> Iterator[FeaturePath]:
        """A path for each value of the feature; none if the unit does not implement it.

        A table gets one path without entries, which stands for the value that is selected now.
        """
        device, entries = self._device, []
        with contextlib.suppress(FeatureError):  # A selector may be a number, with no entries.
            entries = [
                device.choices(each) if device.has(each) else self.tree.features[each].entries[:1]
                for each in feature.selectors
            ]
        listed = entries if 0 < math.prod(map(len, entries)) <= _MOST_PATHS else []
        paths = (FeaturePath(feature, each) for each in itertools.product(*listed))
        return filter(self.implements, paths)

    def implements(self, path: FeaturePath) -> bool:
        """Whether the unit has this value. That can differ between the entries of a selector."""
        try:
            with self._selected(path):
                return self._device.has(path.feature.name)
        except FeatureError:
            return False
        finally:
            self._access.note_answer()

    def read_tree(self, visibility: str = "Guru") -> Iterator[FeatureReading]:
        """All that the unit implements and shows to this audience, in the order of the tree."""
        for feature in self.tree.features.values():
            if VISIBILITIES.index(feature.visibility) <= VISIBILITIES.index(visibility):
                yield from map(self.read, self.paths(feature))

    def read(self, path: FeaturePath) -> FeatureReading:
        feature, device = path.feature, self._device
        reading = FeatureReading(
            path.name,
            feature.kind.name.lower(),
            feature.categories,
            feature.visibility,
            feature.tooltip,
            feature.unit,
        )
        try:
            with device.sharing_reads(), self._selected(path):
                why = "it is read-only" if feature.read_only else device.why_not(feature.name, True)
                reading = replace(reading, unwritable=why)
                if feature.kind is Kind.COMMAND:
                    return reading
                if not feature.read_only:
                    with contextlib.suppress(FeatureError):
                        reading = self._with_range(reading, feature)
                if why := device.why_not(feature.name, False):
                    return replace(reading, unreadable=why)
                return replace(reading, value=self._access.get(feature.name))
        except FeatureError as error:
            return replace(reading, unreadable=str(error).rstrip("."))
        finally:
            self._access.note_answer()

    def write(self, path: FeaturePath, value: FeatureValue) -> None:
        with self._selected(path):
            self._access.set(path.feature.name, value)

    def run(self, path: FeaturePath) -> None:
        with self._selected(path):
            self._access.execute(path.feature.name)

    def _with_range(self, reading: FeatureReading, feature: TreeFeature) -> FeatureReading:
        device, name = self._device, feature.name
        if feature.kind is Kind.ENUMERATION:
            return replace(reading, choices=device.available_choices(name))
        if feature.kind is Kind.INTEGER:
            limits = device.limits(name)
            return replace(
                reading, minimum=limits.minimum, maximum=limits.maximum, step=limits.step
            )
        if feature.kind is Kind.FLOAT:
            # The libraries give the largest float for a limit that the description leaves open.
            least, most = (each if abs(each) < 1e38 else None for each in device.float_range(name))
            return replace(reading, minimum=least, maximum=most)
        return reading

    @contextlib.contextmanager
    def _selected(self, path: FeaturePath) -> Iterator[None]:
        with contextlib.ExitStack() as selectors:
            for selector, entry in zip(path.feature.selectors, path.entries, strict=False):
                if self._device.has(selector):
                    held = self._access.get(selector)
                    selectors.enter_context(self._access.switched(selector, held, entry))
            yield
