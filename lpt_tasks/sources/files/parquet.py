"""Parquet files, read by DuckDB so that their types mean what they mean in a table."""

from __future__ import annotations

import glob
import os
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
    def __init__(self, paths: list[Path]) -> None:
        self._first = paths[0]
        files = ", ".join(literal(glob.escape(str(path))) for path in paths)
        # Folders such as year=2025 become columns only where they tell files apart.
        options = "union_by_name = true" + (", hive_partitioning = false" if len(paths) == 1 else "")
        self._relation = f"read_parquet([{files}], {options})"
        self.notes: list[str] = []
        with self._reading() as connection:
            # A folder above all the files, such as y=old, must not replace their own column y.
            above = {part.split("=")[0].casefold() for part in Path(os.path.commonpath(paths)).parts if "=" in part}
            if above and len(paths) > 1:
                plain = f"read_parquet([{files}], union_by_name = true, hive_partitioning = false)"
                if own := ", ".join(
                    quote(name) for name in column_types(connection, plain) if name.casefold() in above
                ):
                    rest = f"SELECT * EXCLUDE ({own}) FROM {self._relation}"
                    self._relation = f"(FROM ({rest}) POSITIONAL JOIN (SELECT {own} FROM {plain}))"
            self.columns = list(column_types(connection, self._relation))
            self.measures = measures(connection, self._relation)
            self.rows = count_rows(connection, self._relation)

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        with self._reading() as connection:
            if (positions := pick(self.rows)) is None:
                return fetch(connection, self._relation, names, scan_block(self.rows))
            return fetch(connection, choose_rows(connection, self._relation, positions), names, len(names))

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
