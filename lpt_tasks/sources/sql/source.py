"""A table, a view or a query in a database. A connection is held only during a call."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TypeVar

import polars as pl

from ...columns.measures import measures_in, prose_in
from ...core.errors import InputError
from ...settings.addresses import is_address
from ...settings.reading import SourceSettings
from ..files.formats import check_options
from ..interface import Source
from ..relations import Relation, choose_relation
from .query import as_subquery
from .session import Session
from .values import joined
from .watchdog import watched

T = TypeVar("T")
R = TypeVar("R")

_PROBE = 200  # rows that show which columns are no keys, and so need not be fetched
_MOST_POSITIONS = 500_000  # in one statement, whose length servers limit


class SQLSource(Source):
    backslashes = False  # whether they escape in its strings

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "database")
        query = None if settings.query is None else as_subquery(settings.query, backslashes=self.backslashes)
        self._using(lambda session: self._describe(session, query))
        part = self._relation.label if self._relation else " ".join(str(settings.query).split())
        self.subject = f"The table {part!r}" if self._relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @abstractmethod
    def session(self) -> AbstractContextManager[Session]:
        """A connection, whose driver's errors leave the block as ours."""

    def _using(self, work: Callable[[Session], T]) -> T:
        """The result of `work` in a session of its own. A server that stops answering ends it with an error."""

        def run(work: Callable[[Session], R]) -> R:
            with self.session() as session:
                return work(session)

        if not is_address(self.settings.source):
            return run(work)
        return watched(lambda: run(work), lambda: run(lambda _: None), self.settings.source, self.wait)

    def _describe(self, session: Session, query: str | None) -> None:
        self._relation = None if query else self._find(session, self.settings.table)
        self._rows = session.readable(self._relation) if self._relation else str(query)
        rows, columns = session.columns(self._rows)
        self.columns, self.all_rows = list(columns), _count(session, rows)

    @cached_property
    def _head(self) -> pl.DataFrame:
        def head(session: Session) -> pl.DataFrame:
            rows, columns = session.columns(self._rows)
            first = session.batches(session.first(_select([*columns.values()], rows), _PROBE), [*columns.values()])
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
            selects = self._selects(session, rows, columns, wanted := [columns[name] for name in names])
            frame = _frame((batch for select in selects for batch in session.batches(select, wanted)), names)
            labels = {*session.labels_of(self._relation)} & {*names} if self._relation else set()
            return frame.with_columns(frame[name].cast(pl.Categorical) for name in labels)

        return self._using(fetch)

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
        """What can follow FROM, with the window's condition if there is one; and each column's SQL."""
        rows, columns = session.columns(self._rows)
        if gone := [name for name in needed if name not in columns]:
            raise InputError(f"The column {gone[0]!r} is no longer in {self.settings.source!r}.")
        if self.window is not None:
            rows += f" WHERE {self.window.sql(session.stored(columns[self.window.column]))}"
        return rows, columns

    def _find(self, session: Session, table: str | None) -> Relation:
        return choose_relation(session.relations(table), table, self.settings.source)

    def _selects(self, session: Session, rows: str, columns: dict[str, str], wanted: list[str]) -> list[str]:
        """A sample is chosen in the database, by the rows' places in the order of the primary key, or as stored."""
        if self.settings.sample is None or (positions := self.pick(_count(session, rows))) is None:
            return [_select(wanted, rows)]
        names = session.key_of(self._relation) if self._relation else []
        key = ", ".join(columns[name] for name in names) if {*names} <= columns.keys() else ""
        number, rows = session.numbered(rows, key, bool(self._relation and not self._relation.is_view))
        numbered = _select([*wanted, number], rows)
        kept, place = ", ".join(f"c{i}" for i in range(len(wanted))), f"c{len(wanted)}"
        parts = (positions[start : start + _MOST_POSITIONS] + 1 for start in range(0, len(positions), _MOST_POSITIONS))
        return [
            f"SELECT {kept} FROM ({numbered}) n WHERE {place} {session.among(','.join(map(str, part.tolist())))} "
            f"ORDER BY {place}"
            for part in parts
        ]


def _select(columns: Sequence[str], rows: str) -> str:
    return f"SELECT {', '.join(f'{sql} AS c{i}' for i, sql in enumerate(columns))} FROM {rows}"


def _count(session: Session, rows: str) -> int:
    return int(session.run(f"SELECT count(*) FROM {rows}").fetchall()[0][0])


def _frame(batches: Iterator[pl.DataFrame], names: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(names, joined(batches, len(names)), strict=True)))
