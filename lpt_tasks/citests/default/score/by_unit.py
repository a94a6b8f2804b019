"""The sums of chosen products of features, for each unit in each region of Z."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.jit import kernel
from ..adjust.units import UnitFeatures

_VALUES_AT_ONCE = 150_000  # rows are handled in chunks of about this many values, which stay in the cache
_FEWEST_ROWS_AT_ONCE = 2048


def sums_by_unit(features: UnitFeatures, a: Ints, b: Ints, units: Ints, bounds: Ints) -> tuple[Floats, Floats]:
    """Sum the products of the features `a[t]` and `b[t]`, for each term t, by region and unit.

    Returns those sums as (regions, units, terms), and the features' sums of squares as (units, features). Region r
    holds the rows from `bounds[r]` to `bounds[r + 1]`.
    """
    needed, places = np.unique(np.append(a, b), return_inverse=True)
    # The kernel is quickest on long runs of terms with one first feature and consecutive second ones.
    order = np.lexsort((b, a))
    a, b = places[: len(a)][order], places[len(a) :][order]
    starts_run = np.append(True, (np.diff(a) != 0) | (np.diff(b) != 1))
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=len(a))
    runs = np.column_stack((a[starts], b[starts], starts, lengths)).astype(np.uint32)

    count = int(units.max()) + 1
    rows_at_once = max(_VALUES_AT_ONCE // len(needed), _FEWEST_ROWS_AT_ONCE)
    sums = np.zeros((len(bounds) - 1, count, len(a)), np.float32)
    squares = np.zeros((count, len(features.squares)))
    for region, (first, end) in enumerate(pairwise(bounds.tolist())):
        own_squares = np.zeros((count, len(needed)), np.float32)
        for low in range(first, end, rows_at_once):
            high = min(low + rows_at_once, end)
            _add(features.table(needed, low, high), runs, units[low:high], sums[region], own_squares)
        squares[:, needed] += own_squares
    return sums.take(np.argsort(order), axis=2), squares.astype(np.float32)


@kernel
def _add(table: Floats, runs: Ints, units: Ints, sums: Floats, squares: Floats) -> None:
    """Add each row's products to its unit's `sums`, and its squares to its unit's `squares`.

    A run is a set of terms that multiply one feature with several consecutive ones. A row of `runs` holds that one
    feature, the first of the consecutive ones, the index of the run's first term, and its number of terms.
    """
    for i in range(len(table)):
        row = table[i]
        total, square = sums[units[i]], squares[units[i]]
        for f in range(len(row)):
            square[f] += row[f] * row[f]
        for k in range(len(runs)):
            factor = row[runs[k, 0]]
            second, term = np.uint64(runs[k, 1]), np.uint64(runs[k, 2])
            for j in range(np.uint64(runs[k, 3])):
                total[term + j] += factor * row[second + j]
