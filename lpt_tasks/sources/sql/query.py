"""A user's query, as something to select from."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...core.errors import InputError
from .dialects import Dialect

NOT_A_SELECT = "The query must be a single SELECT."
WRITES = "The query must only read, and this one writes."
_QUOTED = r"""\b[eE]'(?:\\.|[^'\\])*'|\[[\w ]+\]|'(?:{escape}[^'])*'|"[^"]*"|`[^`]*`|(\$\w*\$).*?\1"""
_COMMENT = r"--[^\n]*|/\*(?!M?!).*?\*/"
_WRITING = re.compile(r"\b(?:insert\s+into|delete\s+from|merge\s+into|update\s+\S+(?:\s+\w+){0,2}\s+set|into)\b", re.I)


@dataclass(frozen=True)
class Subquery:
    rows: str  # in brackets
    preamble: str = ""  # the WITH clause that a statement on the rows must start with


def as_subquery(query: str, dialect: Dialect) -> Subquery:
    """Check that `query` is a single SELECT, and wrap it so that it can follow FROM.

    The check for writes only serves to give a clear message. What prevents a write is the read-only transaction, which
    is never committed.
    """
    query = query.lstrip("; \t\r\n")  # users of SQL Server write ;WITH
    bare = _masked(query, dialect).rstrip("; \t\r\n")
    if ";" in bare or not re.match(r"[\s(]*(?:select|with|values|table)\b", bare, re.I):
        raise InputError(NOT_A_SELECT)
    if _WRITING.search(bare):
        raise InputError(WRITES)
    query = query[: len(bare)]
    return Subquery(f"(\n{query}\n)") if dialect.nests_queries else _unnested(query, _outermost(bare))


def _masked(query: str, dialect: Dialect) -> str:
    """Replace comments by spaces and quoted text by underscores, so that only the SQL is left, at the same places."""

    def mask(found: re.Match[str]) -> str:
        is_comment = found[0][0] in "-/"
        return (" " if is_comment else "_") * len(found[0])

    quoted = _QUOTED.format(escape=r"\\.|" if dialect.backslashes else "")
    return re.sub(f"{quoted}|{_COMMENT}", mask, query, flags=re.S)


def _unnested(query: str, outermost: str) -> Subquery:
    """Wrap a query for SQL Server, which allows no WITH in brackets, and ORDER BY there only with TOP or OFFSET."""
    # A WITH clause ends at the first closing bracket that neither AS nor another table follows.
    clause = re.match(r"\s*with\b.*?\)(?!\s*(?:,|as\b))", outermost, re.I | re.S)
    start = clause.end() if clause else 0
    words = set(re.findall(r"\w+", outermost[start:].lower()))
    is_limited = "offset" in words or ("top" in words and not words & {"union", "except", "intersect"})
    ending = " OFFSET 0 ROWS" if "order" in words and not is_limited else ""
    preamble = query[:start] + "\n" if clause else ""
    return Subquery(f"(\n{query[start:]}{ending}\n)", preamble)


def _outermost(bare: str) -> str:
    """Replace everything inside brackets by spaces."""
    depth = 0
    kept = []
    for character in bare:
        if character == ")":
            depth -= 1
        kept.append(" " if depth else character)
        if character == "(":
            depth += 1
    return "".join(kept)
