"""A query on a data file. DuckDB reads large Parquet files in place, and any other file is loaded into memory."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from ..columns.convert import to_column
from ..columns.measures import fractional_columns, prose_columns
from ..columns.names import matching
from ..columns.typed import DATES_OR_TIMES, TRUE_OR_FALSE
from ..core.errors import InputError
from ..core.sql import quote
from ..settings.reading import ColumnSettings, SourceSettings
from .duck.connection import ArrowStream, in_memory, limited
from .duck.fetch import batches, choose_rows, column_types, count_rows, fetch
from .duck.queries import as_view, explaining, seed_random
from .files.formats import named_format
from .files.parquet import ParquetFiles
from .files.source import FileSource
from .interface import Source
from .rows.selection import Sample, Selection
from .rows.spool import POSITION, in_blocks, started

# Parquet files of up to this many rows are loaded too. That costs little, and the query then runs only once.
_LOADED_ROWS = 1_000_000
# The number of first rows from which columns of fractions and of long text are recognised.
_PROBE_ROWS = 200
# SQL that can use columns without naming them: a star, COLUMNS(...), a natural join, FROM without SELECT, or #1.
_UNNAMED_COLUMNS = re.compile(r"(?:select|distinct|[,.])\s*\*|columns\s*\(|natural|(?:^|\()\s*from\b|#\d")


class QueriedSource(Source):
    """The result of a query on a file. Any table name in the query means the file, or in a workbook that sheet."""

    def __init__(self, kind: type[Source], settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        assert settings.query is not None
        self._query = settings.query
        with in_memory() as connection, explaining("The query"):
            connection.execute("SET enable_external_access = false")
            self._name = _table_in(connection, self._query, settings.source)
        file = self._open(kind, self._name)
        self._needed_columns = _needed_columns(self._query, file.columns)
        self.notes = file.notes
        # The file is kept only if it is queried in place. Otherwise the query's result is.
        self._file = _in_place(file, self._needed_columns, settings)
        self._counted = self._file.parquet if self._file else None  # the version of the file that `all_rows` is for
        with self._running(self.memory, self._counted or file) as (connection, relation):
            self.columns = list(column_types(connection, relation))
            if self._file is None:
                known = self._result = fetch(connection, relation, self.columns, len(self.columns))
                self.all_rows = known.height
            else:
                self.all_rows = count_rows(connection, relation)
                known = fetch(connection, f"(FROM {relation} LIMIT {_PROBE_ROWS})", self.columns, len(self.columns))
        self._file_version = file.version()
        self.measures = fractional_columns(known)
        self.prose = prose_columns(known)
        self.subject = "The result of the query"
        self.description = f"{settings.source}: {' '.join(settings.query.split())}"

    @staticmethod
    def opens(source: str) -> bool:
        return False

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        def read(files: ParquetFiles) -> pl.DataFrame:
            selection = self.selection(self._count(files) if self.settings.sample else self.all_rows)
            with self._running(self.memory, files) as (connection, relation):
                rows = relation if selection.sample is None else choose_rows(relation, selection)
                return fetch(connection, rows, names, len(names))

        if self._file is not None:
            return self._undisturbed(self._file, read)
        frame = pl.DataFrame([self._result[name] for name in names])
        positions = self.pick(self.all_rows)
        return frame if positions is None else frame[positions]

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        def deal(files: ParquetFiles) -> Iterator[pl.DataFrame]:
            selection = self.block_selection(lambda: self._count(files), blocks, wanted)
            with self._running(memory, files) as (connection, relation):
                numbered = batches(connection, choose_rows(relation, selection), [*names, POSITION])
                return started(in_blocks(self.dealt(numbered, selection), wanted))

        if self._file is None:
            return super().fetch_blocks(names, blocks, wanted, memory)
        return self._undisturbed(self._file, deal)

    def marks(self) -> list[object]:
        return [*super().marks(), self._file.version() if self._file else self._file_version]

    def _undisturbed[T](self, file: FileSource, work: Callable[[ParquetFiles], T]) -> T:
        """The result of `work` on one version of the file, which must still be Parquet."""

        def on_parquet(reader: object) -> T:
            if not isinstance(reader, ParquetFiles):
                raise self.changed()
            return work(reader)

        return file.undisturbed(on_parquet, self._needed_columns)

    def _count(self, files: ParquetFiles) -> int:
        """The number of rows in the query's result. They are counted again only if the file has changed."""
        if files is not self._counted:
            with self._running(self.memory, files) as (connection, relation):
                self._counted, self.all_rows = files, count_rows(connection, relation)
        return self.all_rows

    @contextmanager
    def _running(
        self, memory: float | None, file: ParquetFiles | Source
    ) -> Iterator[tuple[duckdb.DuckDBPyConnection, str]]:
        """Yield a connection, and SQL for the query's rows. Parquet files are queried in place; a source is loaded."""
        with in_memory() as connection, explaining("The query"), limited(connection, memory):
            connection.execute("SET threads = 1")
            seed_random(connection, self.seed)
            if isinstance(file, ParquetFiles):
                file.attach(connection, self._name, self._needed_columns)
            else:
                connection.register("lpt_file", ArrowStream(_typed(file.read(self._needed_columns), self.settings)))
                connection.execute(f"CREATE TEMP TABLE {quote(self._name)} AS FROM lpt_file")
            yield connection, as_view(connection, self._query)

    def _open(self, kind: type[Source], name: str) -> Source:
        """Open the whole file. In a workbook, open the sheet `name` if there is one."""
        whole = self.settings.model_copy(update={"query": None, "sample": None})
        if named_format(Path(whole.source)) == "xlsx":
            with suppress(InputError):  # no sheet has that name
                return kind(whole.model_copy(update={"table": name}), seed=self.seed, wait=self.wait)
        return kind(whole, seed=self.seed, wait=self.wait)


