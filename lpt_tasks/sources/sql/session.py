"""What a source needs of a connection to its database."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ..connection import quote
from ..relations import Relation
from .dialects import Dialect
from .values import frame_of

_BATCH_CELLS = 200_000  # as Python's objects they take about 10 MB


class Session(ABC):
    """One read-only transaction. The defaults suit a driver that gives rows of Python's values."""

    dialect: Dialect

    @abstractmethod
    def run(self, sql: str) -> Any:
        """A cursor on the result."""

    @abstractmethod
    def relations(self, table: str | None) -> list[Relation]:
        """The tables and views, or at least those that `table` could mean."""

    def quote(self, name: str) -> str:
        return quote(name)

    def name_of(self, relation: Relation) -> str:
        return ".".join(map(self.quote, filter(None, (relation.schema, relation.name))))

    def readable(self, relation: Relation) -> str:
        """Its name, or a query in brackets for those of its columns that we may read."""
        return self.name_of(relation)

    def key_of(self, relation: Relation) -> list[str]:
        """The columns of its primary key."""
        return []

    def labels_of(self, relation: Relation) -> list[str]:
        """Its enums, if they arrive as text."""
        return []

    def columns(self, rows: str) -> tuple[str, dict[str, str]]:
        """For a table's name or a query in brackets: what can follow FROM, and each column's name with its SQL."""
        described = self.run(f"SELECT * FROM {rows} q WHERE 1 = 0")
        columns = {column[0]: self.exact(f"q.{self.quote(column[0])}", column) for column in described.description}
        described.fetchall()
        return f"{rows} q", columns

    def exact(self, column: str, description: Sequence[Any]) -> str:
        """The SQL under which a column arrives with its whole value."""
        return column

    def stored(self, column: str) -> str:
        """From the SQL that `columns` gave for a column, that of the column itself, which an index can serve."""
        return column

    def numbered(self, rows: str, key: str, is_table: bool) -> tuple[str, str]:
        """The SQL for a row's place from 1, in the order of the `key` or else as stored; and what follows FROM."""
        return f"ROW_NUMBER() OVER ({f'ORDER BY {key}' if key else self.dialect.as_stored})", rows

    def batches(self, select: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """The result of `select`, whose `columns` are the SQL that the method of that name gave."""
        cursor = self.run(select)
        while rows := cursor.fetchmany(1 + _BATCH_CELLS // len(columns)):
            yield frame_of(rows)
