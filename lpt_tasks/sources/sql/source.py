"""A table, a view or a query in a database. A connection is held only during a call."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import batched

import polars as pl

from ...columns.measures import fractional_columns, prose_columns
from ...core.errors import InputError
from ...settings.addresses import is_address
from ...settings.reading import SourceSettings
from ..files.formats import check_options
from ..interface import Source
from ..relations import Relation, choose_relation
from ..rows.arithmetic import Term
from ..rows.selection import Selection
from ..rows.spool import POSITION, in_blocks, started
from ..rows.tallies import TALLY
from ..rows.window import Cuts
from .dialects import Dialect
from .query import as_subquery
from .session import Session
from .values import joined
from .watchdog import watched

_PROBE_ROWS = 200  # rows that show which columns are no keys, and so need not be fetched
_HASHED_AT_ONCE = 90  # columns. Databases limit the arguments of a function.


class SQLSource(Source):
    dialect: Dialect

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "database")
        self.query = None if settings.query is None else as_subquery(settings.query, self.dialect)
        query_rows = self.query.rows if self.query else None
        self._in_session(lambda session: self._describe(session, query_rows))
        part = self.relation.label if self.relation else " ".join(str(settings.query).split())
        self.subject = f"The table {part!r}" if self.relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @abstractmethod
    def session(self) -> AbstractContextManager[Session]:
        """Open a session, in which the driver's errors are turned into this package's errors."""

    def _in_session[T](self, work: Callable[[Session], T]) -> T:
        """The result of `work` in a session of its own. A server that stops answering ends it with an error."""

        def run[R](work: Callable[[Session], R]) -> R:
            with self.session() as session:
                return work(session)

        def probe() -> None:
            run(lambda _: None)

        if not is_address(self.settings.source):
            return run(work)
        return watched(lambda: run(work), probe, self.settings.source, self.wait)

    def _describe(self, session: Session, query: str | None) -> None:
        self.relation = None if query else self._find(session, self.settings.table)
        self._rows = session.readable(self.relation) if self.relation else str(query)
        rows, columns = session.columns(self._rows)
        self.columns = list(columns)
        self.all_rows = _count(session, rows)
        self.keeps_order = self.dialect.keeps_order

    @cached_property
    def _head(self) -> pl.DataFrame:
        def head(session: Session) -> pl.DataFrame:
            rows, columns = session.columns(self._rows)
            column_sql = list(columns.values())
            rest = _select(column_sql, rows).removeprefix("SELECT ")
            select = self.dialect.first.format(rest=rest, rows=_PROBE_ROWS)
            batches = session.batches(select, column_sql)
            return _frame(batches, list(columns)) if columns else pl.DataFrame()

        return self._in_session(head)

    @property
    def measures(self) -> list[str]:  # type: ignore[override]
        return fractional_columns(self._head)

    @property
    def prose(self) -> list[str]:  # type: ignore[override]
        return prose_columns(self._head)

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        def fetch(session: Session) -> pl.DataFrame:
            rows, columns = self._within(session, names)
            selection = self.selection(self.all_rows if self.settings.sample is None else _count(session, rows))
            column_sql = [columns[name] for name in names]
            if selection.sample is None:
                batches = session.batches(_select(column_sql, rows) + self.dialect.in_order, column_sql)
            else:
                batches = (batch.drop(POSITION) for batch in self._numbered(session, rows, columns, names, selection))
            return _frame(batches, names, self._labels(session))

        return self._in_session(fetch)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        def start(session: Session) -> Iterator[pl.DataFrame]:
            rows, columns = self._within(session, names)
            selection = self.block_selection(lambda: _count(session, rows), blocks, wanted)
            labels = self._labels(session)
            batches = self.dealt(self._numbered(session, rows, columns, names, selection), selection)
            return started(in_blocks(batches, wanted, lambda pieces: _frame(pieces, names, labels)))

        yield from self._in_session(start)

    def extremes(self, name: str) -> pl.Series:
        def extremes(session: Session) -> pl.Series:
            rows, columns = self._within(session, [name])
            select = _select([f"{end}({columns[name]})" for end in ("min", "max")], rows)
            batches = session.batches(select, [columns[name]] * 2)
            return joined((end.to_frame() for end in _frame(batches, ["min", "max"])), 1)[0]

        return self._in_session(extremes)

    def tallies(self, names: Sequence[str], cuts: Cuts) -> pl.DataFrame:
        window, dialect = self.window, self.dialect
        assert window is not None
        hashed = [name for name in names if dialect.row_hash and not self._head[name].dtype.is_temporal()]

        def tallies(session: Session) -> pl.DataFrame:
            rows, columns = self._within(session, [window.column, *names])
            time = columns[window.column]
            groups = batched((columns[name] for name in hashed), _HASHED_AT_ONCE, strict=False)
            row_hash = " + ".join(dialect.row_hash.format(", ".join(group)) for group in groups) or "0"
            piece = window.piece_sql(session.stored(time), cuts, dialect.literals)
            pieces = f"(SELECT {time} AS t0, {piece} AS t1, {row_hash} AS t2 FROM {rows}) n GROUP BY t1"
            totals = [dialect.count, dialect.whole.format("sum(t2)")]
            batches = session.batches(_select(["min(t0)", "max(t0)", *totals], pieces), [time, time, *totals])
            return _frame(batches, TALLY)

        return self._in_session(tallies)

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        def read(session: Session) -> tuple[list[str], list[tuple[object, ...]]]:
            cursor = session.run(f"SELECT * FROM {session.name_of(self._find(session, table))}")
            return [column[0] for column in cursor.description], [tuple(row) for row in cursor.fetchall()]

        return self._in_session(read)

    def _within(self, session: Session, needed: Sequence[str]) -> tuple[str, dict[str, str]]:
        """Return SQL that can follow FROM, with the window's condition if there is one, and each column's SQL."""
        rows, columns = session.columns(self._rows)
        if gone := [name for name in needed if name not in columns]:
            raise InputError(f"The column {gone[0]!r} is no longer in {self.settings.source!r}.")
        if self.window is not None:
            time = session.stored(columns[self.window.column])
            rows += f" WHERE {self.window.sql(time, self.dialect.literals)}"
        return rows, columns

    def _find(self, session: Session, table: str | None) -> Relation:
        return choose_relation(session.relations(table), table, self.settings.source)

    def _labels(self, session: Session) -> list[str]:
        return session.labels_of(self.relation) if self.relation else []

    def _numbered(
        self, session: Session, rows: str, columns: dict[str, str], names: Sequence[str], selection: Selection
    ) -> Iterator[pl.DataFrame]:
        """The rows that `selection` fetches, with their positions in the order of the key or as stored.

        `columns` has the SQL of every column by its name, and `names` are the columns to read.
        """
        column_sql = [columns[name] for name in names]
        key_names = session.key_of(self.relation) if self.relation else []
        is_key_readable = all(name in columns for name in key_names)
        key = ", ".join(columns[name] for name in key_names) if is_key_readable else ""
        is_table = self.relation is not None and not self.relation.is_view and self.window is None
        number, rows = session.numbered(rows, key, is_table)
        numbered = _select([*column_sql, f"{self.dialect.whole.format(number)} - 1"], rows)
        position = Term(f"c{len(column_sql)}", self.dialect.spelling)  # the last column of `numbered`
        select = f"SELECT * FROM ({numbered}) n WHERE {selection.condition(position)} ORDER BY {position}"
        # An empty batch comes first, since there may be no other.
        yield pl.DataFrame(schema={**dict.fromkeys(names, pl.Null), POSITION: pl.Int64})
        for batch in session.batches(select + self.dialect.in_order, [*column_sql, number]):
            *values, positions = batch
            yield pl.DataFrame({**dict(zip(names, values, strict=True)), POSITION: positions.cast(pl.Int64)})


def _select(columns: Sequence[str], rows: str) -> str:
    """SQL that selects the `columns` as c0, c1, ..."""
    aliased = ", ".join(f"{sql} AS c{i}" for i, sql in enumerate(columns))
    return f"SELECT {aliased} FROM {rows}"


def _count(session: Session, rows: str) -> int:
    [(count,)] = session.run(f"SELECT {session.dialect.count} FROM {rows}").fetchall()
    session.seed_random()  # counting may have drawn random numbers
    return int(count)


def _frame(batches: Iterable[pl.DataFrame], names: Sequence[str], labels: Sequence[str] = ()) -> pl.DataFrame:
    """Join the batches into a frame with the columns `names`, of which the `labels` become categorical."""
    frame = pl.DataFrame(dict(zip(names, joined(batches, len(names)), strict=True)))
    return frame.with_columns(frame[name].cast(pl.Categorical) for name in names if name in labels)