def _table_in(connection: duckdb.DuckDBPyConnection, query: str, source: str) -> str:
    """The name of the one table that the query selects from. The query is only parsed, and not run."""
    [(tree,)] = connection.execute("SELECT json_serialize_sql($query)", {"query": query}).fetchall()
    tables, common_tables = set[str](), set[str]()

    def note(node: dict[str, object]) -> dict[str, object]:
        if node.get("type") == "BASE_TABLE":
            tables.add(str(node["table_name"]))
        elif isinstance(node.get("key"), str):  # the name of a common table expression
            common_tables.add(str(node["key"]).casefold())
        return node

    if json.loads(tree, object_hook=note)["error"]:
        connection.extract_statements(query)  # raises a syntax error with DuckDB's explanation
        raise InputError("The query must be a single SELECT.")
    by_folded = {name.casefold(): name for name in sorted(tables)}
    names = [name for folded, name in by_folded.items() if folded not in common_tables]
    if len(names) != 1 or _is_other_file(names[0], source):
        raise InputError("A query on a file selects from that file alone, by any name, as in SELECT * FROM data.")
    return names[0]


def _is_other_file(table: str, source: str) -> bool:
    return named_format(Path(table)) is not None and Path(table).name != Path(source).name


def _needed_columns(query: str, columns: Sequence[str]) -> list[str]:
    """The columns that the query may use."""
    text = query.casefold()
    if _UNNAMED_COLUMNS.search(text):
        return list(columns)
    mentioned = [name for name in columns if name.casefold().replace('"', '""') in text]
    return mentioned or list(columns[:1])


def _in_place(file: Source, names: Sequence[str], settings: SourceSettings) -> FileSource | None:
    """Return `file` if it is Parquet files that DuckDB can query in place, or None if the data must be loaded.

    The files must be large, and a sample must show no text that needs converting to numbers, dates or missing values.
    """
    if not isinstance(file, FileSource) or file.parquet is None or file.all_rows <= _LOADED_ROWS:
        return None
    rows = Sample(file.all_rows, _LOADED_ROWS // 20, file.seed)
    sample = file.parquet.read(names, Selection(file.seed, rows))
    return file if _typed(sample, settings).equals(sample) else None


def _typed(frame: pl.DataFrame, settings: SourceSettings) -> pl.DataFrame:
    """Convert text columns that hold numbers, dates or truth values, by the same rules as for a test."""
    reading = settings if isinstance(settings, ColumnSettings) else ColumnSettings.checked()
    return pl.DataFrame([_as_values(series, reading) if series.dtype == pl.String else series for series in frame])


def _as_values(series: pl.Series, settings: ColumnSettings) -> pl.Series:
    categorical = bool(matching(settings.categorical, [series.name]))
    numeric = bool(matching(settings.numeric, [series.name]))
    column = to_column(series.name, series, settings, categorical=categorical, numeric=numeric, named=False)
    values = pl.Series(series.name, column.values, nan_to_null=True)
    is_missing = pl.Series(np.isnan(column.values))
    if column.labels is not None:
        return series.set(is_missing, None)
    if column.holds_dates:
        moments = (values * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
        are_midnights = (values % 86_400 == 0).all()
        return moments.dt.date() if are_midnights else moments
    if column.holds == TRUE_OR_FALSE:
        return values.cast(pl.Boolean)
    if column.skip in ("unsupported", "ambiguous") or column.holds == DATES_OR_TIMES:
        return series
    integers = series.str.strip_chars().cast(pl.Int64, strict=False).set(is_missing, None)
    return integers if integers.count() == values.count() else values
