"""What a test can do to a simulated camera, wherever it runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from .config import SimulatorConfig
from .device.registers import Value
from .engine import Engine
from .errors import check_range
from .features import description_of
from .features.bootstrap import BOOTSTRAP_END
from .features.plc import INTEGRATION
from .imaging.converter import HotPixels
from .imaging.lamps import Lamps
from .imaging.view import ChosenScene, Picture, view_of
from .lens import Lens
from .records import Exposure, Pin8Level, Stats, Strobe

Result = TypeVar("Result")
Self = TypeVar("Self", bound="Simulator")


class Simulator(ABC):
    """Any thread may call any method. A bad argument raises ``SimulatorError``."""

    def __init__(self, config: SimulatorConfig | None = None) -> None:
        self.config = config or SimulatorConfig()

    @abstractmethod
    def start(self) -> None:
        """Return once the camera answers on its address."""

    @abstractmethod
    def stop(self) -> None:
        """Free the address. Stopping twice is harmless."""

    @abstractmethod
    def _run(self, operation: Callable[..., Result], *arguments: object) -> Result:
        """Call ``operation(engine, *arguments)`` on the control thread."""

    def __enter__(self: Self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def address(self) -> str:
        """The present address, which a client or ``move`` can change."""
        return self._run(_address)

    @property
    def serial(self) -> str:
        return self.config.serial

    @property
    def mac(self) -> str:
        return self.config.mac

    @property
    def lens(self) -> Lens:
        """What a calibration with the ``checkerboard`` scene should find."""
        return Lens.of(self.config)

    def hot_pixels(self) -> list[tuple[int, int]]:
        """Each as x and y on the sensor."""
        hot = HotPixels(self.config)
        return list(zip(hot.columns.tolist(), hot.rows.tolist(), strict=True))

    def description(self) -> bytes:
        """The GenICam XML that the camera serves."""
        return description_of(self.config)

    def pulse(self, width_us: float | None = None) -> None:
        """Pull pin 6 low once; by default for the generator's width, which starts at 1000 µs."""
        self._run(_pulse, width_us)

    def set_pin6(self, rate_hz: float, width_us: float | None = None) -> None:
        """Set the pulse generator on pin 6. A rate of 0 turns it off."""
        self._run(_set_pin6, rate_hz, width_us)

    def set_sync(self, line_rate_hz: float, lines: int = 1053) -> None:
        """Put HD on pin 9, and VD on pin 7 once every ``lines``. A rate of 0 turns both off."""
        self._run(_set_sync, line_rate_hz, lines)

    def hold_readout(self, held: bool) -> None:
        """Pull the PLC's ``External_INT_In`` low, or let it go."""
        self._run(_hold_readout, held)

    def set_light(self, level: float) -> None:
        self._run(_set_light, level)

    def set_ripple(self, ripple: float, mains_hz: float = 50.0) -> None:
        """Let the light swing by this share of its mean each way, at twice ``mains_hz``."""
        self._run(_set_lamps, Lamps(ripple, mains_hz))

    def set_scene(self, scene: str | Path | Picture) -> None:
        """From the next readout on, show a named scene, an image file, or a gray or RGB array."""
        self._run(_set_view, view_of(scene))

    def set_link(self, up: bool) -> None:
        """Plug or pull the network cable. The camera runs on."""
        self._run(_set_link, up)

    def power_cycle(self) -> None:
        """Go silent at once, and boot ``boot_s`` later. Returns without waiting for that."""
        self._run(Engine.power_cycle)

    def move(self, address: str) -> None:
        """A power cycle, after which the camera has another address."""
        self._run(Engine.power_cycle, address)

    def drop_control(self) -> None:
        """Act as if the heartbeat had timed out."""
        self._run(_drop_control)

    def stall_stream(self) -> None:
        """Send no further frame until the next ``AcquisitionStart``. Control lives on."""
        self._run(_stall_stream)

    def reset_clock(self) -> None:
        self._run(_reset_clock)

    def set_faults(
        self,
        *,
        packet_loss: float | None = None,
        reorder: float | None = None,
        duplicate: float | None = None,
        control_delay_us: float | None = None,
        clock_drift_ppm: float | None = None,
        ack_loss: float | None = None,
        head_delay_us: float | None = None,
        timer_error_ppm: float | None = None,
    ) -> None:
        """Change the faults that are given, and keep the others."""
        given = {
            "packet_loss": packet_loss,
            "reorder": reorder,
            "duplicate": duplicate,
            "control_delay_us": control_delay_us,
            "clock_drift_ppm": clock_drift_ppm,
            "ack_loss": ack_loss,
            "head_delay_us": head_delay_us,
            "timer_error_ppm": timer_error_ppm,
        }
        self._run(_set_faults, {k: v for k, v in given.items() if v is not None})

    def drop_frames(self, count: int) -> None:
        """The next frames use up their block IDs, but never arrive."""
        self._run(_drop_frames, count)

    def fail_write(self, feature: str, after: int = 0) -> None:
        """Let ``after`` writes to the feature pass, then refuse one."""
        self._run(_fail_write, feature, after)

    def fail_user_set_load(self) -> None:
        """The next load fails, and changes nothing."""
        self._run(_fail_user_set_load)

    def feature(self, name: str, selector: str | int | None = None) -> Value:
        """A feature's present value. A timer's features need a selector such as ``Timer1``."""
        return self._run(_feature, name, selector)

    def registers(self) -> dict[int, int]:
        """Every 32-bit register, by address."""
        return self._run(_registers)

    def exposures(self, since_ns: int = 0) -> list[Exposure]:
        """The latest frames that were sent after ``since_ns``, oldest first."""
        return self._run(_exposures, since_ns)

    def strobes(self, since_ns: int = 0) -> list[Strobe]:
        """The latest pulses on pin 8 that ended after ``since_ns``, oldest first."""
        return self._run(_strobes, since_ns)

    def pin8(self, since_ns: int = 0) -> list[Pin8Level]:
        """Each level that pin 8 took after ``since_ns``, oldest first. Empty if it lay still.

        Unlike ``strobes``, it also has what a power cycle or a change of the PLC's program caused.
        """
        return self._run(_pin8, since_ns)

    def stats(self) -> Stats:
        return self._run(_stats)


