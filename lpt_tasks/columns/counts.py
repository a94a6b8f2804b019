"""Tables that are already grouped, in which a column says how many rows each row stands for."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import polars as pl

from ..core.arrays import Floats, Ints
from ..core.codes import as_codes, count_of, cross
from ..core.errors import InputError
from ..settings.reading import ColumnSettings
from .convert import to_column, to_columns
from .typed import NUMBERS, Column

# Up to the first number, rows are written out. Past it, the counts are weights, or a sample of the second is taken.
_MOST_EXPANDED, _SAMPLE = 3_000_000, 500_000
LOOKS_LIKE_COUNTS = "The table looks like counts"
_MOST_COUNTED = 2**53
# A table looks like counts if its rows fill this share of the combinations of its other columns, each once. With a
# telling name, the second share will do. Larger tables than these are not looked at.
_FILLED, _SPARSELY_FILLED = 0.75, 0.1
_MOST_COLUMNS, _MOST_CELLS = 12, 100_000
_TELLING = re.compile(r"(?i)(?:^|[\W_])(?:n|freq|frequency|counts?|cnt|cases|rows|total|number)(?:$|[\W_])")


def counts_in(series: pl.Series, settings: ColumnSettings) -> Ints:
    """Raises `InputError` unless every row has a whole number that is not negative."""
    name = series.name
    column = to_column(name, series, settings, categorical=False, numeric=False, named=True)
    values = column.values
    if column.is_category or series.dtype.is_temporal():
        raise InputError(f"The count column {name!r} must hold numbers, not {str(series.drop_nulls()[0])[:40]!r}.")
    problems = {
        "is negative": values < 0,
        "is not a whole number, and weights are not counts": values % 1 > 0,
        "has no count": np.isnan(values),
    }
    for problem, is_bad in problems.items():
        if is_bad.any():
            row = int(is_bad.argmax())
            value = "" if np.isnan(values[row]) else f" ({values[row]:g})"
            raise InputError(f"In the count column {name!r}, row {row + 1:,}{value} {problem}.")
    if values.sum() > _MOST_COUNTED:
        raise InputError(f"The counts in {name!r} add up to {values.sum():.3g}, and the limit is {_MOST_COUNTED:.3g}.")
    return values.astype(np.int64)


def expansion(counts: Ints, most: int) -> Ints:
    """Each row's position as often as it counts. If that would give more than `most`, an even sample of so many."""
    if (total := int(counts.sum())) > most:
        ends: Ints = np.floor(np.cumsum(counts) * (most / total) + 0.5).astype(np.int64)
        counts = ends - np.append(0, ends[:-1])
    return np.repeat(np.arange(len(counts)), counts)


def ungrouped(counts: Ints, *, can_weigh: bool) -> tuple[Ints, Ints | None, tuple[str, ...]]:
    """The positions of the rows to work on; their counts, if they still have any; and a note if they are a sample."""
    if (total := int(counts.sum())) <= _MOST_EXPANDED:
        return expansion(counts, _MOST_EXPANDED), None, ()
    if can_weigh:
        return np.flatnonzero(counts), counts[counts > 0], ()
    note = f"The counts add up to {total:,} rows. An even sample of {_SAMPLE:,} of them was used."
    return expansion(counts, _SAMPLE), None, (note,)


def counts_hint(frame: pl.DataFrame, typed: Mapping[str, Column], settings: ColumnSettings) -> str | None:
    """A warning if a column seems to count the rows that agree in all the others. Some are `typed` already."""
    if not 2 < frame.width <= _MOST_COLUMNS or frame.height > _MOST_CELLS:
        return None
    every = {**to_columns(frame, [name for name in frame.columns if name not in typed], settings), **typed}
    columns = [column for column in every.values() if not column.skip]
    numbers = [column for column in columns if column.reason.startswith(NUMBERS)]
    telling = [column for column in numbers if _TELLING.search(column.name)]
    for column in telling or numbers * (len(numbers) == 1):
        others = [other for other in columns if other is not column]
        if _could_count(column.values) and _are_cells(others, _SPARSELY_FILLED if telling else _FILLED):
            return (
                f"{LOOKS_LIKE_COUNTS}: no two rows agree in all the columns but {column.name!r}. If that says how many "
                f"cases each row stands for, run again with --count {column.name}. Without it, each row is one case."
            )
    return None


def _could_count(values: Floats) -> bool:
    return bool(((values >= 0) & (values % 1 == 0)).all() and values.sum() >= 2 * len(values))


def _are_cells(columns: Sequence[Column], filled: float) -> bool:
    """Whether each row is another combination of the columns' values, and they are this share of all there are."""
    if len(columns) < 2:
        return False
    codes, rows = [as_codes(np.nan_to_num(column.values, nan=-1e300)) for column in columns], len(columns[0].values)
    sides = [float(count_of(each)) for each in codes]
    return 2 * max(sides) <= rows >= filled * math.prod(sides) and count_of(reduce(cross, codes)) == rows
