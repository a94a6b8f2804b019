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
        self.columns = tables[first].columns
        self.measures = tables[first].measures
        self.tables = list(tables.values())
        self.rows = sum(table.rows for table in self.tables)
        self.notes = [note for table in self.tables for note in table.notes]
        for path, table in tables.items():
            unshared = sorted(set(table.columns) ^ set(self.columns))
            if unshared:
                raise InputError(f"Only one of {str(first)!r} and {str(path)!r} has the column {unshared[0]!r}.")

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        positions = split_positions(self.tables, pick(self.rows))
        parts = [_read_at(table, names, own) for table, own in zip(self.tables, positions, strict=True)]
        return stack(parts) if len(parts) > 1 else parts[0]


def _read_at(table: Reader, names: Sequence[str], positions: Ints | None) -> pl.DataFrame:
    return table.read(names, lambda _: positions)


def split_positions(tables: Sequence[Reader], positions: Ints | None) -> Iterator[Ints | None]:
    """Split `positions` in the stacked table into positions within each of the `tables`."""
    start = 0
    for table in tables:
        end = start + table.rows
        yield None if positions is None else positions[(positions >= start) & (positions < end)] - start
        start = end


def stack(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The frames one under another.

    A column whose type differs between them becomes text. If one of the types is a list or a record, which is never
    tested, the column takes that type and loses its values.
    """
    columns = {}
    for name in parts[0].columns:
        pieces = [part[name] for part in parts]
        types = {piece.dtype for piece in pieces}
        if len(types) > 1:
            nested = next((dtype for dtype in types if dtype.is_nested()), None)
            if nested is None:
                pieces = [piece.cast(pl.String) for piece in pieces]
            else:
                pieces = [pl.Series([None] * len(piece), dtype=nested) for piece in pieces]
        columns[name] = pl.concat(pieces, rechunk=True)
    return pl.DataFrame(columns)
