"""Compiled programs in the simulated camera's PLC, which shares no code with the compiler.

The PLC runs alone and in virtual time here, so that every edge can be checked to the nanosecond.
"""

import random
from itertools import pairwise

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from jai_tm1405_driver.plc import (
    PlcError,
    Recipe,
    compile_program,
    decompile,
    quiet_writes,
    read_wiring,
    realise,
    with_strobe_idle,
)
from jai_tm1405_driver.simulator import SimulatorConfig
from jai_tm1405_driver.simulator.device.plc import Plc
from jai_tm1405_driver.simulator.device.registers import Registers
from jai_tm1405_driver.simulator.device.timeline import Timeline
from jai_tm1405_driver.simulator.features import feature_table
from support.plc_programs import MS, US, all_levels, all_recipes, random_expression, value_of

TABLE = feature_table(SimulatorConfig())
STROBE, TRIGGER, INTEGRATION, VD, HD = 0, 4, 5, 6, 7
SOURCES = {
    "pin6": "External_Trigger_In_Pin6",
    "pin7": "External_VD_In_Pin7",
    "pin9": "External_HD_In_Pin9",
    "int_in": "External_INT_In",
    "frame_valid": "Internal_FDV_Out",
    "line_valid": "Internal_LDV_Out",
    "camera_strobe": "Internal_CAM_STROBE_Out",
    "ctrl0": "PLC_ctrl0",
    "ctrl2": "PLC_ctrl2",
    "ctrl3": "PLC_ctrl3",
}


class WiredPlc:
    def __init__(self, wiring, **levels):
        self.registers = Registers(TABLE)
        for write in wiring.writes():
            self._put(*write)
        self._timeline = Timeline(0)
        self._history = []
        self.plc = Plc(self._timeline, lambda word: self._history.append((self.now, word)))
        self.set(**levels)
        self.plc.configure(self.registers)
        self._history = [(0, self.plc.outputs)]

    @property
    def now(self):
        return self._timeline.now

    def set(self, **levels):
        for name, level in levels.items():
            self.plc.set(SOURCES[name], bool(level))

    def rewire(self, old, new):
        """As the driver does it. The PLC acts on each write as it comes."""
        for write in quiet_writes(old, new):
            self._put(*write)
            self.plc.configure(self.registers)

    def _put(self, feature, value, selector):
        self.registers.put(feature, value, int(selector[1][-1]) - 1 if selector else 0)

    def level(self, output):
        return bool(self.plc.outputs >> output & 1)

    def run_until(self, time_ns):
        assert self._timeline.advance(time_ns)

    def pulse(self, signal, at_ns, width_ns, level=True):
        self.run_until(at_ns)
        self.set(**{signal: level})
        self.run_until(at_ns + width_ns)
        self.set(**{signal: not level})

    def edges(self, output):
        return [t for (_, old), (t, new) in pairwise(self._history) if (old ^ new) >> output & 1]

    def pulses(self, output):
        """The start and width of each departure from the first level, glitches included."""
        edges = self.edges(output)
        return [(start, end - start) for start, end in zip(edges[::2], edges[1::2], strict=False)]


def test_random_expressions_have_the_truth_table_of_their_text():
    rng = random.Random(4)
    outputs = {"trigger": TRIGGER, "strobe": STROBE, "integration": INTEGRATION}
    compiled = 0
    for _ in range(250):
        signals = rng.sample(sorted(SOURCES), rng.randint(2, 6))
        texts = {name: random_expression(rng, signals, rng.randint(1, 6)) for name in outputs}
        try:
            wiring = compile_program("; ".join(f"{name} = {text}" for name, text in texts.items()))
        except PlcError as error:
            assert "q2 or q3" in error.reason
            continue
        compiled += 1
        bench = WiredPlc(wiring)
        for levels in all_levels(signals):
            bench.set(**levels)
            for name, text in texts.items():
                assert bench.level(outputs[name]) == value_of(text, levels), (text, levels)
    assert compiled > 150


