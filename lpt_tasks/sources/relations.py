"""Finding the table or view that a user means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..columns.names import resolve_one
from ..core.errors import InputError

_OUR_SCHEMA = "lpt"
_SHOWN = 8  # names in a message


@dataclass(frozen=True)
class Relation:
    catalog: str
    schema: str
    name: str
    is_view: bool
    needs_no_schema: bool  # whether its name finds it without a schema

    @property
    def qualified(self) -> str:
        return f"{self.schema}.{self.name}"

    @property
    def label(self) -> str:
        return self.name if self.needs_no_schema else self.qualified


def choose_relation(relations: list[Relation], table: str | None, database: str) -> Relation:
    """The relation that `table` names, with or without its schema. Without `table`, the user's only table or view."""
    theirs = [relation for relation in relations if relation.schema != _OUR_SCHEMA]
    if table is None and len(theirs) == 1:
        return theirs[0]
    if not (relations if table is not None else theirs):
        raise InputError(f"The database {database!r} has no table of data.")
    if table is None:
        raise InputError(f"The database {database!r} has several tables; choose with --table: {_listing(theirs)}.")
    for candidates in _spellings(relations, table):
        if len(candidates) > 1:
            raise InputError(
                f"The table {table!r} could be any of {_listing(candidates)}; add its schema, or mind its case."
            )
        if candidates:
            return candidates[0]
    by_label = {relation.label: relation for relation in relations}
    return by_label[resolve_one(table, list(by_label), "table")]


def _spellings(relations: list[Relation], table: str) -> Iterator[list[Relation]]:
    """The relations that `table` could mean, by ever looser readings."""
    for quoted in (False, True):
        yield [r for r in relations if (table.replace('"', "") if quoted else table) in (r.label, r.qualified)]
    for wanted in (table.casefold(), table.casefold().replace('"', "")):
        yield [r for r in relations if wanted == r.label.casefold()]
        for parts in (2, 3, 1):
            yield [r for r in relations if wanted == ".".join((r.catalog, r.schema, r.name)[-parts:]).casefold()]


def _listing(relations: list[Relation]) -> str:
    more = f" and {len(relations) - _SHOWN} more" if len(relations) > _SHOWN else ""
    return ", ".join(repr(relation.label) for relation in relations[:_SHOWN]) + more
