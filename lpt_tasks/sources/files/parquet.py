"""Parquet files, read by DuckDB so that their types mean what they mean in a table."""

from __future__ import annotations

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import duckdb
import polars as pl

from ...core.errors import InputError, first_line
from ...core.sql import literal, quote
from ..duck.connection import in_memory, limited
from ..duck.fetch import (
    batches,
    choose_rows,
    column_types,
    columns_per_scan,
    count_rows,
    extremes,
    fetch,
    measures,
    tallies,
    within,
)
from ..rows.selection import Selection
from ..rows.spool import POSITION
from ..rows.window import Cuts, Window

_OPTIONS = "union_by_name = true, hive_partitioning = false"
# The number of values of a binary column that are checked for being text.
_PROBE_VALUES = 200
_CONTROL = r"[\x00-\x08\x0e-\x1f]"  # valid in UTF-8, but a sign of binary data
_SIGNATURE = b"PAR1"
_NO_VALUE = ("", "NULL", "__HIVE_DEFAULT_PARTITION__")


class ParquetFiles:
    def __init__(self, paths: list[Path], folder: Path | None = None, memory: float | None = None) -> None:
        """Folders such as year=2025 become columns if they tell files apart, or lie within the source's `folder`."""
        self._paths = paths
        self._memory = memory
        self.notes: list[str] = []
        self._root = root = folder or Path(os.path.commonpath(paths))
        files = ", ".join(literal(glob.escape(str(path))) for path in paths)
        self._relation = f"read_parquet([{files}], {_OPTIONS})"
        with self._reading(memory) as connection:
            file_columns = list(column_types(connection, self._relation))
            partly_present = _partly_present(connection, files, file_columns) if len(paths) > 1 else None
            if partly_present:
                self.notes.append(
                    f"Only some of the files have the column {partly_present!r}. It is missing in the others."
                )
            partitions = _partition_columns(paths, root, file_columns)
            if partitions:
                self._relation = _with_partitions(files, file_columns, partitions, paths)
            self._relation = _with_text(connection, self._relation)

            # For each column, the name that DuckDB gives it.
            self._duckdb_names = dict(zip(self._names_as_written(file_columns), file_columns, strict=True))
            taken = set(file_columns)
            self._duckdb_names |= {name: name for name in column_types(connection, self._relation) if name not in taken}
            self.columns = list(self._duckdb_names)
            fractions = set(measures(connection, self._relation))
            self.measures = [name for name in self.columns if self._duckdb_names[name] in fractions]
            self.rows = count_rows(connection, self._relation)

    def read(self, names: Sequence[str], selection: Selection, window: Window | None = None) -> pl.DataFrame:
        duckdb_names = [self._duckdb_names[name] for name in names]
        with self._reading(self._memory) as connection:
            if window is not None:
                frame = fetch(connection, self._within(window), duckdb_names, len(names))
            elif selection.sample is None:
                frame = fetch(connection, self._relation, duckdb_names, columns_per_scan(self.rows))
            else:
                frame = fetch(connection, choose_rows(self._relation, selection), duckdb_names, len(names))
        return pl.DataFrame(dict(zip(names, frame, strict=True)))

    def count(self, window: Window | None) -> int:
        """The number of rows in `window`, or in all."""
        if window is None:
            return self.rows
        with self._reading(self._memory) as connection:
            return count_rows(connection, self._within(window))

    def only(self, paths: list[Path]) -> ParquetFiles:
        """Some of the files, as they are now."""
        return ParquetFiles(paths, self._root, self._memory)

    def numbered(
        self, names: Sequence[str], selection: Selection, window: Window | None, memory: float
    ) -> Iterator[pl.DataFrame]:
        """The rows that `selection` fetches, in batches, with their positions."""
        duckdb_names = [self._duckdb_names[name] for name in names]
        with self._reading(memory) as connection:
            rows = choose_rows(self._within(window), selection)
            for batch in batches(connection, rows, [*duckdb_names, POSITION]):
                yield pl.DataFrame(dict(zip([*names, POSITION], batch, strict=True)))

    def extremes(self, name: str, window: Window | None) -> pl.Series:
        with self._reading(self._memory) as connection:
            return extremes(connection, self._within(window), self._duckdb_names[name])

    def tallies(self, names: Sequence[str], window: Window, cuts: Cuts) -> pl.DataFrame:
        duckdb_names = [self._duckdb_names[name] for name in names]
        with self._reading(self._memory) as connection:
            return tallies(connection, self._relation, self._for_duckdb(window), duckdb_names, cuts)

    def attach(self, connection: duckdb.DuckDBPyConnection, view: str, names: Sequence[str]) -> None:
        """Make these columns a view, which can still be read once the connection is barred from other files."""
        allowed = {form for path in self._paths for form in (str(path), glob.escape(str(path)))}
        connection.execute(f"SET allowed_paths = [{', '.join(map(literal, sorted(allowed)))}]")
        connection.execute("SET enable_external_file_cache = false")
        columns = ", ".join(f"{quote(self._duckdb_names[name])} AS {quote(name)}" for name in names)
        connection.execute(f"CREATE TEMP VIEW {quote(view)} AS SELECT {columns} FROM {self._relation}")

    def _within(self, window: Window | None) -> str:
        return within(self._relation, window and self._for_duckdb(window))

    def _for_duckdb(self, window: Window) -> Window:
        return replace(window, column=self._duckdb_names[window.column])

    def _names_as_written(self, file_columns: list[str]) -> list[str]:
        """Restore the names written in the files. DuckDB ignores case, so it renames the second of `t` and `T`."""
        folded = {name.casefold() for name in file_columns}
        numbered = (re.fullmatch(r"(?s)(.*)_\d+", name) for name in folded)
        could_be_renamed = any(found and found[1] in folded for found in numbered)
        if not could_be_renamed:
            return file_columns
        written, *others = map(_written_names, self._paths)
        twins = {_case_twins(names) for names in (written, *others)}
        if len(twins) > 1:
            raise InputError(
                f"The files have columns that differ only in case, such as {max(twins, key=len)[0]!r}, and not all "
                "in the same order; rename one, or read the files singly."
            )
        restored = [*written, *file_columns[len(written) :]]
        are_distinct = len(set(restored)) == len(file_columns)
        return restored if _case_twins(written) and are_distinct else file_columns

    @contextmanager
    def _reading(self, memory: float | None) -> Iterator[duckdb.DuckDBPyConnection]:
        with in_memory() as connection, limited(connection, memory):
            try:
                connection.execute("SET enable_external_file_cache = false")
                yield connection
            except duckdb.OutOfMemoryException, duckdb.InterruptException:
                raise
            except (duckdb.Error, pl.exceptions.ComputeError) as error:
                raise InputError(
                    f"The Parquet data at {str(self._paths[0])!r} cannot be read: {first_line(error)}."
                ) from None