def test_the_text_read_from_a_foreign_wiring_has_its_truth_table_unless_flagged():
    rng = random.Random(5)
    signals = ("pin6", "pin7", "pin9", "int_in")
    variables = ["Zero", "One", *(f"PLC_I{i}{sense}" for i in range(4) for sense in ("", "_Not"))]
    quiet = {(write.feature, write.selector): write.value for write in compile_program("").writes()}
    certain = 0
    for _ in range(150):
        fields = {f"PLC_Q4_Variable{n}": rng.choice(variables) for n in range(4)}
        for n in range(3):
            bracket = rng.choice(("", "Parenthesis")) if n != 1 else ""
            fields[f"PLC_Q4_Operator{n}"] = rng.choice(("And", "Or", "Xor")) + bracket
        state = quiet | {(feature, None): value for feature, value in fields.items()}
        wiring = read_wiring(lambda *key, state=state: state[key])
        first_line = decompile(wiring).splitlines()[0]
        if "uncertain" not in first_line:
            certain += 1
            bench = WiredPlc(wiring)
            for levels in all_levels(signals):
                bench.set(**levels)
                assert bench.level(TRIGGER) == value_of(first_line.split("= ")[1], levels)
    assert certain > 50


def test_feedback_makes_a_latch():
    bench = WiredPlc(compile_program("q2 = (q2 | ctrl0) & !ctrl2; q3 = !q2; strobe = !q3"))
    bench.pulse("ctrl0", 1 * MS, US)
    bench.pulse("ctrl2", 5 * MS, US)
    assert bench.pulses(STROBE) == [(1 * MS, 4 * MS)]


@pytest.mark.parametrize("timer", ["timer1", "timer2", "timer3", "timer4"])
@pytest.mark.parametrize(
    ("event", "starts_ms"), [("rising", [1]), ("falling", [3]), ("change", [1, 3])]
)
def test_each_timer_starts_at_its_event(timer, event, starts_ms):
    bench = WiredPlc(
        compile_program(f"{timer} = pulse({event}(ctrl0), 3 us, 6 us); strobe = {timer}")
    )
    bench.pulse("ctrl0", 1 * MS, 2 * MS)
    bench.run_until(9 * MS)
    assert bench.pulses(STROBE) == [(start * MS + 3 * US, 6 * US) for start in starts_ms]


def test_the_counter_counts_up_and_down_and_resets():
    text = "counter = count(ctrl0, ctrl2, reset = high(ctrl3), compare = 2)"
    bench = WiredPlc(compile_program(f"{text}; trigger = counter_eq; strobe = counter_gt"))
    for at, signal in enumerate(["ctrl0"] * 3 + ["ctrl2", "ctrl3"], 1):
        bench.pulse(signal, at * MS, US)
    assert bench.pulses(TRIGGER) == [(2 * MS, MS), (4 * MS, MS)]
    assert bench.pulses(STROBE) == [(3 * MS, MS)]
    assert bench.plc.counter.value() == 0


@pytest.mark.parametrize("rate_hz", [0.01, 0.3, 1, 7, 29.5, 115, 200])
def test_the_timer_mode_ticks_at_its_rate(rate_hz):
    bench = WiredPlc(realise(Recipe("timer", period_ns=round(1e9 / rate_hz), pulse_ns=US)).wiring)
    bench.run_until(round(5.5e9 / rate_hz))
    starts = [start for start, _ in bench.pulses(TRIGGER)]
    assert [1e9 / (b - a) for a, b in pairwise(starts)] == pytest.approx([rate_hz] * 4, rel=1e-4)


def test_the_divider_recovers_from_a_count_left_by_another_mode():
    bench = WiredPlc(realise(Recipe("hardware")).wiring)
    for n in range(1, 11):
        bench.pulse("pin6", n * MS, US, level=False)
    bench.registers = WiredPlc(realise(Recipe("hardware", divider=3)).wiring).registers
    bench.plc.configure(bench.registers)
    for n in range(11, 18):
        bench.pulse("pin6", n * MS, US, level=False)
    assert bench.pulses(TRIGGER)[10:] == [(11 * MS, US), (14 * MS, US), (17 * MS, US)]


