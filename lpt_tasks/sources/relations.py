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
    users_own = [relation for relation in relations if relation.schema != _OUR_SCHEMA]
    if table is None and len(users_own) == 1:
        return users_own[0]
    available = users_own if table is None else relations
    if not available:
        raise InputError(f"The database {database!r} has no table of data.")
    if table is None:
        raise InputError(f"The database {database!r} has several tables; choose with --table: {_listing(users_own)}.")
    for candidates in _candidates(relations, table):
        if len(candidates) > 1:
            raise InputError(
                f"The table {table!r} could be any of {_listing(candidates)}; add its schema, or mind its case."
            )
        if candidates:
            return candidates[0]
    by_label = {relation.label: relation for relation in relations}
    return by_label[resolve_one(table, list(by_label), "table")]


def _candidates(relations: list[Relation], table: str) -> Iterator[list[Relation]]:
    """The relations that `table` could mean, by ever looser readings."""
    unquoted = table.replace('"', "")
    for exact in (table, unquoted):
        yield [relation for relation in relations if exact in (relation.label, relation.qualified)]
    for folded in (table.casefold(), unquoted.casefold()):
        yield [relation for relation in relations if folded == relation.label.casefold()]
        for parts in (2, 3, 1):
            yield [relation for relation in relations if folded == _dotted_name(relation, parts).casefold()]


def _dotted_name(relation: Relation, parts: int) -> str:
    """The last `parts` parts of catalog.schema.name."""
    return ".".join((relation.catalog, relation.schema, relation.name)[-parts:])


def _listing(relations: list[Relation]) -> str:
    more = f" and {len(relations) - _SHOWN} more" if len(relations) > _SHOWN else ""
    return ", ".join(repr(relation.label) for relation in relations[:_SHOWN]) + more
