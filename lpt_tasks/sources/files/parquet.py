"""Parquet files, read by DuckDB so that their types mean what they mean in a table."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from ...core.errors import InputError, first_line
from ..connection import in_memory, literal, quote
from ..fetch import choose_rows, column_types, count_rows, fetch, measures, scan_block
from .reader import Pick


class ParquetFiles:
    def __init__(self, paths: list[Path], folder: Path | None = None) -> None:
        """Folders such as year=2025 become columns if they tell files apart, or lie within the source's `folder`."""
        self._first, self.notes = paths[0], list[str]()
        root = folder or Path(os.path.commonpath(paths))
        files = ", ".join(literal(glob.escape(str(path))) for path in paths)
        self._relation = f"read_parquet([{files}], union_by_name = true, hive_partitioning = false)"
        with self._reading() as connection:
            own = list(column_types(connection, self._relation))
            if len(paths) > 1 and (partly := _partly_present(connection, files, own)):
                self.notes.append(f"Only some of the files have the column {partly!r}. It is missing in the others.")
            keys = {part.split("=")[0] for path in paths for part in path.relative_to(root).parent.parts if "=" in part}
            if added := sorted(key for key in keys if key.casefold() not in map(str.casefold, own)):
                self._relation = _with_partitions(connection, files, self._relation, own, added)
            self._stored = dict(zip(self._true_names(own), own, strict=True))
            self._stored |= {name: name for name in column_types(connection, self._relation) if name not in own}
            self.columns, fractions = list(self._stored), measures(connection, self._relation)
            self.measures = [name for name in self.columns if self._stored[name] in fractions]
            self.rows = count_rows(connection, self._relation)

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        stored = [self._stored[name] for name in names]
        with self._reading() as connection:
            if (positions := pick(self.rows)) is None:
                frame = fetch(connection, self._relation, stored, scan_block(self.rows))
            else:
                frame = fetch(connection, choose_rows(connection, self._relation, positions), stored, len(names))
        return pl.DataFrame(dict(zip(names, frame, strict=True)))

    def _true_names(self, own: list[str]) -> list[str]:
        """DuckDB ignores case, and so renames the second of `t` and `T`."""
        if not any(re.search(r"_\d+$", name) for name in own):
            return own
        with self._first.open("rb") as content:
            written = list(pl.read_parquet_schema(content))
        true = [*written, *own[len(written) :]]
        return true if len({name.casefold() for name in written}) < len(written) and len({*true}) == len(own) else own

    @contextmanager
    def _reading(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with in_memory() as connection:
            try:
                connection.execute("SET enable_external_file_cache = false")
                yield connection
            except (duckdb.OutOfMemoryException, duckdb.InterruptException):
                raise
            except (duckdb.Error, pl.exceptions.ComputeError) as error:
                raise InputError(
                    f"The Parquet data at {str(self._first)!r} cannot be read: {first_line(error)}."
                ) from None


def _with_partitions(
    connection: duckdb.DuckDBPyConnection, files: str, plain: str, own: list[str], added: list[str]
) -> str:
    """The files' `own` columns, which no folder may replace, and those `added` by folders."""
    hive = f"read_parquet([{files}], union_by_name = true, hive_partitioning = true)"
    keys = ", ".join(map(quote, added))
    if len(column_types(connection, hive)) == len(own) + len(added) and not any(
        f"{name}=".casefold() in files.casefold() for name in own
    ):
        return hive
    return f"(FROM {plain} POSITIONAL JOIN (SELECT {keys} FROM {hive}))"


def _partly_present(connection: duckdb.DuckDBPyConnection, files: str, own: list[str]) -> str | None:
    counts = f"SELECT name, count(DISTINCT file_name) FROM parquet_schema([{files}]) GROUP BY name"
    found = {name: count for name, count in connection.sql(counts).fetchall() if name in own}
    return min(sorted(found), key=found.__getitem__) if len({*found.values()}) > 1 else None
