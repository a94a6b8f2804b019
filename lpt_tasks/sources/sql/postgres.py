"""PostgreSQL, whose rows arrive as Arrow batches. Each type is converted as the matching DuckDB type is."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ...core.sql import literal
from ...settings.addresses import Address, is_address
from ..relations import Relation
from . import adbc
from .dialects import POSTGRES
from .session import Session
from .source import SQLSource
from .values import decimals

_FINITE = "CASE WHEN isfinite({0}) THEN {0} END"
_TIME = "CASE WHEN {0}::time = '24:00' THEN '23:59:59.999999' ELSE {0}::time END"
# What to select, by a type's name or else its category, which is a capital letter. Any other is read as text.
_SELECT = {
    **dict.fromkeys(("bool", "int2", "int4", "int8", "float4", "float8"), "{0}"),
    **dict.fromkeys(("date", "timestamp", "timestamptz"), _FINITE),
    **dict.fromkeys(("time", "timetz"), _TIME),
    "interval": "CASE WHEN isfinite({0}) THEN (extract(epoch FROM {0}) * 1e6)::int8 END",
    "money": "{0}::numeric::text",
    # These are never tested, so only their kind is fetched: arrays, records, ranges, bits and geometries.
    **dict.fromkeys(("A", "C", "P", "R", "hstore", "vector"), "NULL::bool[]"),
    **dict.fromkeys(("bytea", "V", "G", "geometry", "geography"), "NULL::bytea"),
}
_RESTORE: dict[str, Callable[[pl.Series], pl.Series]] = {
    "numeric": decimals,
    "money": decimals,
    "interval": lambda series: series.cast(pl.Duration("us")),
    "E": lambda series: series.cast(pl.Categorical),  # enums
}
_RELATIONS = """
    SELECT current_database()::text, nspname::text, relname::text, relkind = 'v', pg_table_is_visible(c.oid),
        relispartition
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^pg_' AND nspname <> 'information_schema'
    ORDER BY 2, 3
"""


class _Session(Session):
    dialect = POSTGRES

    def __init__(self, cursor: Any, seed: int) -> None:
        self._cursor = cursor
        self._seed = seed
        # Both are keyed by the SQL that selects a column.
        self._kinds: dict[str, str] = {}
        self._aliases: dict[str, str] = {}

    def run(self, sql: str) -> Any:
        self._cursor.execute(sql)
        return self._cursor

    def seed_random(self) -> None:
        self.run(f"SELECT setseed({self._seed % 2**31 / 2**31})::text").fetchall()

    def relations(self, table: str | None) -> list[Relation]:
        """List the tables and views. Partitions are included only if a `table` is named."""
        listed = self.run(_RELATIONS).fetchall()
        return [Relation(*row) for *row, is_partition in listed if table or not is_partition]

    def readable(self, relation: Relation) -> str:
        name = self.name_of(relation)
        listed = self.run(
            "SELECT attname::text, has_column_privilege(attrelid, attnum, 'SELECT') FROM pg_attribute "
            f"WHERE attrelid = {literal(name)}::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        ).fetchall()
        allowed = [self.quote(column) for column, is_allowed in listed if is_allowed]
        return f"(SELECT {', '.join(allowed)} FROM {name})" if 0 < len(allowed) < len(listed) else name

    def key_of(self, relation: Relation) -> list[str]:
        listed = self.run(
            "SELECT attname::text FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY(indkey) "
            f"WHERE indisprimary AND indrelid = {literal(self.name_of(relation))}::regclass "
            "ORDER BY array_position(indkey::int2[], attnum)"
        )
        return [name for (name,) in listed.fetchall()]

    def columns(self, rows: str) -> tuple[str, dict[str, str]]:
        """As `Session.columns`, but columns get aliases by position, since a join can repeat a name."""
        names = self._cursor.adbc_execute_schema(f"SELECT * FROM {rows} q").names
        aliases = [f"a{i}" for i in range(len(names))]
        if not aliases:
            return f"{rows} q", {}
        rows = f"{rows} q({', '.join(aliases)})"
        # COALESCE makes pg_typeof report the base type of a domain.
        types = ", ".join(f"pg_typeof(COALESCE({alias}, NULL))" for alias in aliases)
        kinds = self.run(
            "SELECT typname::text, typcategory::text "
            f"FROM (SELECT 1) one LEFT JOIN (SELECT * FROM {rows} LIMIT 0) none ON true, "
            f"unnest(ARRAY[{types}]) WITH ORDINALITY listed(type, place) JOIN pg_type ON oid = type ORDER BY place"
        )
        columns: dict[str, str] = {}
        for name, alias, (kind, category) in zip(names, aliases, kinds.fetchall(), strict=True):
            kind = kind if kind in _SELECT or kind in _RESTORE else category
            while name in columns:
                name += "_1"
            sql = _SELECT.get(kind, "{0}::text").format(alias)
            columns[name] = sql
            self._kinds[sql] = kind
            self._aliases[sql] = alias
        return rows, columns

    def stored(self, column: str) -> str:
        return self._aliases[column]

    def numbered(self, rows: str, key: str, is_table: bool) -> tuple[str, str]:
        if is_table and not key:
            # Reading through an index would change the order of the rows.
            self.run("SET LOCAL enable_indexonlyscan = off")
        return super().numbered(rows, key, is_table)

    def batches(self, select: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        restorers = [_RESTORE.get(self._kinds.get(column, ""), lambda series: series) for column in columns]
        for batch in self.run(select).fetch_record_batch():
            yield pl.DataFrame(
                [restore(series) for restore, series in zip(restorers, pl.DataFrame(batch), strict=True)]
            )


class PostgresSource(SQLSource):
    dialect = POSTGRES

    @staticmethod
    def opens(source: str) -> bool:
        """Accept a PostgreSQL URL. One that names a driver is left to SQLAlchemy if ADBC is not installed."""
        if not is_address(source):
            return False
        address = Address(source)
        names_a_driver = "+" in address.scheme
        return adbc.is_postgres(address) and (not names_a_driver or adbc.is_installed())

    @contextmanager
    def session(self) -> Iterator[Session]:
        doing = "Reading the table" if self.settings.query is None else "The query"
        with adbc.transaction(Address(self.settings.source), doing, self.wait, read_only=True) as cursor:
            # These settings make the order of rows and the rounding of sums the same in every run.
            cursor.execute(
                "SELECT set_config(name, value, true) FROM pg_settings JOIN (VALUES ('synchronize_seqscans', 'off'), "
                "('max_parallel_workers_per_gather', '0'), ('standard_conforming_strings', 'on')) v(name, value) "
                "USING (name)"
            )
            cursor.fetchall()
            session = _Session(cursor, self.seed)
            session.seed_random()
            yield session
