"""Tests that are listed in a table."""

from __future__ import annotations

import json
from contextlib import suppress
from functools import cache

from ..columns.names import split_names
from ..core.errors import InputError
from ..core.results import Triple
from .interface import Source


def read_triples(source: Source, table: str) -> list[Triple]:
    """The tests listed in a table with the columns x, y and given (a list, JSON, text with commas, or null)."""
    header, rows = source.read_other(table)
    header = [name.strip().casefold() for name in header]
    if absent := [name for name in ("x", "y", "given") if name not in header]:
        raise InputError(f"The table of triples {table!r} needs the columns x, y and given, and lacks {absent[0]}.")
    if not rows:
        raise InputError(f"The table of triples {table!r} has no rows.")
    places = [header.index(name) for name in ("x", "y", "given")]
    split = cache(lambda items: tuple(split_names(items, source.columns)))  # many rows share a conditioning set
    triples = []
    for number, row in enumerate(rows, start=1):
        x, y, given = (row[place] for place in places)
        if x in (None, "") or y in (None, ""):
            raise InputError(f"Row {number} of the table of triples {table!r} lacks x or y.")
        is_one_name = not isinstance(given, list) and given in source.columns
        items = [given] if is_one_name else _listed(given)
        names = tuple(str(item) for item in items if item is not None)
        triples.append((str(x), str(y), split(names)))
    return triples


def _listed(value: object) -> list[object]:
    """The items of a list, or of a JSON array as our CSV export writes `given`, or else the value alone."""
    if isinstance(value, list):
        return value
    if isinstance(value, str) and value.lstrip().startswith("["):
        with suppress(ValueError):
            return list(json.loads(value))
    return [value]
