"""What a source needs of a connection to its database."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ...core.sql import quote
from ..relations import Relation
from .dialects import Dialect
from .values import frame_of

# The cells fetched at a time. As Python objects they take about 10 MB.
_BATCH_CELLS = 200_000


class Session(ABC):
    """One read-only transaction. The defaults suit a driver that gives rows of Python's values."""

    dialect: Dialect

    @abstractmethod
    def run(self, sql: str) -> Any:
        """A cursor on the result."""

    @abstractmethod
    def relations(self, table: str | None) -> list[Relation]:
        """The tables and views, or at least those that `table` could mean."""

    def seed_random(self) -> None:  # noqa: B027
        """Start the database's random numbers again from the job's seed, if it can."""

    def quote(self, name: str) -> str:
        return quote(name)

    def name_of(self, relation: Relation) -> str:
        return ".".join(self.quote(part) for part in (relation.schema, relation.name) if part)

    def readable(self, relation: Relation) -> str:
        """The relation's name, or a query in brackets for those of its columns that the user may read."""
        return self.name_of(relation)

    def key_of(self, relation: Relation) -> list[str]:
        """The columns of the relation's primary key."""
        return []

    def labels_of(self, relation: Relation) -> list[str]:
        """The relation's enum columns, if the driver returns them as plain text."""
        return []

    def columns(self, rows: str) -> tuple[str, dict[str, str]]:
        """Return SQL that can follow FROM, and a map from each column's name to the SQL that selects it.

        `rows` is a table's name, or a query in brackets.
        """
        described = self.run(f"SELECT * FROM {rows} q WHERE 1 = 0")
        columns = {}
        for description in described.description:
            name = description[0]
            columns[name] = self.exact(f"q.{self.quote(name)}", description)
        described.fetchall()
        return f"{rows} q", columns

    def exact(self, column: str, description: Sequence[Any]) -> str:
        """SQL that selects `column` without loss of precision."""
        return column

    def stored(self, column: str) -> str:
        """Undo any conversion in the SQL that `columns` gave for a column, so that a filter can use an index."""
        return column

    def numbered(self, rows: str, key: str, is_table: bool) -> tuple[str, str]:
        """Return SQL that numbers the rows from 1, and the SQL that must follow FROM.

        Rows are numbered in the order of `key`, or else as they are stored.
        """
        order = f"ORDER BY {key}" if key else self.dialect.as_stored
        return f"ROW_NUMBER() OVER ({order})", rows

    def batches(self, select: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Yield the result of `select` in batches. `columns` has each column's SQL, from `Session.columns`."""
        cursor = self.run(select)
        while rows := cursor.fetchmany(1 + _BATCH_CELLS // len(columns)):
            yield frame_of(rows)
