"""The sums of chosen products of features, for each unit in each region of Z."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.jit import kernel

_CHUNK = 128  # rows that are transposed at once, so that they stay in the cache


def sums_by_unit(values: Floats, a: Ints, b: Ints, units: Ints, bounds: Ints) -> tuple[Floats, Floats]:
    """The sums of `values[a] * values[b]` as (regions, units, terms), and of `values²` as (units, features).

    Region r holds the columns of `values` from `bounds[r]` to `bounds[r + 1]`.
    """
    # The kernel is quickest on long runs of terms with one first feature and consecutive second ones.
    order = np.lexsort((b, a))
    a, b = a[order], b[order]
    starts = np.flatnonzero(np.append(True, (np.diff(a) != 0) | (np.diff(b) != 1)))
    runs = np.column_stack((a[starts], b[starts], starts, np.diff(starts, append=len(a)))).astype(np.uint32)
    sums = np.zeros((len(bounds) - 1, units.max() + 1, len(a)), np.float32)
    squares = np.zeros((len(sums), units.max() + 1, len(values)), np.float32)
    for region in range(len(sums)):
        _add(values, runs, units, bounds[region], bounds[region + 1], sums[region], squares[region])
    return sums.take(np.argsort(order), axis=2), squares.sum(axis=0)


@kernel
def _add(values: Floats, runs: Ints, units: Ints, low: int, high: int, sums: Floats, squares: Floats) -> None:
    """A row of `runs` is a first feature, the first of some consecutive second ones, their first term and number."""
    chunk = np.empty((_CHUNK, len(values)), np.float32)
    for start in range(low, high, _CHUNK):
        size = min(_CHUNK, high - start)
        for f in range(len(values)):
            source = values[f, start : start + size]
            for i in range(size):
                chunk[i, f] = source[i]
        for i in range(size):
            row, total, square = chunk[i], sums[units[start + i]], squares[units[start + i]]
            for f in range(len(row)):
                square[f] += row[f] * row[f]
            for k in range(len(runs)):
                factor, second, term = row[runs[k, 0]], np.uint64(runs[k, 1]), np.uint64(runs[k, 2])
                for j in range(np.uint64(runs[k, 3])):
                    total[term + j] += factor * row[second + j]
