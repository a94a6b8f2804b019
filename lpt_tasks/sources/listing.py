"""The tables of a database, and those among them that a pattern such as sales.* matches."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..settings.reading import SourceSettings
from .database import DuckDBSource
from .duck.connection import connect
from .duck.queries import explaining
from .files.formats import find_files
from .relations import Relation
from .sql.alchemy import AlchemySource
from .sql.postgres import PostgresSource
from .sql.session import Session
from .sql.source import SQLSource
from .sql.sqlite import SQLiteSource

_OUR_SCHEMA = "lpt"


class _Catalogue(SQLSource):
    """A source that only lists the database's tables, and does not open any of them."""

    def _describe(self, session: Session, *_: object) -> None:
        self.relation = None
        # SQLAlchemy lists other schemas only for a name with a dot. PostgreSQL adds partitions for any name.
        self.relations = session.relations(self.settings.table if isinstance(self, AlchemySource) else None)


class _PostgresCatalogue(_Catalogue, PostgresSource):
    pass


class _AlchemyCatalogue(_Catalogue, AlchemySource):
    pass


class _SQLiteCatalogue(_Catalogue, SQLiteSource):
    pass


def list_tables(settings: SourceSettings, *, wait: float) -> list[Relation] | None:
    """The user's tables and views, without those that hold our results. None if the source is no database."""
    for kind in (_PostgresCatalogue, _AlchemyCatalogue, _SQLiteCatalogue):
        if kind.opens(settings.source):
            relations = kind(settings, seed=0, wait=wait).relations
            break
    else:
        if not DuckDBSource.opens(settings.source):
            return None
        relations = _in_duckdb(settings.source, wait)
    return [relation for relation in relations if relation.schema.casefold() != _OUR_SCHEMA]


def _in_duckdb(source: str, wait: float) -> list[Relation]:
    with connect(find_files(source)[0], read_only=True, wait=wait) as connection, explaining(f"Reading {source!r}"):
        listed = connection.sql(
            "SELECT table_catalog, table_schema, table_name, table_type = 'VIEW', table_schema = 'main' "
            "FROM system.information_schema.tables WHERE table_catalog = current_database()"
        )
        return [Relation(*row) for row in listed.fetchall()]


def named(name: str, relations: Sequence[Relation]) -> list[Relation]:
    """The relations whose name is `name`, in any case. A * is not a wildcard here."""
    forms = {name.casefold(), name.replace('"', "").casefold()}
    return [relation for relation in relations if not forms.isdisjoint(map(str.casefold, _spellings(relation)))]


def matching(pattern: str, relations: Sequence[Relation]) -> list[Relation]:
    """The relations that `pattern` matches, in any case. A * stands for any text, and a dot follows the schema."""
    literal_parts = pattern.replace('"', "").split("*")
    expression = re.compile(".*".join(map(re.escape, literal_parts)), re.I | re.S)

    def matches(relation: Relation) -> bool:
        names = [relation.name]
        if "." in pattern:
            names = [relation.label, f"{relation.schema}.{relation.name}"]
        if pattern.count(".") > 1:
            names.append(f"{relation.catalog}.{relation.schema}.{relation.name}")
        return any(expression.fullmatch(name.replace('"', "")) for name in names)

    return list(filter(matches, relations))


def _spellings(relation: Relation) -> list[str]:
    """The relation's name with its catalog and schema, with its schema, and alone."""
    parts = (relation.catalog, relation.schema, relation.name)
    return [".".join(parts[start:]) for start in range(len(parts))]
