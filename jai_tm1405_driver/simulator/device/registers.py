"""The camera's memory, and the rules for writing to it."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Sequence

from ..config import SimulatorError
from ..features.description import rule_registers
from ..features.feature import Feature, Kind, Limit
from ..status import Refusal, Status

Value = bool | int | float | str
_BOOTSTRAP_END = 0x1000


class Registers:
    """32-bit words by address, with the feature table's view of them."""

    def __init__(self, table: Sequence[Feature]) -> None:
        self.features = {feature.name: feature for feature in table}
        self.words: dict[int, int] = {}
        self._at: dict[int, list[Feature]] = {}
        self._live: dict[int, Callable[[], float]] = {}
        self._clamped = [feature for feature in table if feature.clamped]
        for feature in table:
            for index, first in enumerate(feature.addresses):
                for address in range(first, first + feature.length, 4):
                    self._at.setdefault(address, []).append(feature)
                    self.words.setdefault(address, 0)
                self.put(feature.name, feature.default, index)
                if feature.computed:
                    self._follow(first, feature.computed)
        for address, rule in rule_registers(table).values():
            self._follow(address, rule)

    def _follow(self, address: int, rule: Callable[[Callable[[str], int]], float]) -> None:
        self._live[address] = lambda: rule(self.number)

    def connect(self, name: str, source: Callable[[], int]) -> None:
        """Let a read-only register show a value that lives elsewhere."""
        self._live[self.features[name].addresses[0]] = source

    def has(self, name: str) -> bool:
        return name in self.features

    def word(self, address: int) -> int:
        live = self._live.get(address)
        return int(live()) if live else self.words.get(address, 0)

    def snapshot(self) -> dict[int, int]:
        return {address: self.word(address) for address in sorted({*self.words, *self._live})}

    def memory(self, address: int, length: int) -> bytes:
        words = (self.word(each) for each in range(address, address + length, 4))
        return b"".join(word.to_bytes(4, "big") for word in words)

    def number(self, name: str, index: int = 0) -> int:
        feature = self.features[name]
        address = feature.addresses[index]
        if feature.length == 8:
            return self.word(address) << 32 | self.word(address + 4)
        return feature.extract(self.word(address))

    def entry(self, name: str, index: int = 0) -> str:
        code = self.number(name, index)
        return next(entry for entry, each in self.features[name].entries.items() if each == code)

    def put(self, name: str, value: int | str, index: int = 0) -> None:
        """The device's own write, which no rule binds. Text is an entry, or a string's value."""
        feature = self.features[name]
        address = feature.addresses[index]
        if isinstance(value, str) and feature.entries:
            value = feature.entries[value]
        if isinstance(value, int) and feature.length == 4:
            self.words[address] = self.words[address] & ~feature.mask | value << feature.shift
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
        if features and features[0].access == "WO":
            raise Refusal(Status.INVALID_ADDRESS, f"{features[0].name} is write only")
        if not (features or address in self._live or address < _BOOTSTRAP_END):
            raise Refusal(Status.INVALID_ADDRESS, f"no register at {address:#x}")
        return self.word(address)

    def check_write(self, address: int, word: int, streaming: bool) -> tuple[int, list[Feature]]:
        """Judge a client's write. Give the word to store, and the features that it is meant for."""
        features = self._at.get(address)
        if not features:
            raise Refusal(Status.INVALID_ADDRESS, f"no writable register at {address:#x}")
        first, old = features[0], self.words[address]
        if first.access == "RO":
            raise Refusal(Status.WRITE_PROTECT, f"{first.name} is read only")
        if first.locked and streaming:
            raise Refusal(Status.WRITE_PROTECT, f"{first.name} is locked during an acquisition")
        if first.available and not first.available(self.number):
            raise Refusal(Status.WRITE_PROTECT, f"{first.name} is not available in this mode")
        new = first.coding.store(old, word) if first.coding else word
        if new is None:
            raise Refusal(Status.INVALID_PARAMETER, f"{word} is not a code of {first.name}")
        # In a shared register, only a change shows which feature the client means.
        meant = [each for each in features if len(features) == 1 or (new ^ old) & each.mask]
        for feature in meant:
            self._check_value(feature, feature.extract(new))
        return new, meant

    def _check_value(self, feature: Feature, value: int) -> None:
        if feature.entries and value not in feature.entries.values():
            raise Refusal(Status.INVALID_PARAMETER, f"{value} is not an entry of {feature.name}")
        low, high = self._range(feature)
        step = self._limit(feature.step)
        if not low <= value <= high or (value - low) % step:
            raise Refusal(
                Status.INVALID_PARAMETER,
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
