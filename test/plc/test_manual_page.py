"""docs/plc.md says what the compiler does."""

import re
import shlex
from pathlib import Path

from jai_tm1405_driver.cli.main import main
from jai_tm1405_driver.plc import (
    MAX_NESTING,
    MAX_PROGRAM_CHARACTERS,
    compile_program,
    triggers_head,
)
from jai_tm1405_driver.plc.routing import SIGNALS

PAGE = (Path(__file__).parents[2] / "docs" / "plc.md").read_text(encoding="utf-8")


def blocks(language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)
    assert found
    return found


def test_the_example_programs_compile():
    assert all(triggers_head(compile_program(text)) for text in blocks("plc"))


def test_the_commands_print_what_the_page_shows(capsys):
    for example in "".join(blocks("console")).split("$ tm1405 ")[1:]:
        command, _, shown = example.partition("\n")
        main(shlex.split(command))
        assert "".join(capsys.readouterr()) == shown


def test_the_routing_table_and_the_limits_are_the_compilers():
    shown = {
        name: set(range(8)) if inputs == "any" else set(map(int, inputs.split()))
        for names, inputs in re.findall(r"^\| (`.*?) \|.*\| (any|\d(?: \d)+) \|$", PAGE, re.M)
        for name in re.findall(r"\w+", names)
    }
    assert shown == {name: set(signal.inputs) for name, signal in SIGNALS.items()}
    assert f"{MAX_PROGRAM_CHARACTERS} characters and {MAX_NESTING} levels" in PAGE
