"""The camera's memory, and the rules for writing to it."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Sequence

from ..errors import Refusal, SimulatorError, StatusCode
from ..features.bootstrap import BOOTSTRAP_END
from ..features.feature import Feature, Kind, Limit, Lookup
from ..features.shared import HEAD_PAGE

Value = bool | int | float | str


def _check_working(features: Sequence[Feature]) -> None:
    if broken := [each.name for each in features if each.broken]:
        raise Refusal(StatusCode.ERROR, f"{broken[0]} failed in the report, and so fails here")


def _is_meant(feature: Feature, old: int, new: int) -> bool:
    """In a shared register, only a command's code or a change shows which feature is meant."""
    if feature.kind is Kind.COMMAND:
        return feature.formula == str(feature.extract(new))
    return bool((new ^ old) & feature.mask)


class Registers:
    """32-bit words by address, with the feature table's view of them."""

    def __init__(self, table: Sequence[Feature]) -> None:
        self.features = {feature.name: feature for feature in table}
        self.words: dict[int, int] = {}
        self._at: dict[int, list[Feature]] = {}
        self._live: dict[int, Callable[[], float]] = {}
        self._clamped = [feature for feature in table if feature.clamped]
        for feature in table:
            for address in feature.words:
                self._at.setdefault(address, []).append(feature)
                self.words.setdefault(address, 0)
            for index, first in enumerate(feature.addresses):
                self.put(feature.name, feature.default, index)
                if feature.computed:
                    self._follow(first, feature.computed)

    def _follow(self, address: int, rule: Callable[[Lookup], float]) -> None:
        self._live[address] = lambda: rule(self.number)

    def connect(self, name: str, source: Callable[[], int]) -> None:
        """Let a read-only register show a value that lives elsewhere."""
        self._live[self.features[name].addresses[0]] = source

    def has(self, name: str) -> bool:
        return name in self.features

    def in_head(self, address: int) -> bool:
        features = self._at.get(address, ())
        return address in HEAD_PAGE or any(each.kept == "head" for each in features)

    def is_integer(self, address: int) -> bool:
        return any(each.kind is not Kind.TEXT for each in self._at.get(address, ()))

    def word(self, address: int) -> int:
        live = self._live.get(address)
        return int(live()) if live else self.words.get(address, 0)

    def snapshot(self) -> dict[int, int]:
        return {address: self.word(address) for address in sorted({*self.words, *self._live})}

    def memory(self, address: int, length: int) -> bytes:
        words = (self.word(each) for each in range(address, address + length, 4))
        return b"".join(word.to_bytes(4, "big") for word in words)

    def number(self, name: str | int, index: int = 0) -> int:
        if isinstance(name, int):
            return self.word(name)
        feature = self.features[name]
        address = feature.addresses[index]
        if feature.length == 8:
            return self.word(address) << 32 | self.word(address + 4)
        return feature.extract(self.word(address))

    def entry(self, name: str, index: int = 0) -> str:
        code = self.number(name, index)
        return self.features[name].entry_names.get(code) or str(code)

    def put(self, name: str, value: int | str, index: int = 0) -> None:
        """The device's own write, which no rule binds. Text is an entry, or a string's value."""
        feature = self.features[name]
        address = feature.addresses[index]
        if isinstance(value, str) and feature.entries:
            value = feature.entries.get(value, feature.default)
        if isinstance(value, int) and feature.length == 4:
            field = value << feature.shift & feature.mask
            self.words[address] = self.words[address] & ~feature.mask | field
            return
        data = value.to_bytes(8, "big") if isinstance(value, int) else value.encode()
        data = data.ljust(feature.length, b"\0")
        for offset in range(0, feature.length, 4):
            self.words[address + offset] = int.from_bytes(data[offset : offset + 4], "big")

    def kept(self, groups: Collection[str]) -> dict[int, int]:
        """The words of the features in these groups."""
        return {
            address: self.words[address]
            for address, features in self._at.items()
            if features[0].kept in groups
        }

    def find(self, name: str) -> Feature:
        if name not in self.features:
            near = difflib.get_close_matches(name, self.features, 1)
            hint = f"; the nearest is {near[0]}" if near else ""
            raise SimulatorError(f"this firmware has no feature {name}{hint}")
        return self.features[name]

    def value(self, name: str, selector: str | int | None = None) -> Value:
        """A feature as a client would show it."""
        feature = self.find(name)
        index = 0
        if feature.selector:
            entries = self.features[feature.selector].entries
            found = [code for entry, code in entries.items() if selector in (entry, code)]
            if not found:
                raise SimulatorError(f"{name} needs a selector: one of {', '.join(entries)}")
            index = found[0]
        if feature.kind is Kind.FLOAT and feature.computed:
            return feature.computed(lambda other: self.number(other, index))
        if feature.address is None or feature.kind is Kind.COMMAND:
            raise SimulatorError(f"{name} has no value in the camera")
        if feature.kind is Kind.TEXT:
            data = self.memory(feature.addresses[0], feature.length)
            return data.partition(b"\0")[0].decode(errors="replace")
        if feature.kind is Kind.ENUMERATION:
            return self.entry(name, index)
        number = self.number(name, index)
        return bool(number) if feature.kind is Kind.BOOLEAN else number

    def read(self, address: int) -> int:
        """A client's read."""
        features = self._at.get(address)
        _check_working(features or [])
        if features and all(each.access == "WO" for each in features):
            raise Refusal(StatusCode.INVALID_ADDRESS, f"{features[0].name} is write only")
        if not (features or address in self._live or address < BOOTSTRAP_END):
            raise Refusal(StatusCode.INVALID_ADDRESS, f"no register at {address:#x}")
        return self.word(address)

    def check_write(self, address: int, word: int, streaming: bool) -> tuple[int, list[Feature]]:
        """Judge a client's write. Give the word to store, and the features that it is meant for."""
        features = self._at.get(address)
        if not features:
            raise Refusal(StatusCode.INVALID_ADDRESS, f"no writable register at {address:#x}")
        _check_working(features)
        first = next((each for each in features if each.access != "RO"), features[0])
        old = self.words[address]
        if first.access == "RO":
            raise Refusal(StatusCode.WRITE_PROTECT, f"{first.name} is read only")
        if first.locked and streaming:
            raise Refusal(StatusCode.WRITE_PROTECT, f"{first.name} is locked during an acquisition")
        if first.available and not first.available(self.number):
            raise Refusal(StatusCode.WRITE_PROTECT, f"{first.name} is not available in this mode")
        new = first.coding.store(old, word) if first.coding else word
        if new is None:
            raise Refusal(StatusCode.INVALID_PARAMETER, f"{word} is not a code of {first.name}")
        meant = [each for each in features if len(features) == 1 or _is_meant(each, old, new)]
        for feature in meant:
            self._check_value(feature, feature.extract(new))
        return new, meant

    def _check_value(self, feature: Feature, value: int) -> None:
        if feature.entries and value not in feature.entries.values():
            raise Refusal(
                StatusCode.INVALID_PARAMETER, f"{value} is not an entry of {feature.name}"
            )
        low, high = self._range(feature)
        step = self._limit(feature.step) or 1
        if not low <= value <= high or (value - low) % step:
            raise Refusal(
                StatusCode.INVALID_PARAMETER,
                f"{feature.name} {value} is not from {low} to {high} in steps of {step}",
            )

    def clamp(self) -> None:
        for feature in self._clamped:
            low, high = self._range(feature)
            self.put(feature.name, min(max(self.number(feature.name), low), high))

    def check_stored(self, words: dict[int, int]) -> None:
        """Refuse words from a state file that no client could have written."""
        for address, word in words.items():
            if address not in self._at or not self._at[address][0].kept:
                raise ValueError(f"{address:#x} is not a register that the camera stores")
            for feature in self._at[address]:
                value, low, high = feature.extract(word), feature.minimum, feature.maximum
                if (
                    (feature.entries and value not in feature.entries.values())
                    or (isinstance(low, int) and value < low)
                    or (isinstance(high, int) and value > high)
                ):
                    raise ValueError(f"{feature.name} cannot be {value}")

    def _range(self, feature: Feature) -> tuple[int, int]:
        high = (1 << feature.bits) - 1 if feature.maximum is None else feature.maximum
        return self._limit(feature.minimum), self._limit(high)

    def _limit(self, limit: Limit) -> int:
        return limit(self.number) if callable(limit) else limit