@pytest.mark.parametrize("mode", ["free_run", "hardware", "timer", "software"])
def test_every_ready_made_program_makes_the_pulses_that_its_recipe_describes(mode):
    recipes = {realise(one).text: one for one in all_recipes() if one.mode == mode}
    for recipe in recipes.values():
        check_recipe(recipe)
    assert len(recipes) >= 24


def check_recipe(recipe):
    """Six pulses arrive from every source at once; only the recipe's own may have an effect."""
    realised = realise(recipe)
    achieved, hardware = realised.recipe, recipe.mode == "hardware"
    bench = WiredPlc(realised.wiring, pin6=not recipe.active_high)
    assert bench.level(TRIGGER) != recipe.active_high
    strobe_rests_high = recipe.strobe == "trigger" and not recipe.active_high
    assert bench.level(STROBE) == (strobe_rests_high != recipe.strobe_inverted)

    slots = [n * 100 * MS - 50 * MS for n in range(1, 7)]
    for at in slots:
        bench.pulse("pin6", at, 700 * US, level=recipe.active_high)
        bench.pulse("ctrl0", at + 10 * MS, 800 * US)
        bench.pulse("camera_strobe", at + 20 * MS, 900 * US)
    bench.run_until(650 * MS)

    clock = realised.wiring.timers[0].timing
    offered = {
        "free_run": [],
        "hardware": [(at, 700 * US) for at in slots],
        "software": [(at + 10 * MS, 800 * US) for at in slots],
        "timer": [(n * achieved.period_ns - clock.width_ns, clock.width_ns) for n in range(1, 7)],
    }[recipe.mode]
    if realised.counts_pulses:
        assert bench.plc.counter.value() == len(offered)
    taken = offered[recipe.divider - 1 :: recipe.divider] if hardware else offered
    delay_ns = recipe.delay_ns if hardware else 0
    assert realised.trigger_lag_ns == pytest.approx(delay_ns, abs=200)
    width_ns = None
    if recipe.pulse_ns and taken and (not hardware or delay_ns or recipe.divider > 1):
        width_ns = achieved.pulse_ns
        assert width_ns == pytest.approx(recipe.pulse_ns, abs=30)
    elif delay_ns:
        width_ns = realised.wiring.timers[2].timing.width_ns
        assert width_ns == pytest.approx(100 * US, abs=30)
    triggers = [(at + realised.trigger_lag_ns, width_ns or width) for at, width in taken]
    assert bench.pulses(TRIGGER) == triggers, realised.text

    exposures = [(at + 20 * MS, 900 * US) for at in slots]
    flashes = [
        (at + achieved.strobe_delay_ns, achieved.strobe_width_ns)
        for at, _ in (exposures if recipe.mode == "free_run" else triggers)
    ]
    strobes = {"camera": exposures, "trigger": triggers, "timed": flashes, "none": []}
    assert bench.pulses(STROBE) == strobes[recipe.strobe], realised.text
    assert achieved.strobe_delay_ns == pytest.approx(recipe.strobe_delay_ns, abs=15)
    assert achieved.strobe_width_ns == pytest.approx(recipe.strobe_width_ns, abs=15)

    assert [bench.level(q) for q in (INTEGRATION, VD, HD)] == [True, False, False]
    assert not any(bench.pulses(q) for q in (INTEGRATION, VD, HD))
    sync = {bench.registers.entry(f"PLC_Q{q}_Configuration") for q in (VD, HD)}
    assert sync == {"One" if recipe.sync_external else "Zero"}


def test_a_pulse_that_fills_the_period_still_comes_at_every_tick():
    realised = realise(Recipe("timer", period_ns=10 * MS, pulse_ns=10 * MS))
    bench = WiredPlc(realised.wiring)
    bench.run_until(11 * realised.recipe.period_ns)
    assert len(bench.pulses(TRIGGER)) == 10


