import itertools
import random

import pytest

from jai_tm1405_driver.errors import SettingError
from jai_tm1405_driver.plc import PlcError, compile_program, triggers_head
from jai_tm1405_driver.plc.errors import Fault
from jai_tm1405_driver.plc.logic import Function, fit
from jai_tm1405_driver.plc.routing import SIGNALS, route

CLEAN = "timer1 = every(100 ms, width = 50 us)\ntrigger = pin6 & !ctrl0\nstrobe = timer1\n"


def features(text):
    return {
        (write.feature, write.selector[1]) if write.selector else write.feature: write.value
        for write in compile_program(text).writes()
    }


def fields(held, output):
    names = "Variable0 Operator0 Variable1 Operator1 Variable2 Operator2 Variable3"
    return " ".join(held[f"PLC_Q{output}_{name}"] for name in names.split())


def test_all_seven_fields_are_written_in_the_bracketed_form():
    held = features("trigger = (pin6 & !pin7) ^ (pin9 | int_in)")
    assert fields(held, 4) in (
        "PLC_I3 OrParenthesis PLC_I2 Xor PLC_I0 AndParenthesis PLC_I1_Not",
        "PLC_I0_Not OrParenthesis PLC_I1 Xor PLC_I3_Not AndParenthesis PLC_I2_Not",
    )
    assert fields(held, 0) == "Zero OrParenthesis Zero Or Zero OrParenthesis Zero"


def test_an_empty_program_is_quiet():
    held = features("")
    assert fields(held, 5).startswith("One OrParenthesis")
    for output in (0, 2, 3, 4, 6, 7, 8, 9, 10, 11, 16, 17):
        assert fields(held, output) == "Zero OrParenthesis Zero Or Zero OrParenthesis Zero"
    assert held["PLC_Q6_Configuration"] == held["PLC_Q7_Configuration"] == "Zero"
    assert {held["TimerTriggerSource", f"Timer{n}"] for n in (1, 2, 3, 4)} == {"PLC_Q"}
    assert held["CounterEventSource", "Counter1"] == "Off"


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", " "),
        CLEAN.replace("\n", ";;").replace(" ", ""),
        CLEAN.replace(" ", "\t"),
        CLEAN.upper(),
        "# a comment (with a bracket; and = signs\n" + CLEAN.replace("\n", " # µ\n"),
        "\n".join(reversed(CLEAN.splitlines())),
        CLEAN.replace("100 ms", "10 Hz").replace("us", "µs"),
        CLEAN.replace("100 ms, width =", ".1 s,"),
        CLEAN.replace("100 ms", "period = 0.01 kHz"),
        CLEAN.replace("pin6", "External_Trigger_In_Pin6").replace("ctrl0", "PLC_ctrl0"),
        CLEAN.replace("pin6 & !ctrl0", "!(ctrl0 |\n !pin6) & (pin7 | !pin7) & !!1"),
    ],
)
def test_a_program_as_people_type_it_gives_the_clean_wiring(text):
    assert compile_program(text) == compile_program(CLEAN)


def test_a_constant_may_precede_a_statement_that_starts_like_a_unit():
    assert compile_program("trigger = 1 strobe = 1") == compile_program("trigger=1;strobe=1")


