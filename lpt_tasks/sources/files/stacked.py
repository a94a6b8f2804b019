"""Several files with the same columns, read as one table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from ...core.arrays import Ints
from ...core.errors import InputError
from .reader import Pick, Reader


class Stacked:
    def __init__(self, tables: dict[Path, Reader]) -> None:
        first, *_ = tables
        self.columns, self.measures = tables[first].columns, tables[first].measures
        self.tables = list(tables.values())
        self.rows = sum(table.rows for table in self.tables)
        self.notes = [note for table in self.tables for note in table.notes]
        for path, table in tables.items():
            if odd := sorted(set(table.columns) ^ set(self.columns)):
                raise InputError(f"Only one of {str(first)!r} and {str(path)!r} has the column {odd[0]!r}.")

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        parts = [
            table.read(names, lambda _, own=own: own)  # type: ignore[misc]
            for table, own in zip(self.tables, own_positions(self.tables, pick(self.rows)), strict=True)
        ]
        return stack(parts) if len(parts) > 1 else parts[0]


def own_positions(tables: Sequence[Reader], positions: Ints | None) -> Iterator[Ints | None]:
    """Split `positions` in the stacked table into positions within each of the `tables`."""
    start = 0
    for table in tables:
        end = start + table.rows
        yield None if positions is None else positions[(positions >= start) & (positions < end)] - start
        start = end


def stack(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The frames one under another. A column whose type differs between them becomes text."""
    columns = {}
    for name in parts[0].columns:
        pieces = [part[name] for part in parts]
        if len(types := {piece.dtype for piece in pieces}) > 1:
            common = next((dtype for dtype in types if dtype.is_nested()), pl.String)
            pieces = [
                piece.cast(common) if common == pl.String else pl.Series([None] * len(piece), dtype=common)
                for piece in pieces
            ]
        columns[name] = pl.concat(pieces, rechunk=True)
    return pl.DataFrame(columns)