# The work behind those methods. They are functions, so that they can be sent to a child process.


def _address(engine: Engine) -> str:
    return engine.unit.network.address.ip


def _pulse(engine: Engine, width_us: float | None) -> None:
    engine.unit.connector.pulse(width_us)


def _set_pin6(engine: Engine, rate_hz: float, width_us: float | None) -> None:
    engine.unit.connector.set_generator(rate_hz, width_us)


def _set_sync(engine: Engine, line_rate_hz: float, lines: int) -> None:
    engine.unit.connector.set_sync(line_rate_hz, lines)


def _hold_readout(engine: Engine, held: bool) -> None:
    engine.unit.connector.pull(INTEGRATION, "user", held)


def _set_light(engine: Engine, level: float) -> None:
    check_range("the light level", level, 0, 1e6)
    engine.unit.light = level


def _set_lamps(engine: Engine, lamps: Lamps) -> None:
    engine.unit.lamps = lamps


def _set_view(engine: Engine, view: ChosenScene) -> None:
    engine.unit.view = view


def _set_link(engine: Engine, up: bool) -> None:
    engine.unit.network.link_up = up


def _drop_control(engine: Engine) -> None:
    if engine.control:
        engine.control.release()


def _stall_stream(engine: Engine) -> None:
    engine.unit.streamer.stalled = True


def _reset_clock(engine: Engine) -> None:
    engine.board.reset_clock()


def _set_faults(engine: Engine, changes: dict[str, float]) -> None:
    engine.unit.set_faults(replace(engine.unit.faults, **changes))
    if engine.control:
        engine.board.signals.follow_registers()


def _drop_frames(engine: Engine, count: int) -> None:
    check_range("the number of frames", count, 0, 2**32)
    engine.unit.streamer.drop_frames(count)


def _fail_write(engine: Engine, name: str, after: int) -> None:
    check_range("after", after, 0, 2**32)
    engine.unit.failing_writes[engine.board.registers.find(name).name] = after


def _fail_user_set_load(engine: Engine) -> None:
    engine.unit.next_load_fails = True


def _feature(engine: Engine, name: str, selector: str | int | None) -> Value:
    return engine.board.registers.value(name, selector)


def _registers(engine: Engine) -> dict[int, int]:
    words, other = engine.board.registers.snapshot(), engine.unit.other_make
    if other is None:
        return words
    return {at: word for at, word in words.items() if at < BOOTSTRAP_END} | other.snapshot()


def _exposures(engine: Engine, since_ns: int) -> list[Exposure]:
    return engine.unit.journal.exposures(since_ns)


def _strobes(engine: Engine, since_ns: int) -> list[Strobe]:
    return engine.unit.journal.strobes(since_ns)


def _pin8(engine: Engine, since_ns: int) -> list[Pin8Level]:
    return engine.unit.connector.pin8_levels(since_ns)


def _stats(engine: Engine) -> Stats:
    journal = engine.unit.journal
    return Stats(
        commands=journal.commands.copy(),
        powered=engine.control is not None,
        controlled=bool(engine.control and engine.control.controller),
        streaming=engine.board.grabber.active,
        sync_locked=engine.board.signals.head.locked,
        **journal.totals(),
    )
