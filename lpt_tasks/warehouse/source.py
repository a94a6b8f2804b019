"""The table that a job reads: a DuckDB table, view or query, or data files."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl

from ..arrays import Ints
from ..columns.names import resolve_one, split_names
from ..errors import InputError
from ..seeds import stream
from ..settings.reading import SourceSettings
from .database import DatabaseTable
from .files.formats import Format, find_files, format_of, open_files
from .table import Table

Triple = tuple[str, str, tuple[str, ...]]

_OPTIONS: dict[str, tuple[Format, ...]] = {
    "table": ("DuckDB", "xlsx"),
    "query": ("DuckDB",),
    "encoding": ("CSV", "JSON Lines"),
    "delimiter": ("CSV",),
    "header_row": ("CSV", "xlsx"),
}


@dataclass(frozen=True)
class Source:
    """A table that is known to be readable. It holds no file or connection between calls."""

    table: Table
    description: str
    sample: int | None
    seed: int

    @property
    def columns(self) -> list[str]:
        return self.table.columns

    @property
    def rows(self) -> int:
        """The rows that `read` returns, after sampling."""
        return min(self.table.rows, self.sample or self.table.rows)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading a file, for the user to see."""
        return self.table.notes

    @property
    def is_database(self) -> bool:
        return isinstance(self.table, DatabaseTable)

    def read(self, names: Sequence[str]) -> pl.DataFrame:
        """Only these columns, in a repeatable row order."""
        names = list(dict.fromkeys(resolve_one(name, self.columns) for name in names))
        return self.table.read(names, self._pick) if names else pl.DataFrame()

    def read_triples(self, table: str) -> list[Triple]:
        """The tests listed in a table with the columns x, y and given (a list, JSON, text with commas, or null)."""
        if not isinstance(self.table, DatabaseTable):
            raise InputError(f"The table of triples {table!r} must be in the source, and that is not a DuckDB file.")
        header, rows = self.table.read_whole(table)
        header = [name.strip().casefold() for name in header]
        if absent := [name for name in ("x", "y", "given") if name not in header]:
            raise InputError(f"The table of triples {table!r} needs the columns x, y and given, and lacks {absent[0]}.")
        if not rows:
            raise InputError(f"The table of triples {table!r} has no rows.")
        places = [header.index(name) for name in ("x", "y", "given")]
        split = cache(lambda items: tuple(split_names(items, self.columns)))  # many rows share a conditioning set
        triples = []
        for number, row in enumerate(rows, start=1):
            x, y, given = (row[place] for place in places)
            if x in (None, "") or y in (None, ""):
                raise InputError(f"Row {number} of the table of triples {table!r} lacks x or y.")
            items = given if isinstance(given, list) else [given] if given in self.columns else _listed(given)
            triples.append((str(x), str(y), split(tuple(str(item) for item in items if item is not None))))
        return triples

    def _pick(self, rows: int) -> Ints | None:
        """The same positions whatever the format, so that a file and its table give the same sample."""
        if self.sample is None or self.sample >= rows:
            return None
        return np.sort(stream(self.seed, "sample").choice(rows, self.sample, replace=False, shuffle=False))


def _listed(value: object) -> list[object]:
    """The items of a JSON array, as our CSV export writes `given`, or else the value alone."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        with suppress(ValueError):
            return list(json.loads(value))
    return [value]


def open_source(settings: SourceSettings, *, seed: int = 0, wait: float = 60) -> Source:
    """Find and check the table that `settings` describe, waiting up to `wait` seconds for a locked database."""
    paths = find_files(settings.source)
    kind = format_of(paths)
    for option, formats in _OPTIONS.items():
        if getattr(settings, option) is not None and kind not in formats:
            raise InputError(
                f"The setting {option!r} is for {' and '.join(formats)} files, but {settings.source!r} is {kind}."
            )
    table: Table
    if kind == "DuckDB":
        table = DatabaseTable(paths[0], settings.table, settings.query, seed=seed, wait=wait)
        part = table.relation.label if table.relation else " ".join((settings.query or "").split())
        subject = f"The table {part!r}" if table.relation else "The result of the query"
    else:
        table, part, subject = open_files(paths, kind, settings), settings.table or "", repr(settings.source)
    if table.rows < 2:
        raise InputError(f"{subject} has {'only one row' if table.rows else 'no rows'}, so there is nothing to test.")
    return Source(table, f"{settings.source}: {part}" if part else settings.source, settings.sample, seed)
