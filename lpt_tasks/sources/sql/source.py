"""A table, a view or a query in a database. A connection is held only during a call."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from itertools import chain
from typing import TypeVar

import polars as pl

from ...columns.measures import measures_in, prose_in
from ...core.errors import InputError
from ...settings.addresses import is_address
from ...settings.reading import SourceSettings
from ..arithmetic import Term
from ..files.formats import check_options
from ..interface import Source
from ..relations import Relation, choose_relation
from ..selection import Selection
from ..spool import BLOCK, in_blocks
from .dialects import Dialect
from .query import as_subquery
from .session import Session
from .values import joined
from .watchdog import watched

T = TypeVar("T")
R = TypeVar("R")

_PROBE = 200  # rows that show which columns are no keys, and so need not be fetched


class SQLSource(Source):
    dialect: Dialect

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "database")
        self.query = None if settings.query is None else as_subquery(settings.query, self.dialect)
        self._using(lambda session: self._describe(session, self.query.rows if self.query else None))
        part = self.relation.label if self.relation else " ".join(str(settings.query).split())
        self.subject = f"The table {part!r}" if self.relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @abstractmethod
    def session(self) -> AbstractContextManager[Session]:
        """Open a session, in which the driver's errors are turned into this package's errors."""

    def _using(self, work: Callable[[Session], T]) -> T:
        """The result of `work` in a session of its own. A server that stops answering ends it with an error."""

        def run(work: Callable[[Session], R]) -> R:
            with self.session() as session:
                return work(session)

        if not is_address(self.settings.source):
            return run(work)
        return watched(lambda: run(work), lambda: run(lambda _: None), self.settings.source, self.wait)

    def _describe(self, session: Session, query: str | None) -> None:
        self.relation = None if query else self._find(session, self.settings.table)
        self._rows = session.readable(self.relation) if self.relation else str(query)
        rows, columns = session.columns(self._rows)
        self.columns, self.all_rows = list(columns), _count(session, rows)
        self.keeps_order = self.dialect.keeps_order

    @cached_property
    def _head(self) -> pl.DataFrame:
        def head(session: Session) -> pl.DataFrame:
            rows, columns = session.columns(self._rows)
            rest = _select([*columns.values()], rows).removeprefix("SELECT ")
            first = session.batches(self.dialect.first.format(rest=rest, rows=_PROBE), [*columns.values()])
            return _frame(first, [*columns]) if columns else pl.DataFrame()

        return self._using(head)

    @property
    def measures(self) -> list[str]:  # type: ignore[override]
        return measures_in(self._head)

    @property
    def prose(self) -> list[str]:  # type: ignore[override]
        return prose_in(self._head)

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        def fetch(session: Session) -> pl.DataFrame:
            rows, columns = self._within(session, names)
            selection, wanted = self._selection(session, rows), [columns[name] for name in names]
            if selection.sample is None:
                batches = session.batches(_select(wanted, rows) + self.dialect.in_order, wanted)
            else:
                batches = (batch.drop(BLOCK) for batch in self._deal(session, rows, columns, wanted, selection))
            return _frame(batches, names, self._labels(session))

        return self._using(fetch)

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        def start(session: Session) -> Iterator[pl.DataFrame]:
            rows, columns = self._within(session, names)
            selection, labels = self._selection(session, rows, blocks, wanted), self._labels(session)
            batches = self._deal(session, rows, columns, [columns[name] for name in names], selection)
            dealt = in_blocks(batches, wanted, lambda pieces: _frame(pieces, names, labels))
            # Take the first block inside the session, because that reads all rows from the database.
            return chain(iter([next(dealt)]), dealt)

        yield from self._using(start)

    def extremes(self, name: str) -> pl.Series:
        def extremes(session: Session) -> pl.Series:
            rows, columns = self._within(session, [name])
            select = _select([f"{end}({columns[name]})" for end in ("min", "max")], rows)
            return pl.concat(_frame(session.batches(select, [columns[name]] * 2), ["min", "max"]).get_columns())

        return self._using(extremes)

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        def read(session: Session) -> tuple[list[str], list[tuple[object, ...]]]:
            cursor = session.run(f"SELECT * FROM {session.name_of(self._find(session, table))}")
            return [column[0] for column in cursor.description], [tuple(row) for row in cursor.fetchall()]

        return self._using(read)

    def _within(self, session: Session, needed: Sequence[str]) -> tuple[str, dict[str, str]]:
        """Return SQL that can follow FROM, with the window's condition if there is one, and each column's SQL."""
        rows, columns = session.columns(self._rows)
        if gone := [name for name in needed if name not in columns]:
            raise InputError(f"The column {gone[0]!r} is no longer in {self.settings.source!r}.")
        if self.window is not None:
            rows += f" WHERE {self.window.sql(session.stored(columns[self.window.column]), self.dialect.literals)}"
        return rows, columns

    def _find(self, session: Session, table: str | None) -> Relation:
        return choose_relation(session.relations(table), table, self.settings.source)

    def _labels(self, session: Session) -> list[str]:
        return session.labels_of(self.relation) if self.relation else []

    def _selection(self, session: Session, rows: str, blocks: int = 1, wanted: range = range(1)) -> Selection:
        """The rule that selects rows. The rows are counted again only if a sample is taken."""
        return self.selection(self.all_rows if self.settings.sample is None else _count(session, rows), blocks, wanted)

    def _deal(
        self, session: Session, rows: str, columns: dict[str, str], wanted: list[str], selection: Selection
    ) -> Iterator[pl.DataFrame]:
        """The selected rows with their blocks. The database chooses them, in the order of the key or as stored."""
        names = session.key_of(self.relation) if self.relation else []
        key = ", ".join(columns[name] for name in names) if {*names} <= columns.keys() else ""
        is_table = self.relation is not None and not self.relation.is_view and self.window is None
        number, rows = session.numbered(rows, key, is_table)
        numbered = _select([*wanted, f"{self.dialect.whole.format(number)} - 1"], rows)
        position = Term(f"c{len(wanted)}", self.dialect.spelling)
        select = f"SELECT * FROM ({numbered}) n WHERE {selection.condition(position)} ORDER BY {position}"
        yield pl.DataFrame(schema=[*(f"c{i}" for i in range(len(wanted))), BLOCK])  # there may be no other batch
        for batch in session.batches(select + self.dialect.in_order, [*wanted, number]):
            positions = batch.to_series(-1).cast(pl.Int64).to_numpy()
            yield batch[:, :-1].with_columns(pl.Series(BLOCK, selection.block(positions)))


def _select(columns: Sequence[str], rows: str) -> str:
    return f"SELECT {', '.join(f'{sql} AS c{i}' for i, sql in enumerate(columns))} FROM {rows}"


def _count(session: Session, rows: str) -> int:
    return int(session.run(f"SELECT {session.dialect.count} FROM {rows}").fetchall()[0][0])


def _frame(batches: Iterable[pl.DataFrame], names: Sequence[str], labels: Sequence[str] = ()) -> pl.DataFrame:
    frame = pl.DataFrame(dict(zip(names, joined(batches, len(names)), strict=True)))
    return frame.with_columns(frame[name].cast(pl.Categorical) for name in names if name in labels)
