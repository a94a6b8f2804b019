"""What the settings and the values of a table say about its rows."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

import polars as pl

from ..columns.names import matching, resolve_one
from ..columns.parsing.categories import from_codes
from ..columns.typed import NUMBERS, Column
from ..settings.analysis import TableSettings
from .declared import declared_in, structure_columns
from .model import Dependence
from .roles.find import Role, columns_to_examine, find_roles

_NUMBERED = "numbers that name units (--numeric reads them as amounts)"


class Described(Protocol):
    """What a source knows of its columns before it reads them."""

    columns: list[str]
    measures: Collection[str]
    prose: Collection[str]


def columns_to_read(needed: Collection[str], settings: TableSettings, source: Described) -> list[str]:
    """The `needed` columns and the columns that show how rows depend on each other, in the table's order."""
    clusters, time = structure_columns(settings, source.columns)
    examined = columns_to_examine(source.columns, source.measures, source.prose) if settings.detects else ()
    wanted = {*needed, *clusters, *time, *examined, *count_column(settings, source.columns)}
    return [name for name in source.columns if name in wanted]


def count_column(settings: TableSettings, available: Sequence[str]) -> list[str]:
    return [] if settings.count is None else [resolve_one(settings.count, available)]


def read_structure(
    frame: pl.DataFrame, typed: Mapping[str, Column], settings: TableSettings
) -> tuple[dict[str, Column], Dependence, dict[str, Role]]:
    """Work out how the rows depend on each other, from the settings or else from the values.

    Returns the `typed` columns, with numeric keys turned into categories; the dependence; and each column's role.
    """
    if not settings.detects:
        dependence = declared_in(frame, settings)
        keys = dependence.declared.keys if dependence.declared else ()
        declared_roles: dict[str, Role] = {key.name: "time" if key.is_time else "key" for key in keys}
        return dict(typed), dependence, declared_roles
    roles = find_roles(frame, typed, settings)
    columns = dict(typed)
    amounts = matching(settings.numeric, frame.columns)
    for name, column in typed.items():
        is_number = column.holds == NUMBERS and not column.skip
        if roles.by_name.get(name) == "key" and is_number and name not in amounts:
            columns[name] = from_codes(column, _NUMBERED)
    return columns, Dependence(candidates=roles.keys, is_merely_sorted=roles.is_merely_sorted), roles.by_name
