"""Conditions in DuckDB's SQL that select rows by the table's own columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from ...columns.typed import DATES_OR_TIMES, Column
from ...core.sql import literal, quote

_MOST_MARKERS = 6  # a column with more ways of writing a missing value gets no condition


class Operands(NamedTuple):
    """SQL that reads a column as the monitor did. Each is None if no plain expression does."""

    values: str | None  # None for amounts that are written with a currency sign, for example
    presence: str | None  # it is null exactly where the column was read as missing


def operands(raw: pl.Series, column: Column) -> Operands:
    """Return the operands of `column`, which was read from `raw`."""
    name, raw = quote(column.name), raw.alias("value")
    is_present = ~np.isnan(column.values)
    presence = _without_markers(name, raw.filter(~is_present).drop_nulls())
    raw, values = raw.filter(is_present), column.values[is_present]
    if column.labels is not None:
        labels = pl.Series(column.labels, dtype=pl.String).gather(values.astype(np.int64))
        text = raw.cast(pl.String)
        if text.equals(labels):
            return Operands(name, presence)
        return Operands(f"trim({name})" if text.str.strip_chars(" ").equals(labels) else None, presence)
    if presence is None or column.holds in (None, DATES_OR_TIMES):
        return Operands(None, presence)
    is_text = raw.dtype in (pl.String, pl.Categorical, pl.Enum)
    numbers = (raw.cast(pl.String) if is_text else raw).cast(pl.Float64, strict=False).to_numpy()
    if not np.allclose(numbers, values, rtol=1e-9, atol=0):
        return Operands(None, presence)
    return Operands(f"TRY_CAST({presence} AS DOUBLE)" if is_text else presence, presence)


def _without_markers(name: str, markers: pl.Series) -> str | None:
    """Return SQL that turns into null the values which were read as missing, such as NaN or an empty text."""
    if markers.is_empty():
        return name
    if markers.dtype.is_nested() or markers.dtype in (pl.Binary, pl.Object, pl.Duration):
        return None
    if markers.dtype.is_float() and not markers.is_finite().all():
        name, markers = f"if(isfinite({name}), {name}, NULL)", markers.filter(markers.is_finite())
    distinct = markers.unique().cast(pl.String).sort()
    for marker in distinct.head(_MOST_MARKERS):
        name = f"nullif({name}, {literal(marker)})"
    return name if len(distinct) <= _MOST_MARKERS else None


def all_of(*conditions: str | None) -> str | None:
    """Join the conditions with AND. An empty one holds for every row, and None is one that cannot be written."""
    if None in conditions:
        return None
    return " AND ".join(filter(None, conditions)) or "true"
