"""Conditions in DuckDB's SQL that select rows by the table's own columns."""

from __future__ import annotations

import numpy as np
import polars as pl

from ...columns.typed import Column
from ...core.sql import quote


def operand(raw: pl.Series, column: Column) -> str | None:
    """Return the SQL that gives the values of `column`, which was read from `raw`.

    Returns None if no plain expression does, as for amounts that are written with a currency sign.
    """
    name, raw = quote(column.name), raw.alias("value")
    is_present = ~np.isnan(column.values)
    raw, values = raw.filter(is_present), column.values[is_present]
    is_text = raw.dtype in (pl.String, pl.Categorical, pl.Enum)
    if column.labels is not None:
        labels = pl.Series(column.labels, dtype=pl.String).gather(values.astype(np.int64))
        text = raw.cast(pl.String)
        if text.equals(labels):
            return name
        return f"trim({name})" if text.str.strip_chars(" ").equals(labels) else None
    numbers = (raw.cast(pl.String) if is_text else raw).cast(pl.Float64, strict=False).to_numpy()
    if not np.allclose(numbers, values, rtol=1e-9, atol=0):
        return None
    return f"TRY_CAST({name} AS DOUBLE)" if is_text else name


def all_of(*conditions: str | None) -> str | None:
    """Join the conditions with AND. An empty one holds for every row, and None is one that cannot be written."""
    if None in conditions:
        return None
    return " AND ".join(filter(None, conditions)) or "true"
