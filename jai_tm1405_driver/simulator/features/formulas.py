"""Lets the reference GenApi work out a served description's limits and conditions."""

from __future__ import annotations

import logging
from functools import cached_property
from typing import Any

from ..status import Refusal, Status
from .feature import Lookup, Rule

log = logging.getLogger(__name__)


class Formulas:
    def __init__(self, xml: bytes) -> None:
        self._xml = xml
        self._word: Lookup = lambda _: 0

    def rule(self, name: str) -> Rule | None:
        """The node's value over the camera's registers; None if GenApi cannot tell."""
        if self._nodes is None:
            return None

        def evaluate(word: Lookup) -> int:
            self._word = word
            self._nodes._invalidate_nodes()
            try:
                return int(self._nodes.get_node(name).value)
            except Exception as error:  # GenApi's errors share no public base
                raise Refusal(Status.ERROR, f"cannot work out {name}: {error}") from None

        return evaluate

    @cached_property
    def _nodes(self) -> Any:
        try:
            from genicam import genapi

            nodes = genapi.NodeMap()
            nodes.load_xml_from_string(self._xml.decode("utf-8-sig", errors="replace"))
        except Exception as error:
            # Such a description may be the very trouble that its owner reports.
            log.warning("GenApi cannot load the description, so no formula binds: %s", error)
            return None

        def read(_: object, address: int, length: int) -> bytes:
            words = (self._word(each) for each in range(address, address + length, 4))
            return b"".join(word.to_bytes(4, "big") for word in words)[:length]

        members = {
            "is_open": lambda _: True,
            "get_access_mode": lambda _: genapi.EAccessMode.RO,
            "read": read,
        }
        self._port = type("Port", (genapi.AbstractPort,), members)()
        nodes.connect(self._port, "Device")
        return nodes
