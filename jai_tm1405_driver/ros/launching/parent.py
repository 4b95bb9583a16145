"""What the launch around one of our launch files means for its nodes."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from itertools import count
from pathlib import Path

from ...camera.settings.saved import values_for
from ...config.parameter_file import parameters_for
from ...config.values import Typed
from ..overrides import with_own_values_marked


@dataclass(frozen=True)
class Parent:
    """The defaults stand for no launch at all."""

    expand: Callable[[Path, Mapping[str, str]], Path] = field(default=lambda file, _: file)
    """The file, or a copy with each ``$(...)`` replaced. The mapping adds variables."""
    parameters: Sequence[str | tuple[str, object]] = ()
    """What it sets for all nodes: files, and pairs of name and value."""
    remappings: Sequence[tuple[str, str]] = ()
    simulated_addresses: set[str] = field(default_factory=set)
    """Those that simulated cameras have so far, in the whole launch."""
    log: logging.Logger = field(default=logging.getLogger(__name__))

    def written(self, node: str, params_file: Path | None) -> dict[str, Typed]:
        """What the user gave a node in this launch and in its file. Our defaults yield to it.

        A saved file's values for one unit only are left out, since no unit is known yet.
        """
        values: dict[str, Typed] = {}
        for source in (*self.parameters, *([params_file] if params_file else [])):
            if isinstance(source, tuple):
                values[source[0]] = str(source[1])
            else:
                values |= values_for("", with_own_values_marked(parameters_for(source, node)))
        return values

    def take_address(self, first: str) -> str:
        """For a simulated camera: ``first``, or the next one that is free."""
        addresses = (str(IPv4Address(first) + step) for step in count())
        address = next(each for each in addresses if each not in self.simulated_addresses)
        self.simulated_addresses.add(address)
        return address

    def topic(self, node: str, name: str) -> str:
        """Where a node's ``~/name`` is after the remappings, of which the first match counts."""
        namespace, _, node_name = node.rpartition("/")

        def absolute(topic: str) -> str:
            if topic.startswith("~"):
                return node + topic[1:]
            return topic if topic.startswith("/") else f"{namespace}/{topic}"

        for source, target in self.remappings:
            only_for, _, topic = source.replace("rostopic://", "").rpartition(":")
            if only_for in ("", node_name) and absolute(topic) == f"{node}/{name}":
                return absolute(target)
        return f"{node}/{name}"
