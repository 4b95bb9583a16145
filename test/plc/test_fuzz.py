"""Any text gives a wiring or a PlcError, and nothing else."""

import random
import re

import pytest

from jai_tm1405_driver.plc import (
    MAX_NESTING,
    MAX_PROGRAM_CHARACTERS,
    PlcError,
    compile_program,
    decompile,
)

SEEDS = (
    "trigger = pin6 & !ctrl0; strobe = camera_strobe",
    "timer1 = every(10 Hz, width = 1.5 ms, step = 3 us)\ntrigger = !(timer1 ^ pin7) # note",
    "timer2 = pulse(falling(pin6 | ctrl2), delay = 20 us, width = 2 s) strobe = timer2",
    "counter = count(up = pin6, down = low(q2), reset = counter_eq, compare = 7); q2 = 1",
    "vd = pin7\nhd = pin9\nintegration = (int_in | 0)",
)
TOKEN = re.compile(r"[\w.]+|\S|\s")
ODD = ("\0", "\r", "\x1b[2J", "\udc80", "é", "µ", "٣", "²", "-", '"', "\\", "1e9", "9" * 30, "0.0")


def outcome(text):
    try:
        wiring = compile_program(text)
    except PlcError as error:
        lines = text.split("\n")
        assert 1 <= error.column <= len(lines[error.line - 1]) + 1
        assert len(str(error)) < 600
        assert all(line.isprintable() for line in str(error).split("\n"))
        return "refused"
    listing = decompile(wiring)
    assert decompile(compile_program(listing)) == listing
    return "compiled"


def test_mutated_programs_compile_or_are_refused_with_a_place():
    rng = random.Random(1405)
    pool = [token for seed in SEEDS for token in TOKEN.findall(seed)] + list(ODD)
    outcomes = []
    for _ in range(3000):
        tokens = TOKEN.findall(" ".join(rng.sample(SEEDS, rng.choice((1, 1, 2)))))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.randint(0, 1)] = rng.sample(pool, rng.randint(0, 2))
        outcomes.append(outcome("".join(tokens)))
    assert min(outcomes.count("compiled"), outcomes.count("refused")) > 200


def test_random_characters_are_refused_with_a_place():
    rng = random.Random(6740)
    for _ in range(300):
        noise = "".join(chr(rng.randrange(rng.choice((128, 0x11000)))) for _ in range(40))
        assert outcome(f"trigger = {noise}") == "refused"


def test_a_program_past_the_size_limit_is_refused_unread():
    at_limit = "trigger = pin6".ljust(MAX_PROGRAM_CHARACTERS)
    assert compile_program(at_limit) == compile_program("trigger = pin6")
    for text in (at_limit + " ", "(" * 10_000_000):
        with pytest.raises(PlcError, match=f"the limit is {MAX_PROGRAM_CHARACTERS}"):
            compile_program(text)


@pytest.mark.parametrize("opening", ["(", "!(", "!(0 | 0 ^ 1 & "])
def test_brackets_nest_up_to_the_limit_and_no_deeper(opening):
    def nested(depth):
        return f"trigger = {opening * depth}pin6{')' * depth}"

    assert compile_program(nested(MAX_NESTING)) == compile_program("trigger = pin6")
    with pytest.raises(PlcError, match=f"{MAX_NESTING} deep"):
        compile_program(nested(MAX_NESTING + 1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("trigger = " + "!" * 8000 + "pin6", "compiled"),
        ("trigger = " + "1^" * 4000 + "pin6", "compiled"),
        (";" * 8000, "compiled"),
        ("a" * 8000, "refused"),
        ("trigger = " + "a" * 8000, "refused"),
        ("trigger = " + "1" * 8000 + "x=", "refused"),
        ("timer1 = " + "f(x = !" * MAX_NESTING + "1 1" + ")" * MAX_NESTING, "refused"),
    ],
    ids=lambda value: value[:20],
)
def test_long_runs_do_not_exhaust_the_stack(text, expected):
    assert outcome(text) == expected
