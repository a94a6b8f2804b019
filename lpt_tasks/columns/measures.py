"""Recognising from their first rows the columns that cannot be keys, so that a source need not fetch them in full."""

from __future__ import annotations

import numpy as np
import polars as pl

# Text with more characters than this, on average, is prose and not a key.
_LONGEST_KEY = 150
# The number of first rows that are looked at.
_PROBE_ROWS = 200


def fractional_columns(frame: pl.DataFrame) -> list[str]:
    """The columns that hold fractions."""
    return [series.name for series in frame.head(_PROBE_ROWS) if _has_fractions(series)]


def prose_columns(frame: pl.DataFrame) -> list[str]:
    """The columns that hold long text."""
    texts = (series for series in frame.head(_PROBE_ROWS) if series.dtype == pl.String)
    return [series.name for series in texts if series.str.len_chars().sum() > _LONGEST_KEY * series.count()]


def _has_fractions(series: pl.Series) -> bool:
    if not (series.dtype.is_float() or series.dtype.is_decimal()):
        return False
    values = series.cast(pl.Float64).to_numpy()
    fractions = values - np.floor(np.nan_to_num(values))
    return bool((fractions > 0).any())
