"""Tables that are already grouped, in which a column says how many rows each row stands for."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import polars as pl

from ..core.arrays import Bools, Floats, Ints
from ..core.codes import as_codes, count_groups, cross
from ..core.errors import InputError
from ..settings.reading import ColumnSettings
from .convert import to_column, to_columns
from .typed import NUMBERS, Column

# If the counts add up to at most `_MOST_EXPANDED`, each row is repeated as often as it counts. Beyond that, the counts
# are used as weights where possible, and otherwise a sample of `_SAMPLE_ROWS` rows is taken.
_MOST_EXPANDED = 3_000_000
_SAMPLE_ROWS = 500_000
LOOKS_LIKE_COUNTS = "The table looks like counts"
_MOST_COUNTED = 2**53  # a float64 holds every whole number up to this exactly
# A table looks like counts if its rows are distinct combinations of the other columns, and cover a share `_FILLED` of
# all possible combinations. If a column has a name such as "count", a share `_SPARSELY_FILLED` is enough.
_FILLED = 0.75
_SPARSELY_FILLED = 0.1
# A table with more columns or more rows than these is not checked for counts.
_MOST_COLUMNS = 12
_MOST_ROWS = 100_000
_MISSING_LEVEL = -1e300  # stands for NaN, so that the missing values of a column form one level
_COUNT_NAME = re.compile(r"(?i)(?:^|[\W_])(?:n|freq|frequency|counts?|cnt|cases|rows|total|number)(?:$|[\W_])")


def counts_in(series: pl.Series, settings: ColumnSettings) -> Ints:
    """Read a column of counts. Raises `InputError` unless every row has a whole number that is not negative."""
    name = series.name
    column = to_column(name, series, settings, categorical=False, numeric=False, named=True)
    values = column.values
    if column.is_category or series.dtype.is_temporal():
        raise InputError(f"The count column {name!r} must hold numbers, not {str(series.drop_nulls()[0])[:40]!r}.")
    for problem, is_bad in _problems(values).items():
        if is_bad.any():
            row = int(is_bad.argmax())
            value = "" if np.isnan(values[row]) else f" ({values[row]:g})"
            raise InputError(f"In the count column {name!r}, row {row + 1:,}{value} {problem}.")
    if values.sum() > _MOST_COUNTED:
        raise InputError(f"The counts in {name!r} add up to {values.sum():.3g}, and the limit is {_MOST_COUNTED:.3g}.")
    return values.astype(np.int64)


def are_counts(series: pl.Series, settings: ColumnSettings) -> Bools:
    """Return whether each row has a count that `counts_in` would take."""
    values = to_column(series.name, series, settings, categorical=False, numeric=True, named=False).values
    return np.asarray(~np.any([*_problems(values).values(), values > _MOST_COUNTED], axis=0))


def _problems(values: Floats) -> dict[str, Bools]:
    return {
        "is negative": values < 0,
        "is not a whole number, and weights are not counts": values % 1 > 0,
        "has no count": np.isnan(values),
    }


def expansion(counts: Ints, most: int) -> Ints:
    """Repeat each row's position as often as the row counts, or take a systematic sample of `most` if that is fewer."""
    total = int(counts.sum())
    if total > most:
        ends: Ints = np.floor(np.cumsum(counts) * (most / total) + 0.5).astype(np.int64)
        counts = ends - np.append(0, ends[:-1])
    return np.repeat(np.arange(len(counts)), counts)


def ungrouped(counts: Ints, *, can_weigh: bool) -> tuple[Ints, Ints | None, tuple[str, ...]]:
    """Choose the rows that stand for a table of counts.

    Returns the rows' positions; their counts if these are to be used as weights, or else None; and a note for the user
    if the rows are a sample.
    """
    total = int(counts.sum())
    if total <= _MOST_EXPANDED:
        return expansion(counts, _MOST_EXPANDED), None, ()
    if can_weigh:
        return np.flatnonzero(counts), counts[counts > 0], ()
    note = f"The counts add up to {total:,} rows. An even sample of {_SAMPLE_ROWS:,} of them was used."
    return expansion(counts, _SAMPLE_ROWS), None, (note,)


def counts_hint(frame: pl.DataFrame, typed: Mapping[str, Column], settings: ColumnSettings) -> str | None:
    """Return a warning if one column seems to hold the count of each combination of the other columns.

    `typed` holds the columns that have been converted already.
    """
    if not 2 < frame.width <= _MOST_COLUMNS or frame.height > _MOST_ROWS:
        return None
    unconverted = [name for name in frame.columns if name not in typed]
    all_columns = {**to_columns(frame, unconverted, settings), **typed}
    columns = [column for column in all_columns.values() if not column.skip]
    numbers = [column for column in columns if column.holds == NUMBERS]
    named_as_counts = [column for column in numbers if _COUNT_NAME.search(column.name)]
    if not named_as_counts and len(numbers) != 1:  # without a name to go by, only a sole numeric column is suspected
        return None
    filled = _SPARSELY_FILLED if named_as_counts else _FILLED
    for column in named_as_counts or numbers:
        others = [other for other in columns if other is not column]
        if _could_count(column.values) and _are_cells(others, filled):
            return (
                f"{LOOKS_LIKE_COUNTS}: no two rows agree in all the columns but {column.name!r}. If that says how many "
                f"cases each row stands for, run again with --count {column.name}. Without it, each row is one case."
            )
    return None


def _could_count(values: Floats) -> bool:
    """Whether the values are whole numbers that are not negative, with a mean of at least 2."""
    are_counts = ((values >= 0) & (values % 1 == 0)).all()
    return bool(are_counts and values.sum() >= 2 * len(values))


def _are_cells(columns: Sequence[Column], filled: float) -> bool:
    """Whether the rows are distinct combinations of the columns' values, and cover a share `filled` of all of them."""
    if len(columns) < 2:
        return False
    rows = len(columns[0].values)
    codes = [as_codes(np.nan_to_num(column.values, nan=_MISSING_LEVEL)) for column in columns]
    levels = [float(count_groups(each)) for each in codes]
    do_levels_repeat = rows >= 2 * max(levels)
    is_filled = rows >= filled * math.prod(levels)
    return do_levels_repeat and is_filled and count_groups(reduce(cross, codes)) == rows
