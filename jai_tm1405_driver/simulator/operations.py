"""The work behind ``Simulator``'s methods. Each runs on the control thread, and can be pickled."""

from __future__ import annotations

from dataclasses import replace

from .device.registers import Value
from .engine import Engine
from .errors import check_range
from .features.plc import INTEGRATION
from .imaging.view import View
from .records import Exposure, Pin8Level, Stats, Strobe


def address(engine: Engine) -> str:
    return engine.unit.network.address.ip


def pulse(engine: Engine, width_us: float | None) -> None:
    engine.unit.connector.pulse(width_us)


def set_pin6(engine: Engine, rate_hz: float, width_us: float | None) -> None:
    engine.unit.connector.set_generator(rate_hz, width_us)


def set_sync(engine: Engine, line_rate_hz: float, lines: int) -> None:
    engine.unit.connector.set_sync(line_rate_hz, lines)


def hold_readout(engine: Engine, held: bool) -> None:
    engine.unit.connector.pull(INTEGRATION, "user", held)


def set_light(engine: Engine, level: float) -> None:
    check_range("the light level", level, 0, 1e6)
    engine.unit.light = level


def set_view(engine: Engine, view: View) -> None:
    engine.unit.view = view


def set_link(engine: Engine, up: bool) -> None:
    engine.unit.network.link_up = up


def drop_control(engine: Engine) -> None:
    if engine.control:
        engine.control.release()


def stall_stream(engine: Engine) -> None:
    engine.unit.streamer.stalled = True


def reset_clock(engine: Engine) -> None:
    engine.board.reset_clock()


def set_faults(engine: Engine, changes: dict[str, float]) -> None:
    engine.unit.set_faults(replace(engine.unit.faults, **changes))
    if engine.control:
        engine.board.signals.follow_registers()


def drop_frames(engine: Engine, count: int) -> None:
    check_range("the number of frames", count, 0, 2**32)
    engine.unit.streamer.drop_frames(count)


def fail_write(engine: Engine, name: str, after: int) -> None:
    check_range("after", after, 0, 2**32)
    engine.unit.failing_writes[engine.board.registers.find(name).name] = after


def fail_user_set_load(engine: Engine) -> None:
    engine.unit.next_load_fails = True


def feature(engine: Engine, name: str, selector: str | int | None) -> Value:
    return engine.board.registers.value(name, selector)


def registers(engine: Engine) -> dict[int, int]:
    return engine.board.registers.snapshot()


def exposures(engine: Engine, since_ns: int) -> list[Exposure]:
    return engine.unit.journal.exposures(since_ns)


def strobes(engine: Engine, since_ns: int) -> list[Strobe]:
    return engine.unit.journal.strobes(since_ns)


def pin8(engine: Engine, since_ns: int) -> list[Pin8Level]:
    return engine.unit.connector.pin8_levels(since_ns)


def stats(engine: Engine) -> Stats:
    journal = engine.unit.journal
    return Stats(
        commands=journal.commands.copy(),
        powered=engine.control is not None,
        controlled=bool(engine.control and engine.control.controller),
        streaming=engine.board.grabber.active,
        sync_locked=engine.board.signals.head.locked,
        **journal.totals(),
    )
