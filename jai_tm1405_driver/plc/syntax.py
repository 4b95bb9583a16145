"""The grammar: from text to statements. What the names mean is the compiler's business."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import pyparsing as pp

from .errors import Fault

MAX_PROGRAM_CHARACTERS = 8192
MAX_NESTING = 16
_MAX_DIGITS = 24

# Ubuntu 22.04's pyparsing 2.4 has only the camelCase names, of which 3.3 warns.
_parse_string, _set_parse_action = (
    getattr(pp.ParserElement, new, None) or getattr(pp.ParserElement, old)
    for new, old in (("parse_string", "parseString"), ("set_parse_action", "setParseAction"))
)


@dataclass(frozen=True)
class Node:
    offset: int


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Number(Node):
    value: Fraction
    unit: str


@dataclass(frozen=True)
class Not(Node):
    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Two or more operands of one operator."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Binding(Node):
    """A statement, or a named argument."""

    name: str
    value: Node


@dataclass(frozen=True)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]


def parse(text: str) -> list[Binding]:
    if len(text) > MAX_PROGRAM_CHARACTERS:
        raise Fault(
            MAX_PROGRAM_CHARACTERS,
            f"the program has {len(text)} characters; the limit is {MAX_PROGRAM_CHARACTERS}",
        )
    # Blanks of the same length keep every offset true.
    code = re.sub(r"#[^\r\n]*|[\s\ufeff]", lambda match: " " * len(match[0]), text).rstrip()
    _check_brackets(code)
    try:
        return list(_parse_string(_PROGRAM, code))
    except pp.ParseBaseException as error:
        raise Fault(min(error.loc, len(code)), error.msg.replace("Expected", "expected")) from None


def _check_brackets(code: str) -> None:
    opened = []
    for match in re.finditer(r"[()]", code):
        if match[0] == "(":
            opened.append(match.start())
            if len(opened) > MAX_NESTING:
                raise Fault(match.start(), f"brackets can be nested {MAX_NESTING} deep at most")
        elif opened:
            opened.pop()
        else:
            raise Fault(match.start(), "this bracket closes nothing")
    if opened:
        raise Fault(opened[-1], "this bracket is never closed")


def _name(_: str, offset: int, tokens: pp.ParseResults) -> Node:
    return Name(offset, tokens[0].lower())


def _number(_: str, offset: int, tokens: pp.ParseResults) -> Node:
    digits = tokens["digits"]
    if len(digits) > _MAX_DIGITS:
        raise Fault(offset, f"a number can have {_MAX_DIGITS} digits at most")
    return Number(offset, Fraction(digits), tokens[0].removeprefix(digits).strip().lower())


def _call(_: str, __: int, tokens: pp.ParseResults) -> Node:
    return Call(tokens[0].offset, tokens[0].name, tuple(tokens[1:]))


def _binding(_: str, __: int, tokens: pp.ParseResults) -> Node:
    return Binding(tokens[0].offset, tokens[0].name, tokens[1])


def _negation(_: str, offset: int, tokens: pp.ParseResults) -> Node:
    operand: Node = tokens[1]
    return Not(offset, operand) if tokens[0].count("!") % 2 else operand


def _expression(_: str, __: int, tokens: pp.ParseResults) -> Node:
    return _group(list(tokens), "|^&")


def _group(tokens: list[Node | str], loosest_first: str) -> Node:
    """Apply precedence to operands and operators that alternate."""
    if len(tokens) == 1 and isinstance(tokens[0], Node):
        return tokens[0]
    runs: list[list[Node | str]] = [[]]
    for token in tokens:
        if token == loosest_first[0]:
            runs.append([])
        else:
            runs[-1].append(token)
    operands = tuple(_group(run, loosest_first[1:]) for run in runs)
    if len(operands) == 1:
        return operands[0]
    return Chain(operands[0].offset, loosest_first[0], operands)


def _grammar() -> pp.ParserElement:
    def acting(
        element: pp.ParserElement, action: Callable[[str, int, pp.ParseResults], Node]
    ) -> pp.ParserElement:
        _set_parse_action(element, action)
        return element

    def name(followed_by: str) -> pp.ParserElement:
        return acting(pp.Regex(rf"[A-Za-z_][A-Za-z0-9_]*\b{followed_by}"), _name)

    def required(element: pp.ParserElement, what: str) -> pp.ParserElement:
        def fail(text: str, offset: int, _: pp.ParseResults) -> Node:
            raise pp.ParseFatalException(text, offset, f"expected {what}")

        return element | acting(pp.Regex("(?:)"), fail)

    # A name before "=" starts the next statement, so statements need no separator: a program
    # still works after YAML has folded its lines into one.
    expression = pp.Forward()
    number = pp.Regex(r"(?P<digits>[0-9]*\.?[0-9]+)(?: *[A-Za-zµμ]+\b(?! *=))?")
    binding = acting(name("(?= *=)") + pp.Suppress("=") + expression, _binding)
    argument = binding | expression
    arguments = argument + pp.ZeroOrMore(pp.Suppress(",") + argument)
    close = pp.Suppress(")")
    call = (
        name(r"(?= *\()")
        + pp.Suppress("(")
        + (close | arguments + required(close, "an operator (&, |, ^), a comma or ')'"))
    )
    bracketed = pp.Suppress("(") + expression + required(close, "an operator (&, |, ^) or ')'")
    atom = required(
        name("(?! *[=(])") | acting(number, _number) | acting(call, _call) | bracketed,
        "a signal or a value",
    )
    operand = acting(pp.Regex("![! ]*") + atom, _negation) | atom
    expression <<= acting(operand + pp.ZeroOrMore(pp.Char("&|^") + operand), _expression)
    end = required(pp.Regex("$"), "an operator (&, |, ^) or a statement such as trigger = pin6")
    program: pp.ParserElement = pp.ZeroOrMore(binding | pp.Suppress(";")) + pp.Suppress(end)
    return program.streamline()


_PROGRAM = _grammar()
