"""The faults and setting changes. Each ends with the stream running."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..common.gradient import View
from ..common.stage import NODE, Parameters, RunError, Stage
from .audit import Outage
from .findings import Findings
from .observer import Observer

Action = Callable[[], None]
_FORMATS = ("Mono8", "Mono10", "Mono10Packed")
_CLEAN_LINK = dict.fromkeys(
    ("packet_loss", "reorder", "duplicate", "ack_loss", "control_delay_us"), 0.0
)


class Actions:
    def __init__(
        self, stage: Stage, observer: Observer, findings: Findings, view: View, seed: int
    ) -> None:
        self._stage = stage
        self._camera = stage.camera
        self._observer = observer
        self._did = findings.did
        self._chance = random.Random(seed)
        self._view = view
        self._saved: dict[str, View] = {}
        self._drift_ppm = 0.0
        self._link_is_clean = True
        self.live: list[Action] = [
            self._exposure,
            self._gain,
            self._noise,
            self._drop_frames,
            self._drift,
        ]
        """These leave the acquisition and the camera's clock running."""
        self.all: list[Action] = [
            *self.live,
            self._roi,
            self._format,
            self._trigger_mode,
            self._software_trigger,
            self._user_set,
            self._cable,
            self._power_cycle,
            self._drop_control,
            self._stall,
            self._reset_clock,
        ]

    def deal(self, actions: list[Action]) -> Iterator[Action]:
        """Endless, and shuffled like cards, so that none is left out by chance."""
        while True:
            yield from self._chance.sample(actions, len(actions))

    def rest(self) -> None:
        self._observer.pause(self._chance.uniform(0.1, 0.8))

    def settle(self, view: View) -> None:
        """Free run in this view, over a clean link."""
        self._set_link_faults(_CLEAN_LINK)
        self._change("trigger", {"trigger.mode": "free_run", "exposure.mode": "timed"})
        self._show("view", view)

    def _change(self, action: str, values: Parameters) -> None:
        self._did(action, values)
        self._stage.change(values)
        self._observer.await_frame()

    def _show(self, action: str, view: View) -> None:
        self._view = view
        self._observer.allow(view)
        self._change(action, view.parameters())

    def _call(self, service: str) -> None:
        if not (answer := self._stage.ros.probe.call(f"{NODE}/{service}")).success:
            raise RunError(f"~/{service} failed: {answer.message}")

    def _exposure(self) -> None:
        self._change("exposure", {"exposure.time_us": round(10 ** self._chance.uniform(2, 4.5))})

    def _gain(self) -> None:
        self._change("gain", {"analog.gain_raw": self._chance.randint(71, 231)})

    def _roi(self) -> None:
        pick = self._chance.randint
        width, height = pick(64, 1392), pick(64, 1040)
        x, y, partial = pick(0, 1392 - width), pick(0, 1040 - height), self._chance.random() < 0.5
        self._show("ROI", View(x, y, width, height, partial, self._view.pixel_format))

    def _format(self) -> None:
        others = [each for each in _FORMATS if each != self._view.pixel_format]
        self._show("format", replace(self._view, pixel_format=self._chance.choice(others)))

    def _trigger_mode(self) -> None:
        values = {
            "trigger.mode": self._chance.choice(("free_run", "timer", "hardware")),
            "trigger.rate": round(self._chance.uniform(5, 40), 2),
            "exposure.mode": self._chance.choice(("timed", "timed", "pulse_width", "strobe")),
        }
        self._change("trigger", values)

    def _software_trigger(self) -> None:
        self._set_link_faults(_CLEAN_LINK)  # A damaged frame would rightly fail the call.
        self._did("software trigger")
        self._stage.change({"trigger.mode": "software"})
        for _ in range(3):
            self._call("trigger")
        self._trigger_mode()

    def _user_set(self) -> None:
        name = f"set{self._chance.randint(2, 4)}"
        if name not in self._saved or self._chance.random() < 0.3:
            self._did("user set save", name)
            self._call(f"user_sets/{name}/save")
            self._saved[name] = self._view
            self._roi()
        self._did("user set load", name)
        self._view = self._saved[name]
        self._observer.allow(self._view)
        self._call(f"user_sets/{name}/load")
        self._observer.await_frame()

    def _noise(self) -> None:
        most = dict(zip(_CLEAN_LINK, (0.02, 0.02, 0.02, 0.01, 2000), strict=True))
        chosen = self._chance.sample(sorted(most), self._chance.randint(0, 3))
        levels = {name: round(self._chance.uniform(0, most[name]), 4) for name in chosen}
        self._set_link_faults(_CLEAN_LINK | levels)

    def _set_link_faults(self, faults: dict[str, float]) -> None:
        active = {name: level for name, level in faults.items() if level}
        if active or not self._link_is_clean:
            self._did("link noise", active)
            self._camera.set_faults(**faults)
        self._link_is_clean = not active

    def _drop_frames(self) -> None:
        count = self._chance.randint(1, 4)
        self._did("lost frames", count)
        self._camera.drop_frames(count)
        self._observer.await_frame()

    def _drift(self) -> None:
        # A crystal wanders with its temperature; it does not jump from one limit to the other.
        self._drift_ppm = min(max(self._drift_ppm + self._chance.uniform(-30, 30), -100), 100)
        self._did("drift", f"{self._drift_ppm:.0f} ppm")
        self._camera.set_faults(clock_drift_ppm=self._drift_ppm)

    def _reset_clock(self) -> None:
        self._did("clock reset")
        self._observer.audit.clock_starts_ns.append(time.time_ns())
        self._camera.reset_clock()
        self._observer.await_frame()

    def _stall(self) -> None:
        self._did("stall")
        self._camera.stall_stream()
        self._observer.await_frame()

    def _cable(self) -> None:
        seconds = round(self._chance.choice((0.3, 1.5, 5)) * self._chance.uniform(0.3, 1), 2)

        def pull() -> None:
            self._camera.set_link(False)
            self._observer.pause(seconds)
            self._camera.set_link(True)

        self._outage("cable", pull, f"out for {seconds} s")

    def _power_cycle(self) -> None:
        self._outage("power cycle", self._camera.power_cycle, resets_clock=True)

    def _drop_control(self) -> None:
        self._outage("dropped control", self._camera.drop_control)

    def _outage(
        self, name: str, fault: Action, detail: str = "", resets_clock: bool = False
    ) -> None:
        audit, outage = self._observer.audit, Outage(time.time_ns())
        self._did(name, detail)
        audit.outages.append(outage)
        fault()
        if resets_clock:
            self._observer.until(self._is_streaming, "the stream to start again")
            audit.clock_starts_ns.append(time.time_ns())
        self._observer.await_frame()
        # Frames can flow again while a call that met the silence has yet to fail.
        self._stage.ros.probe.diagnostics(until=lambda report: report["connected"] == "true")
        self._observer.await_frame()
        outage.end_ns = time.time_ns()

    def _is_streaming(self) -> bool:
        stats = self._camera.stats()
        return stats.powered and stats.streaming