@pytest.mark.parametrize(("delay", "rate_hz"), [(10000, 0.467), (4550, 1), (750, 5)])
def test_the_manuals_timer_examples_tick_at_its_rates(delay, rate_hz):
    step = 7001 * 30
    timer = f"every({(delay + 201) * step} ns, width = {200 * step} ns, step = {step} ns)"
    bench = WiredPlc(compile_program(f"timer1 = {timer}; trigger = timer1"))
    held = ("TimerGranularityFactor", "TimerDelayRaw", "TimerDurationRaw")
    assert [bench.registers.number(name) for name in held] == [7000, delay, 200]
    bench.run_until(5000 * MS)
    (first, _), (second, _), *_ = bench.pulses(TRIGGER)
    assert 1e9 / (second - first) == pytest.approx(rate_hz, rel=0.003)


CONTROL_BITS = st.fixed_dictionaries(dict.fromkeys(("ctrl0", "ctrl2", "ctrl3"), st.booleans()))
SYMBOLS = {"Zero": "0", "One": "1", "And": "&", "Or": "|", "Xor": "^"}
SYMBOLS |= {f"{entry}Parenthesis": symbol for entry, symbol in SYMBOLS.items()}
FEW = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@st.composite
def wirings(draw):
    """A program whose pin 8 follows anything, and whose trigger follows pin 6."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    signals = rng.sample([*sorted(SOURCES), "timer1", "timer4"], 4)
    strobe = random_expression(rng, signals, draw(st.integers(1, 6)))
    try:
        return compile_program(
            "timer1 = every(10 Hz); timer4 = pulse(rising(camera_strobe)); "
            f"trigger = pin6; strobe = {strobe}"
        )
    except PlcError:
        assume(False)


def is_xor_of_true_halves(frozen):
    """No single write leads out of such an expression without an edge."""
    a, first, b, middle, c, last, d = (SYMBOLS[each] for each in frozen.terms[STROBE])
    return middle == "^" and value_of(f"({a} {first} {b}) & ({c} {last} {d})", {})


def at_rest(wiring, active_high, bits):
    """No time passes in it, so its timers stay low."""
    bench = WiredPlc(wiring, pin6=not active_high)
    for name, level in bits.items():
        bench.registers.put(SOURCES[name], level)
    bench.plc.configure(bench.registers)
    return bench, len(bench.edges(STROBE))


@FEW
@given(wirings(), st.booleans(), CONTROL_BITS)
def test_freezing_pin_8_and_releasing_it_make_no_edge(wiring, active_high, bits):
    (bench, before), frozen = (
        at_rest(wiring, active_high, bits),
        with_strobe_idle(wiring, active_high, bits),
    )
    bench.rewire(wiring, frozen)
    bench.rewire(frozen, wiring)
    bench.rewire(wiring, frozen)
    for at, signal in enumerate(SOURCES, 1):
        bench.pulse(signal, at * 30 * MS, MS, level=at % 2)
    assert len(bench.edges(STROBE)) == before


@FEW
@given(wirings(), wirings(), st.booleans(), CONTROL_BITS)
@example(  # From 1 ^ 0 to 0 ^ 1, no order of the two writes would do.
    compile_program("trigger = pin6; strobe = int_in ^ line_valid"),
    compile_program("trigger = pin6; strobe = camera_strobe ^ pin7"),
    False,
    {},
)
def test_a_frozen_pin_8_moves_only_to_the_next_programs_idle_level(old, new, active_high, bits):
    old, new = (with_strobe_idle(each, active_high, bits) for each in (old, new))
    assume(not any(map(is_xor_of_true_halves, (old, new))))
    bench, before = at_rest(old, active_high, bits)
    moves = bench.level(STROBE) != at_rest(new, active_high, bits)[0].level(STROBE)
    bench.rewire(old, new)
    assert len(bench.edges(STROBE)) - before == moves, (old.terms[0], new.terms[0])
