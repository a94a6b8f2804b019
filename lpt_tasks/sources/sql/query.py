"""A user's query, as something to select from."""

from __future__ import annotations

import re

from ...core.errors import InputError

NOT_A_SELECT = "The query must be a single SELECT."
WRITES = "The query must only read, and this one writes."
_QUOTED = r"""\b[eE]'(?:\\.|[^'\\])*'|\[[\w ]+\]|'(?:{escape}[^'])*'|"[^"]*"|`[^`]*`|(\$\w*\$).*?\1"""
_COMMENT = r"--[^\n]*|/\*(?!M?!).*?\*/"
_WRITING = re.compile(r"\b(?:insert\s+into|delete\s+from|merge\s+into|update\s+\S+(?:\s+\w+){0,2}\s+set|into)\b", re.I)


def as_subquery(query: str, *, backslashes: bool = False) -> str:
    """This gives a clear message. What stops a write is the read-only transaction, which is never committed.

    With `backslashes`, one escapes the next character in a string.
    """
    parts = re.compile(_QUOTED.format(escape=r"\\.|" * backslashes) + "|" + _COMMENT, re.S)
    bare = parts.sub(lambda found: (" " if found[0][0] in "-/" else "_") * len(found[0]), query).rstrip("; \t\r\n")
    if ";" in bare or not re.match(r"[\s(]*(?:select|with|values|table)\b", bare, re.I):
        raise InputError(NOT_A_SELECT)
    if _WRITING.search(bare):
        raise InputError(WRITES)
    return f"(\n{query[: len(bare)]}\n)"
