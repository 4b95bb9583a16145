"""Replaces launch's ``$(...)`` in a YAML file, one value at a time.

launch_ros replaces them in the whole text. That trips over comments, drops every backslash, and
lets a result that holds ``#`` or ``:`` change the file's structure.
"""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Callable

import yaml

from ...config.document import Entry

_LONGEST = 8192
_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?"
_NO_TEXT = re.compile(rf"[Tt]rue|[Ff]alse|{_NUMBER}|\[ *{_NUMBER}( *, *{_NUMBER})* *\]")
"""A result like this keeps its type, unless the user has put it in quotes."""


def substitute(data: bytes, perform: Callable[[str], str]) -> str | None:
    """The new text, or None if there is nothing to replace. Raises ``ValueError``, as may
    ``perform``."""
    Entry.parse(data)  # Refuses what is not YAML.
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if utf16 else "utf-8-sig")
    parts, done = [], 0
    for token in yaml.scan(text, yaml.CSafeLoader):
        start, end = token.start_mark, token.end_mark
        assert start and end  # Only a token that no scanner made lacks them.
        typed = text[start.index : end.index]
        if not isinstance(token, yaml.ScalarToken) or "$(" not in typed:
            continue
        try:
            if len(typed) > _LONGEST:
                raise ValueError(f"a value with $(...) may have {_LONGEST} characters at most")
            result = perform(token.value)
        except ValueError as error:
            raise ValueError(f"line {start.line + 1}: {error}") from None
        if not (token.plain and _NO_TEXT.fullmatch(result)):
            result = json.dumps(result, ensure_ascii=False)
        # Later messages name lines, so those must stay where they are.
        parts += [text[done : start.index], result, "\n" * typed.count("\n")]
        done = end.index
    return "".join([*parts, text[done:]]) if parts else None
