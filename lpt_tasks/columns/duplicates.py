"""Noticing rows that were copied, as a careless join or a double load copies them.

Equal rows are normal in a table of flags and small counts, so two signs are looked for that discreteness cannot give:

- Rows that are equal by chance come with many more that differ in just one column. Copies do not.
- For independent rows from any distribution, the numbers f_k of rows that occur k times are a Poisson mixture, so
  k! f_k is log-convex in k. Loading a table twice puts a spike at f_2 that breaks this.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from .hashes import hashes
from .typed import Column

# Repeats are reported only from this share of the rows, since fewer copies hardly move a p-value.
_MANY = 0.05
# If fewer distinct rows than this repeat, they are taken for defaults, such as all zeros, or the cells of a design.
_FEWEST_COPIED = 20
# Chance explains the repeats if rows that differ in just one column number more than this share of them.
_NEAR_MISSES = 0.25
# Chance also explains the repeats if it predicts more than this share of the pairs of equal rows.
_EXPLAINED = 0.4
# At most this many columns are left out in turn to find near misses, because each costs a sort.
_PROBES = 6
# A spike at more occurrences than this is taken for the cells of a balanced design, and not for repeated loading.
_MOST_LOADS = 5
_SPIKE = 3.0  # how far, as a ratio, log-convexity must fail to be more than noise


def duplicated_rows_note(columns: Sequence[Column]) -> str | None:
    """A warning if many rows are copies of others. Identifiers are ignored, because copies often get new ones."""
    columns = sorted((column for column in columns if column.skip is None), key=lambda column: column.name)
    if len(columns) < 2:
        return None
    rows = len(columns[0].values)
    if any(_hardly_repeats(column) for column in columns[:3]):
        return None
    keys = np.zeros(rows, dtype=np.uint64)
    for index, column in enumerate(columns):
        keys += hashes(column, index)
        # Adding columns can only tell more rows apart, so check after 1, 2, 4, ... columns whether few repeats are
        # left.
        if index & (index + 1) == 0 and rows - len(_counts(keys)) < _MANY * rows:
            return None
    # Ignore rows that are mostly missing: they are equal to each other only because they hold so little.
    has_data = sum((~np.isnan(column.values) for column in columns), np.zeros(rows, dtype=int)) > len(columns) / 2
    counts = _counts(keys[has_data])
    repeats = int(counts.sum()) - len(counts)
    if repeats < _MANY * rows or np.count_nonzero(counts > 1) < _FEWEST_COPIED:
        return None
    if not _has_spike(counts) and (
        _has_near_misses(columns, keys, has_data, counts) or _is_chance_among_few(columns, keys, has_data)
    ):
        return None
    return (
        f"{repeats:,} of {rows:,} rows ({repeats / rows:.0%}) repeat another row. "
        "If they are copies and not separate observations, p-values are too small."
    )


def _hardly_repeats(column: Column) -> bool:
    """Whether this column alone tells nearly all rows apart, as is usual. The costlier checks can then be skipped."""
    ordered = np.sort(column.values)
    return bool(np.count_nonzero(ordered[1:] > ordered[:-1]) > (1 - _MANY) * len(ordered))


def _counts(keys: NDArray[np.uint64]) -> Ints:
    return np.unique(keys, return_counts=True)[1]


def _has_spike(counts: Ints) -> bool:
    """Whether some k has f_k² > (k + 1) / k · f_(k-1) f_(k+1) by a wide margin, even after allowing for noise."""
    f = np.append(np.bincount(counts), 0).astype(float)
    k = np.arange(2, min(len(f) - 1, _MOST_LOADS + 1))
    low, high = np.maximum(np.sqrt(f) - 1.5, 0) ** 2, (np.sqrt(f) + 1.5) ** 2  # three Poisson standard deviations
    return bool(np.any(low[k] ** 2 > _SPIKE * (k + 1) / k * high[k - 1] * high[k + 1]))


def _has_near_misses(
    columns: Sequence[Column], keys: NDArray[np.uint64], rows: NDArray[np.bool_], counts: Ints
) -> bool:
    """Whether many rows differ from another in just one column."""
    # The columns with the most values are the least likely to follow from the others.
    variety = [len(np.unique(column.values)) for column in columns]
    probes = sorted(range(len(columns)), key=variety.__getitem__, reverse=True)[:_PROBES]
    merged = [len(counts) - len(_counts((keys - hashes(columns[index], index))[rows])) for index in probes]
    repeats = min(int(counts.sum()) - len(counts), len(counts))
    return sum(merged) * len(columns) / len(probes) > _NEAR_MISSES * repeats


def _is_chance_among_few(columns: Sequence[Column], keys: NDArray[np.uint64], rows: NDArray[np.bool_]) -> bool:
    """Whether near misses explain the equal rows, once columns that are determined by other columns are left out.

    Such columns hide near misses: if a table has a total, no two rows differ in just one column. If two rows agree in a
    column with probability q, then for each pair that differs only in that column, chance gives q / (1 - q) pairs that
    are equal.
    """
    _, first, counts = np.unique(keys[rows], return_index=True, return_counts=True)
    distinct = np.flatnonzero(rows)[first]
    parts = sorted(
        (hashes(column.take(distinct), i) for i, column in enumerate(columns)), key=lambda h: len(_counts(h))
    )
    needed, key, told_apart = [], np.zeros(len(distinct), np.uint64), 1
    for part in parts:
        if told_apart < len(distinct) and (now := len(_counts(key + part))) > told_apart:
            needed.append(part)
            key, told_apart = key + part, now
    equal = _pairs(counts)
    for part in needed[-_PROBES:]:
        q = _pairs(_counts(part)) / _pairs(np.array([len(distinct)]))
        near = _pairs(np.bincount(np.unique(key - part, return_inverse=True)[1], counts)) - equal
        if near * q > _EXPLAINED * equal * (1 - q):
            return True
    return False


def _pairs(counts: NDArray[np.number]) -> float:
    return float(np.sum(counts * (counts - 1.0)) / 2)
