"""Finding the numbers that a join has copied from a small table.

The weather that is joined to a thousand flights has a few dozen values of its own, one for each airport and hour. It
varies between days as a sample of that size does, and not as one of a thousand rows. The sign of such a column is that
it forms far fewer distinct pairs with some other column than it would if the rows were shuffled.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.seeds import stream
from . import parts

_FEWEST_VALUES = 6  # flags and small counts have few pairs in any case
_SHUFFLED_RATIO = 2.5  # a pair is copied if shuffling makes this many times as many distinct pairs
_MOST_COLUMNS = 30  # only this many are examined, since each pair costs two sorts
_MOST_ROWS = 5_000
_FEWEST_PERIODS = 5  # from which the history can show that a column's copies do no harm
_LEAST_DESIGN_EFFECT = 3.0  # real periods differ this much even without copies


def rows_per_value(columns: Sequence[Column]) -> dict[str, float]:
    """For each number that was copied, return about how many rows share one of its original values."""
    codes = {}
    for column in columns:
        values, own = np.unique(column.values, return_inverse=True)
        if not column.is_category and _FEWEST_VALUES <= len(values) <= len(own) / _SHUFFLED_RATIO:
            codes[column.name] = own
    found: dict[str, float] = {}
    for one, other in combinations([*codes][:_MOST_COLUMNS], 2):
        rows = len(codes[one])
        step = 1 + rows // _MOST_ROWS
        first, second = codes[one][::step], codes[other][::step]
        pairs = _distinct_pairs(first, second)
        if _distinct_pairs(first, stream(0, "copies").permutation(second)) >= _SHUFFLED_RATIO * pairs:
            # The most distinct pairs that a column forms with its companions are nearest to the small table's rows.
            for name in (one, other):
                found[name] = min(found.get(name, np.inf), rows / pairs)
    return found


def confirmed(copies: Mapping[str, float], readings: pl.DataFrame, earlier: Floats, errors: Floats) -> dict[str, float]:
    """Lower each column's rows per value to the design effect that its history shows, once it has enough history.

    A route's distance is copied too, but the same routes return in every period, so it varies no more than independent
    rows would. `earlier` and `errors` have a row for each earlier period, and a column for each of the `readings`.
    """
    is_quartile = pl.col("part").is_in(parts.QUARTILES) & pl.col("given_level").is_null()
    quartiles = readings.select("x", "part", "given_level").with_row_index().filter(is_quartile)
    found = dict(copies)
    for name, rows in copies.items():
        places = quartiles.filter(x=name)["index"].to_numpy()
        is_known = np.isfinite(earlier[:, places]).all(axis=1)
        if len(places) and is_known.sum() >= _FEWEST_PERIODS:
            values, noise = earlier[is_known][:, places], np.square(errors[is_known][:, places])
            with np.errstate(divide="ignore", invalid="ignore"):
                design_effect = np.median(values.var(axis=0, ddof=1) / noise.mean(axis=0))
            found[name] = float(np.fmin(rows, design_effect)) if design_effect >= _LEAST_DESIGN_EFFECT else 1.0
    return found


def _distinct_pairs(first: Ints, second: Ints) -> int:
    ordered = np.sort(first * (int(second.max()) + 1) + second)
    return 1 + int(np.count_nonzero(np.diff(ordered)))