def is_finished(path: Path) -> bool:
    """Whether a file ends as Parquet does, which one that is still being written does not."""
    try:
        with path.open("rb") as file:
            file.seek(-len(_SIGNATURE), os.SEEK_END)
            return file.tell() > 0 and file.read() == _SIGNATURE  # a file also starts with the signature
    except OSError:
        return False


def _written_names(path: Path) -> list[str]:
    with path.open("rb") as content:
        return list(pl.read_parquet_schema(content))


def _case_twins(names: list[str]) -> tuple[str, ...]:
    """The names that differ from another name only in case."""
    counts = Counter(map(str.casefold, names))
    return tuple(name for name in names if counts[name.casefold()] > 1)


def _partition(path: Path) -> dict[str, str | None]:
    """The keys and values of folders such as year=2025 in `path`. DuckDB would also read folders above the source."""
    parts = (map(unquote, part.split("=", 1)) for part in path.parent.parts if "=" in part[1:])
    return {key: None if value in _NO_VALUE else value for key, value in parts}


def _partition_columns(paths: list[Path], root: Path, file_columns: list[str]) -> dict[str, list[str | None]]:
    """For each partition key under `root` that is not already a column, its value for each file."""
    partitions = [_partition(path.relative_to(root)) for path in paths]
    keys = {key for partition in partitions for key in partition}
    taken = set(map(str.casefold, file_columns))
    added = sorted(key for key in keys if key.casefold() not in taken)
    return {key: [partition.get(key) for partition in partitions] for key in added}


def _with_partitions(files: str, file_columns: list[str], added: dict[str, list[str | None]], paths: list[Path]) -> str:
    """SQL for the `file_columns` and the partition columns. `added` has each partition's value for each file."""
    place = "file_index + 1"  # SQL for the place of a row's file among `paths`, from 1
    options = ""
    if "file_index" in map(str.casefold, file_columns):  # a user's column of this name hides DuckDB's own file_index
        place = f'list_position([{", ".join(literal(str(path)) for path in paths)}], "lpt file")'
        options = ", filename = 'lpt file'"
    columns = list(map(quote, file_columns))
    for key, values in added.items():
        are_integers = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", value or "0") for value in values)
        kind = "BIGINT" if are_integers else "VARCHAR"
        listed = ", ".join("NULL" if value is None else literal(value) for value in values)
        columns.append(f"([{listed}]::{kind}[])[({place})::BIGINT] AS {quote(key)}")
    return f"(SELECT {', '.join(columns)} FROM read_parquet([{files}], {_OPTIONS}{options}))"


def _with_text(connection: duckdb.DuckDBPyConnection, relation: str) -> str:
    """SQL that decodes those binary columns of `relation` whose first values read as text.

    Impala, Hive and others write text without marking it as UTF-8.
    """
    decoded = []
    binary = [quote(name) for name, kind in column_types(connection, relation).items() if kind == "blob"]
    for column in binary:
        first = f"SELECT try(decode({column})) AS text FROM {relation} WHERE {column} IS NOT NULL LIMIT {_PROBE_VALUES}"
        is_text = f"SELECT bool_and(text IS NOT NULL AND NOT regexp_matches(text, '{_CONTROL}')) FROM ({first})"
        if connection.sql(is_text).fetchall()[0][0]:
            decoded.append(f"coalesce(try(decode({column})), {column}::VARCHAR) AS {column}")
    return f"(SELECT * REPLACE ({', '.join(decoded)}) FROM {relation})" if decoded else relation


def _partly_present(connection: duckdb.DuckDBPyConnection, files: str, file_columns: list[str]) -> str | None:
    """The column that the fewest files have, or None if every column is in equally many."""
    counts = f"SELECT name, count(DISTINCT file_name) FROM parquet_schema([{files}]) GROUP BY name"
    files_with: dict[str, int] = {
        name: count for name, count in connection.sql(counts).fetchall() if name in file_columns
    }
    if len(set(files_with.values())) <= 1:
        return None
    return min(sorted(files_with), key=lambda name: files_with[name])
