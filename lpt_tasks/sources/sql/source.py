"""A table, a view or a query in a database. A connection is held only during a call."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import polars as pl

from ...columns.measures import measures_in, prose_in
from ...core.errors import InputError
from ...settings.reading import SourceSettings
from ..files.formats import check_options
from ..interface import Source
from ..relations import Relation, choose_relation
from .query import as_subquery
from .session import Session
from .values import joined

_PROBE = 200  # rows that show which columns are no keys, and so need not be fetched
_MOST_POSITIONS = 500_000  # in one statement, whose length servers limit


class SQLSource(Source):
    backslashes = False  # whether they escape in its strings

    def __init__(self, settings: SourceSettings, *, seed: int, wait: float) -> None:
        super().__init__(settings, seed=seed, wait=wait)
        check_options(settings, "database")
        query = None if settings.query is None else as_subquery(settings.query, backslashes=self.backslashes)
        with self.session() as session:
            self._relation = None if query else self._find(session, settings.table)
            self._rows = session.readable(self._relation) if self._relation else str(query)
            rows, columns = session.columns(self._rows)
            self.columns, self.all_rows = list(columns), _count(session, rows)
        part = self._relation.label if self._relation else " ".join(str(settings.query).split())
        self.subject = f"The table {part!r}" if self._relation else "The result of the query"
        self.description = f"{settings.source}: {part}"

    @abstractmethod
    def session(self) -> AbstractContextManager[Session]:
        """A connection, whose driver's errors leave the block as ours."""

    @cached_property
    def _head(self) -> pl.DataFrame:
        with self.session() as session:
            rows, columns = session.columns(self._rows)
            head = session.batches(session.first(_select([*columns.values()], rows), _PROBE), [*columns.values()])
            return _frame(head, [*columns]) if columns else pl.DataFrame()

    @property
    def measures(self) -> list[str]:  # type: ignore[override]
        return measures_in(self._head)

    @property
    def prose(self) -> list[str]:  # type: ignore[override]
        return prose_in(self._head)

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        with self.session() as session:
            rows, columns = session.columns(self._rows)
            if gone := [name for name in names if name not in columns]:
                raise InputError(f"The column {gone[0]!r} is no longer in {self.settings.source!r}.")
            selects = self._selects(session, rows, columns, wanted := [columns[name] for name in names])
            frame = _frame((batch for select in selects for batch in session.batches(select, wanted)), names)
            labels = {*session.labels_of(self._relation)} & {*names} if self._relation else set()
        return frame.with_columns(frame[name].cast(pl.Categorical) for name in labels)

    def read_other(self, table: str) -> tuple[list[str], list[tuple[object, ...]]]:
        with self.session() as session:
            cursor = session.run(f"SELECT * FROM {session.name_of(self._find(session, table))}")
            return [column[0] for column in cursor.description], [tuple(row) for row in cursor.fetchall()]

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
