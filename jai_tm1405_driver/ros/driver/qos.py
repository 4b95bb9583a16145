"""Reads ``qos_overrides``, which can set any policy of any topic that the node publishes."""

from __future__ import annotations

import copy
import re
from collections.abc import Collection, Mapping
from typing import Any

from rclpy import qos
from rclpy.duration import Duration
from rclpy.qos_overriding_options import QoSOverridingOptions

from ...camera.settings import Setting
from ...camera.settings.kinds import OneOf, ValueKind, Whole
from ...config.values import shortened

_CHOICES = {
    "history": (qos.HistoryPolicy, "keep_last keep_all"),
    "reliability": (qos.ReliabilityPolicy, "reliable best_effort"),
    "durability": (qos.DurabilityPolicy, "volatile transient_local"),
    "liveliness": (qos.LivelinessPolicy, "automatic manual_by_topic"),
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")
_KINDS: dict[str, ValueKind] = {
    **{name: OneOf([*each.split(), "system_default"]) for name, (_, each) in _CHOICES.items()},
    **dict.fromkeys(_DURATIONS, Whole(0, 2e18)),
    "depth": Whole(0, 10_000),
}
_NAME = re.compile(rf"qos_overrides\.(/[\w/]+)\.publisher\.({'|'.join(_KINDS)})")


class QosOverrides:
    """The user's QoS policies by topic.

    The constructor checks them all, also for topics that come later, and raises ``SettingError``.
    """

    def __init__(self, given: Mapping[str, object]) -> None:
        self._names = list(given)
        self._policies: dict[str, dict[str, Any]] = {}
        for name, value in given.items():
            if match := _NAME.fullmatch(name):
                topic, policy = match.groups()
                parsed: Any = Setting(name, _KINDS[policy], "", "").parse(value)
                if policy in _CHOICES:
                    parsed = _CHOICES[policy][0][parsed.upper()]
                elif policy in _DURATIONS:
                    parsed = Duration(nanoseconds=parsed)
                self._policies.setdefault(topic, {})[policy] = parsed

    def apply(
        self, topic: str, usual: qos.QoSProfile | int, options: QoSOverridingOptions | None
    ) -> tuple[qos.QoSProfile, QoSOverridingOptions]:
        """The profile, and the options with which rclpy shows it as read-only parameters."""
        profile = qos.QoSProfile(depth=usual) if isinstance(usual, int) else copy.copy(usual)
        shown = list(options.policy_kinds) if options else []
        for policy, value in self._policies.get(topic, {}).items():
            setattr(profile, policy, value)
            shown.append(qos.QoSPolicyKind.__members__[policy.upper()])
        return profile, QoSOverridingOptions(shown)

    def unused(self, topics: Collection[str], among: Collection[str]) -> list[str]:
        """A warning for each name ``among`` those given that applies to none of the topics."""
        warnings = []
        for name in (name for name in self._names if name in among):
            match = _NAME.fullmatch(name)
            if match is None:
                hint = f"it must read qos_overrides./TOPIC.publisher.POLICY ({', '.join(_KINDS)})"
            elif match[1] not in topics:
                last = "/" + match[1].rpartition("/")[2]
                near = " and ".join(sorted(topic for topic in topics if topic.endswith(last)))
                hint = f"the node does not publish {match[1]}" + (f", but {near}" if near else "")
            else:
                continue
            warnings.append(f"{name if len(name) < 200 else shortened(name)} is ignored; {hint}")
        return warnings