@pytest.mark.parametrize(
    ("marked", "reason"),
    [
        ("trigger = @pn6", "did you mean pin6"),
        ("trigger = @ctrl1", "not a signal"),
        ("strobe = 1\n@triger = pin6", "did you mean trigger"),
        ("trigger = pin6 &@", "expected a signal"),
        ("trigger = pin6 &@& pin7", "expected a signal"),
        ("trigger =\n\t@strobe = 1", "expected a signal"),
        ("trigger = pin6 @and pin7", "expected an operator"),
        ("trigger = @(pin6 & pin7", "never closed"),
        ("trigger = pin6@)", "closes nothing"),
        ("trigger = @2", "0 or 1"),
        ("trigger = pin6; @trigger = pin7", "set twice"),
        ("strobe = @trigger", "cannot read trigger back"),
        ("trigger = @rising(pin6)", "define a timer"),
        ("trigger = pin6 | @timer2", "no statement defines timer2"),
        ("trigger = @counter_eq", "no statement defines counter"),
        ("trigger = @q2", "no statement defines q2"),
        ("trigger = pin6 & pin7 & pin9 & ctrl0 & @ctrl2", "depends on 5 signals"),
        ("trigger = @pin6 & pin7 | pin6 & pin9 | pin7 & pin9", "(a op b) op (c op d)"),
        ("trigger = @pin6 & (pin7 | pin9 & ctrl0)", "q2 or q3"),
        ("q2=pin6&pin7&pin9&int_in&ctrl0&ctrl2&ctrl3&q2&@line_valid", "eight inputs"),
        ("vd = @pin6", "set q6"),
        ("timer1 = @pin6", "every(10 Hz)"),
        ("timer1 = @every()", "needs its period"),
        ("timer1 = every(@10)", "ns, us, ms or s"),
        ("timer1 = every(@10 sec)", "ns, us, ms or s"),
        ("timer1 = every(@0 Hz)", "above 0"),
        ("timer1 = every(@200 s)", "128.8470528 s"),
        ("timer1 = every(1 ms, width = @1 ms)", "999.999 us"),
        ("timer1 = every(1 ms, @widht = 1 us)", "did you mean width"),
        ("timer1 = every(1 ms, 1 us, @width = 1 us)", "given twice"),
        ("timer1 = every(1 ms, 1 us, 30 ns, @1 us)", "takes only"),
        ("timer1 = every(1 ms, step = @100 ns)", "multiple of 30 ns"),
        ("timer1 = @every(3 ms, step = 30 ns)", "longer step"),
        ("timer1 = pulse(pin6, width = @5 Hz)", "must be a time"),
        ("timer1 = pulse(pin6, width = @0)", "can be 1 ns"),
        ("timer1 = pulse(@raising(pin6))", "did you mean rising"),
        ("timer1 = every(@" + "9" * 5000 + " s)", "24 digits"),
        ("counter = @pin6", "count(up"),
        ("counter = count(compare = @4294967296)", "0 to 4294967295"),
        ("counter = count(compare = @1.5)", "whole number"),
        (
            "q3=1 timer1=pulse(1) timer2=pulse(1) timer3=pulse(1) timer4=pulse(1)\n"
            "counter = count(pin6, pin7, reset = @pin9)",
            "no output is left",
        ),
        (
            "q2 = pin9; counter = count(); timer2 = every(2 s); q6 = 0\n"
            "trigger = pin9 & counter_eq & timer2 & q2; strobe = @q6",
            "5 signals pin9, counter_eq, timer2, q2, q6 can only use the 4 inputs I0, I2, I4, I6",
        ),
    ],
    ids=lambda value: value[:40],
)
def test_an_error_points_at_the_place_and_says_why(marked, reason):
    before, after = marked.split("@")
    with pytest.raises(PlcError) as caught:
        compile_program(before + after)
    error = caught.value
    assert isinstance(error, SettingError)
    assert reason in error.reason
    assert (error.line, error.column) == (before.count("\n") + 1, len(before.split("\n")[-1]) + 1)
    _, excerpt, caret = str(error).split("\n")
    assert excerpt[caret.index("^") :][:3] == after.split("\n")[0][:3]


def test_a_signal_that_makes_no_difference_takes_no_input():
    text = "trigger = pin6 ^ pin7 ^ pin9 ^ ctrl0 ^ ctrl2 ^ ctrl2 ^ ctrl0 ^ pin9 ^ pin7"
    assert compile_program(text) == compile_program("trigger = pin6")


def test_a_function_fits_exactly_when_some_choice_of_the_seven_fields_computes_it():
    columns = (0xAAAA, 0xCCCC, 0xF0F0, 0xFF00, 0)
    operands = {*columns, *(column ^ 0xFFFF for column in columns)}

    def combined(tables):
        return {t for a, b in itertools.product(tables, repeat=2) for t in (a & b, a | b, a ^ b)}

    possible = combined(combined(operands))
    sample = possible | set(random.Random(1).sample(range(1 << 16), 3000))
    assert {table for table in sample if fit(Function.of("abcd", table))} == possible


def test_signals_are_routed_whenever_any_assignment_exists():
    def exists(names, taken=frozenset()):
        free = set(SIGNALS[names[0]].inputs) - taken if names else ()
        return not names or any(exists(names[1:], taken | {index}) for index in free)

    rng = random.Random(2)
    refused = 0
    scarce = [name for name, signal in SIGNALS.items() if len(signal.inputs) <= 5]
    for _ in range(2000):
        names = rng.sample(rng.choice((scarce, sorted(SIGNALS))), rng.randint(6, 8))
        if exists(names):
            inputs = route(dict.fromkeys(names, 0))
            assert len(set(inputs.values())) == len(names)
            assert all(inputs[name] in SIGNALS[name].inputs for name in names)
        else:
            refused += 1
            with pytest.raises(Fault):
                route(dict.fromkeys(names, 0))
    assert refused > 10


def test_the_reset_shares_an_output_when_none_is_free():
    timers = "timer1=pulse(1) timer2=pulse(1) timer3=pulse(pin9) timer4=pulse(1)"
    held = features(f"q3=1 {timers} counter = count(pin6, pin7, reset = low(pin9))")
    assert held["CounterResetSource", "Counter1"] == "PLC_Q11"
    assert held["CounterResetActivation", "Counter1"] == "LevelLow"


def test_every_wiring_writes_the_same_features_and_starts_its_timers_last():
    writes = compile_program(CLEAN).writes()
    keys = [(write.feature, write.selector) for write in writes]
    assert len(set(keys)) == len(keys)
    assert set(keys) == {(write.feature, write.selector) for write in compile_program("").writes()}
    assert writes[-1] == ("TimerTriggerSource", "Continuous", ("TimerSelector", "Timer1"))


def test_only_a_trigger_that_can_change_triggers_the_head():
    assert triggers_head(compile_program("trigger = !pin6"))
    assert not triggers_head(compile_program("integration = pin6"))
    assert not triggers_head(compile_program("trigger = pin6 | !pin6"))
