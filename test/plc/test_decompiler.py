import random

import pytest

from jai_tm1405_driver.plc import compile_program, decompile, read_wiring, recognise
from jai_tm1405_driver.plc.routing import SIGNALS

ACTIVATIONS = ["RisingEdge", "FallingEdge", "AnyEdge", "LevelHigh", "LevelLow"]
VARIABLES = ["Zero", "One", *(f"PLC_I{i}{sense}" for i in range(8) for sense in ("", "_Not"))]
OPERATORS = ["And", "Or", "Xor"]


def state_of(wiring):
    return {(write.feature, write.selector): write.value for write in wiring.writes()}


def read(state):
    return read_wiring(lambda feature, selector: state[feature, selector])


def random_value(rng, feature):
    if feature.startswith("PLC_I"):
        fitting = [one.entry for one in SIGNALS.values() if int(feature[-1]) in one.inputs]
        return rng.choice([*fitting, "PLC_rsl0_out"])
    choices = {
        "Variable": VARIABLES,
        "Operator1": OPERATORS,
        "Operator": OPERATORS + [f"{name}Parenthesis" for name in OPERATORS],
        "Configuration": ["Zero", "One", "Two"],
        "TimerTriggerSource": ["PLC_Q", "Continuous"],
        "TimerTriggerActivation": ACTIVATIONS,
        "Timer": [0, 1, 65535, rng.randint(1, 65535), rng.randint(1, 65535)],
        "CounterDuration": [0, 5, 2**32 - 1],
        "CounterResetSource": [f"PLC_Q{n}" for n in (3, 7, 8, 9, 10, 11, 16, 17)],
        "CounterResetActivation": ["Off", *ACTIVATIONS],
        "CounterDecrement": ["Off", *(f"PLC_Q16_{name}" for name in ACTIVATIONS)],
        "CounterEvent": ["Off", *(f"PLC_Q17_{name}" for name in ACTIVATIONS)],
    }
    return rng.choice(next(values for part, values in choices.items() if part in feature))


def statements(text):
    return [line for line in text.splitlines() if not line.startswith("#")]


def with_trigger(fields, **features):
    state = state_of(compile_program(""))
    names = "Variable0 Operator0 Variable1 Operator1 Variable2 Operator2 Variable3"
    features |= zip((f"PLC_Q4_{name}" for name in names.split()), fields.split(), strict=True)
    return read(state | {(name, None): value for name, value in features.items()})


def test_any_state_is_read_exactly_and_gives_a_program_that_compiles():
    rng = random.Random(3)
    for _ in range(120):
        state = {key: random_value(rng, key[0]) for key in state_of(compile_program(""))}
        wiring = read(state)
        assert state_of(wiring) == state
        assert recognise(wiring, active_high=True) is None
        text = decompile(wiring)
        again = compile_program(text)
        assert "#" not in decompile(again)
        assert set(statements(decompile(again))) <= set(statements(text))
        for before, after in zip(wiring.timers, again.timers, strict=True):
            if before.continuous and before.timing.delay_raw and before.timing.duration_raw:
                assert after.timing == before.timing


@pytest.mark.parametrize(
    "text",
    [
        "",
        "trigger = pin6 & !ctrl0; strobe = camera_strobe; vd = pin7; q7 = pin9",
        "timer1 = every(250 s, width = 125 s, step = 1.96608 ms); strobe = timer1",
        "timer3 = pulse(low(pin6 ^ q2), 1 ms, 2 ms, step = 30 us); q2 = timer3 | q2 & pin7",
        "counter = count(change(pin6), high(pin7), falling(counter_eq), compare = 9)",
        "counter = count(); trigger = counter_eq",
    ],
)
def test_a_compiled_program_comes_back_register_for_register(text):
    wiring = compile_program(text)
    assert compile_program(decompile(wiring)) == wiring


@pytest.mark.parametrize(
    ("fields", "certain"),
    [
        ("PLC_I0 Or Zero Or Zero Or Zero", True),
        ("PLC_I0 And PLC_I1 And PLC_I2 And PLC_I3", True),
        ("PLC_I0 OrParenthesis PLC_I1 And PLC_I2 OrParenthesis PLC_I3", True),
        ("PLC_I0 Or PLC_I1 And PLC_I2 OrParenthesis PLC_I3", False),
        ("PLC_I0 OrParenthesis PLC_I1 And PLC_I2 Or PLC_I3", False),
        ("PLC_I0 Or Zero And Zero Or Zero", False),
    ],
)
def test_precedence_is_flagged_just_where_it_changes_the_result(fields, certain):
    assert ("precedence is uncertain" not in decompile(with_trigger(fields))) == certain


def test_a_signal_that_the_language_lacks_is_flagged():
    text = decompile(with_trigger("PLC_I0 Or PLC_I1 Or Zero Or Zero", PLC_I0="PLC_rsl0_out"))
    assert text.startswith("# Q4 reads PLC_rsl0_out")
    assert "trigger = pin7\n" in text
