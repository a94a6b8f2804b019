"""An open connection to a store, on which queries name the `lpt` schema unambiguously."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb
import polars as pl

from ..core.sql import quote
from ..sources.duck.connection import ArrowStream


class Session:
    """In a query, `{lpt}` stands for our schema, and `$name` for a keyword argument.

    Plain `lpt.runs` is ambiguous in a file named lpt.duckdb, and plain `runs` could find a user's table.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        [(catalog,)] = connection.execute("SELECT current_database()").fetchall()
        self.catalog: str = catalog
        # The schema's version. It is set only for reading, when the store may be that of an earlier release.
        self.version: int | None = None
        self.schema = f"{quote(catalog)}.lpt"

    def rows(self, query: str, /, **values: object) -> list[tuple[Any, ...]]:
        return self.connection.execute(self._qualified(query), values).fetchall()

    def frame(self, query: str, /, **values: object) -> pl.DataFrame:
        return pl.DataFrame(self.connection.sql(self._qualified(query), params=values or None))

    def append(self, table: str, run_id: str, rows: pl.DataFrame) -> None:
        self.offer(rows)
        self.rows(f"INSERT INTO {{lpt}}.{table} BY NAME SELECT $id AS run_id, * FROM temp.lpt_incoming", id=run_id)

    def offer(self, rows: pl.DataFrame) -> None:
        """Let queries read `rows` as `temp.lpt_incoming`."""
        self.connection.register("lpt_incoming", ArrowStream(rows))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # the first error says more than a failed rollback
                self.connection.rollback()
            raise
        self.connection.commit()

    def _qualified(self, query: str) -> str:
        return query.replace("{lpt}", self.schema)
