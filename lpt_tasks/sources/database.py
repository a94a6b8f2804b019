"""A table, a view or a query in a DuckDB file. The file is held only during a call."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl

from ..core.errors import InputError
from ..core.sql import quote
from ..settings.reading import SourceSettings
from .duck.connection import connect, limited, without_cache
from .duck.fetch import (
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
from .duck.queries import as_view, explaining, seed_random
from .files.formats import check_options, find_files, format_of
from .interface import Source
from .relations import Relation, choose_relation
from .rows.selection import Selection
from .rows.spool import POSITION, in_blocks
from .rows.window import Cuts

# Very long text may not fit in the reduced memory of `without_cache`. After one of these errors, the scan is tried
# again with the full memory limit.
_OUT_OF_MEMORY = duckdb.OutOfMemoryException, pl.exceptions.ComputeError


class DuckDBSource(Source):
    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "DuckDB")
        self._path = find_files(settings.source)[0]
        self._query = settings.query
        with self._reading() as connection:
            self.relation = find_relation(connection, settings.table, self._path) if self._query is None else None
            relation = self._prepare(connection)
            self.columns = list(column_types(connection, relation))
            self.all_rows = count_rows(connection, relation)
            self.measures = measures(connection, relation)
        part = self.relation.label if self.relation else " ".join((self._query or "").split())
        self.subject = f"The table {part!r}" if self.relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @staticmethod
    def opens(source: str) -> bool:
        return format_of(find_files(source)) == "DuckDB"

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        with self._reading() as connection:
            relation = self._prepare(connection, names)
            if self.window is not None:
                return fetch(connection, within(relation, self.window), names, len(names))
            if self.rows < self.all_rows:
                relation = self._selected_rows(connection, relation, self.selection(count_rows(connection, relation)))
            if not self._is_table:
                return fetch(connection, relation, names, len(names))
            per_scan = len(names) if self.rows < self.all_rows else columns_per_scan(self.rows)
            return _scan(connection, relation, names, per_scan, self.memory)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        return in_blocks(self._deal(names, blocks, wanted, memory), wanted)

    def _deal(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        """Yield the rows of the `wanted` blocks in batches, with each row's block in the column `BLOCK`."""
        with self._reading(memory) as connection:
            relation = within(self._prepare(connection, names), self.window)
            selection = self.block_selection(lambda: count_rows(connection, relation), blocks, wanted)
            rows = self._selected_rows(connection, relation, selection)
            if self._is_table:
                yield from self.dealt(_scan_batches(connection, rows, [*names, POSITION], memory), selection)
            else:
                yield from self.dealt(batches(connection, rows, [*names, POSITION]), selection)

    def extremes(self, name: str) -> pl.Series:
        with self._reading() as connection:
            return extremes(connection, within(self._prepare(connection), self.window), name)

    def tallies(self, names: Sequence[str], cuts: Cuts) -> pl.DataFrame:
        assert self.window is not None
        with self._reading() as connection:
            return tallies(connection, self._prepare(connection, names), self.window, names, cuts)

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        with self._reading() as connection:
            connection.execute("SET threads = 1")
            result = connection.sql(f"FROM {_sql(find_relation(connection, table, self._path))}")
            return result.columns, pl.DataFrame(result).rows()

    @property
    def _is_table(self) -> bool:
        """Whether the source is a stored table, and not a view or a query."""
        return self.relation is not None and not self.relation.is_view

    @contextmanager
    def _reading(self, memory: float | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
        what = "The query" if self._query is not None else f"Reading {str(self._path)!r}"
        with (
            connect(self._path, read_only=True, wait=self.wait) as connection,
            explaining(what),
            limited(connection, memory or self.memory),
        ):
            yield connection

    def _prepare(self, connection: duckdb.DuckDBPyConnection, needed: Sequence[str] = ()) -> str:
        """Set the connection up, and return SQL for the rows."""
        if not self._is_table:
            # On several threads, the order of groups and joins and the rounding of sums vary from run to run.
            connection.execute("SET threads = 1")
            seed_random(connection, self.seed)
        relation = as_view(connection, self._query or "") if self.relation is None else _sql(self.relation)
        present = column_types(connection, relation)
        if gone := [name for name in needed if name not in present]:
            raise InputError(f"The column {gone[0]!r} is no longer in {str(self._path)!r}.")
        return relation

    def _selected_rows(self, connection: duckdb.DuckDBPyConnection, relation: str, selection: Selection) -> str:
        """SQL for the rows that `selection` fetches."""
        seed_random(connection, self.seed)  # counting may have drawn random numbers
        is_whole_table = self._is_table and self.window is None
        return choose_rows(relation, selection, row_ids=_row_ids(connection, relation) if is_whole_table else None)


def find_relation(connection: duckdb.DuckDBPyConnection, table: str | None, path: Path) -> Relation:
    listed = connection.sql(
        "SELECT table_catalog, table_schema, table_name, table_type = 'VIEW', table_schema = 'main' "
        "FROM system.information_schema.tables WHERE table_catalog = current_database() ORDER BY ALL"
    )
    return choose_relation([Relation(*row) for row in listed.fetchall()], table, str(path))


def _sql(relation: Relation) -> str:
    """The relation's full name in SQL. Without the catalog, it is ambiguous in a file that is named like a schema."""
    return ".".join(map(quote, (relation.catalog, relation.schema, relation.name)))


def _row_ids(connection: duckdb.DuckDBPyConnection, relation: str) -> int | None:
    """The number of rows if rowid is a row's position, which lets a sample be taken on all threads. Else None."""
    if "rowid" in map(str.casefold, column_types(connection, relation)):
        return None
    rows = count_rows(connection, relation)
    [(last,)] = connection.sql(f"SELECT max(rowid) FROM {relation}").fetchall()
    return rows if last == rows - 1 else None


def _scan(
    connection: duckdb.DuckDBPyConnection, relation: str, names: Sequence[str], per_scan: int, memory: float | None
) -> pl.DataFrame:
    """Fetch the columns with little memory for DuckDB, and again with its full limit if that runs out."""
    with suppress(*_OUT_OF_MEMORY), without_cache(connection, memory):
        return fetch(connection, relation, names, per_scan)
    return fetch(connection, relation, names, per_scan)


def _scan_batches(
    connection: duckdb.DuckDBPyConnection, relation: str, names: Sequence[str], memory: float
) -> Iterator[pl.DataFrame]:
    """As `_scan`, in batches. A second try goes on from the row that the first had reached."""
    rows_yielded = 0
    with suppress(*_OUT_OF_MEMORY), without_cache(connection, memory):
        for batch in batches(connection, relation, names):
            rows_yielded += batch.height
            yield batch
        return
    yield from batches(connection, f"(FROM {relation} OFFSET {rows_yielded})", names)
