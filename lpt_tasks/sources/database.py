"""A table, a view or a query in a DuckDB file. The file is held only during a call."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl

from ..core.errors import InputError, first_line
from ..settings.reading import SourceSettings
from .connection import connect, literal, quote
from .fetch import choose_rows, column_types, count_rows, extremes, fetch, measures, scan_block, within
from .files.formats import check_options, find_files, format_of
from .interface import Source
from .relations import Relation, choose_relation

_QUERY_VIEW = quote("lpt query")
# A PIVOT that finds its columns in the data is several statements to DuckDB, and no view can hold it.
_HOLDERS = {duckdb.StatementType.SELECT: "VIEW", duckdb.StatementType.MULTI: "TABLE"}
_SCAN_MB, _SCAN_MB_PER_THREAD = 128, 32  # a plain scan needs no cache, but DuckDB would fill one with the whole table


class DuckDBSource(Source):
    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "DuckDB")
        self.store = self._path = find_files(settings.source)[0]
        self._query = settings.query
        with self._reading() as connection:
            self.relation = find_relation(connection, settings.table, self._path) if self._query is None else None
            relation = self._prepare(connection)
            self.columns, self.all_rows = list(column_types(connection, relation)), count_rows(connection, relation)
            self.measures = measures(connection, relation)
        part = self.relation.label if self.relation else " ".join((self._query or "").split())
        self.subject = f"The table {part!r}" if self.relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @staticmethod
    def opens(source: str) -> bool:
        return format_of(find_files(source)) == "DuckDB"

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        with self._reading() as connection:
            relation = self._prepare(connection)
            present = column_types(connection, relation)
            if gone := [name for name in names if name not in present]:
                raise InputError(f"The column {gone[0]!r} is no longer in {str(self._path)!r}.")
            if self.window is not None:
                return fetch(connection, within(relation, self.window), names, len(names))
            is_stored = self.relation is not None and not self.relation.is_view
            rows = count_rows(connection, relation) if is_stored or self.pick(self.all_rows) is not None else 0
            if (positions := self.pick(rows)) is not None:
                has_row_ids = is_stored and _has_plain_row_ids(connection, relation, rows)
                relation = choose_rows(connection, relation, positions, by_id=has_row_ids)
                self._seed_random(connection)
            elif is_stored:
                return _scan(connection, relation, names, rows)
            return fetch(connection, relation, names, len(names))

    def extremes(self, name: str) -> pl.Series:
        with self._reading() as connection:
            return extremes(connection, within(self._prepare(connection), self.window), name)

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        with self._reading() as connection:
            connection.execute("SET threads = 1")
            result = connection.sql(f"FROM {_sql(find_relation(connection, table, self._path))}")
            return result.columns, pl.DataFrame(result).rows()

    @contextmanager
    def _reading(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with connect(self._path, read_only=True, wait=self.wait) as connection:
            try:
                yield connection
            except (duckdb.OutOfMemoryException, duckdb.InterruptException):
                raise
            except duckdb.PermissionException:
                raise InputError(
                    "A query may read only the tables of its database, not files or the network."
                ) from None
            except (duckdb.Error, pl.exceptions.ComputeError) as error:
                what = "The query" if self._query is not None else f"Reading {str(self._path)!r}"
                raise InputError(f"{what} failed: {_with_suggestion(error)}.") from None

    def _prepare(self, connection: duckdb.DuckDBPyConnection) -> str:
        """Set the connection up, and return SQL for the rows."""
        if self.relation is None or self.relation.is_view:
            # On several threads, the order of groups and joins and the rounding of sums vary from run to run.
            connection.execute("SET threads = 1")
            self._seed_random(connection)
        if self.relation is not None:
            return _sql(self.relation)
        # Read-only mode stops writes to the database; these stop COPY, ATTACH, read_csv and URLs.
        connection.execute("SET enable_external_access = false; SET lock_configuration = true")
        statements = connection.extract_statements(self._query or "")
        if len(statements) == 1 and (holder := _HOLDERS.get(statements[0].type)):
            with suppress(duckdb.ParserException):  # only a query can follow AS
                connection.execute(f"CREATE TEMP {holder} {_QUERY_VIEW} AS {self._query}")
                return f"temp.{_QUERY_VIEW}"
        raise InputError("The query must be a single SELECT.")

    def _seed_random(self, connection: duckdb.DuckDBPyConnection) -> None:
        connection.execute(f"SELECT setseed({self.seed % 2**31 / 2**31})").fetchall()


def find_relation(connection: duckdb.DuckDBPyConnection, table: str | None, path: Path) -> Relation:
    listed = connection.sql(
        "SELECT table_catalog, table_schema, table_name, table_type = 'VIEW', table_schema = 'main' "
        "FROM system.information_schema.tables WHERE table_catalog = current_database() ORDER BY ALL"
    )
    return choose_relation([Relation(*row) for row in listed.fetchall()], table, str(path))


def _sql(relation: Relation) -> str:
    """With the catalog, because in a file named like a schema "schema.table" is ambiguous."""
    return ".".join(map(quote, (relation.catalog, relation.schema, relation.name)))


def _has_plain_row_ids(connection: duckdb.DuckDBPyConnection, relation: str, rows: int) -> bool:
    """Whether rowid is a row's position, which lets a sample be taken on all threads."""
    if "rowid" in map(str.casefold, column_types(connection, relation)):
        return False
    return bool(connection.sql(f"SELECT max(rowid) = {rows - 1} FROM {relation}").fetchall()[0][0])


def _scan(connection: duckdb.DuckDBPyConnection, relation: str, names: Sequence[str], rows: int) -> pl.DataFrame:
    block = scan_block(rows)
    if block < len(names):
        threads = connection.sql("SELECT current_setting('threads')").fetchall()[0][0]
        connection.execute(f"SET memory_limit = {literal(f'{_SCAN_MB + _SCAN_MB_PER_THREAD * threads}MB')}")
        try:
            return fetch(connection, relation, names, block)
        except (duckdb.OutOfMemoryException, pl.exceptions.ComputeError):  # very long text
            pass
        finally:
            connection.execute("RESET memory_limit")
    return fetch(connection, relation, names, block)


def _with_suggestion(error: Exception) -> str:
    """DuckDB's first line, and its nearest valid name if it offers one."""
    hints = [line for line in str(error).splitlines() if line.startswith(("Did you mean", "Candidate bindings"))]
    return first_line(error) + "".join(f" ({hint.strip()})" for hint in hints[:1])
