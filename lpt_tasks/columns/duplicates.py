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
_LEAST_REPEATED_SHARE = 0.05
# If fewer distinct rows than this repeat, they are taken for defaults, such as all zeros, or the cells of a design.
_FEWEST_COPIED = 20
# Chance explains the repeats if rows that differ in just one column number more than this share of them.
_NEAR_MISS_SHARE = 0.25
# Chance also explains the repeats if it predicts more than this share of the pairs of equal rows.
_EXPLAINED_SHARE = 0.4
# At most this many columns are left out in turn to find near misses, because each costs a sort.
_MOST_LEFT_OUT = 6
# A spike at more occurrences than this is taken for the cells of a balanced design, and not for repeated loading.
_MOST_LOADS = 5
_SPIKE_RATIO = 3.0  # how far, as a ratio, log-convexity must fail to be more than noise
_ROOT_MARGIN = 1.5  # three standard deviations of the square root of a Poisson count


def duplicated_rows_note(columns: Sequence[Column]) -> str | None:
    """A warning if many rows are copies of others. Identifiers are ignored, because copies often get new ones."""
    columns = sorted((column for column in columns if column.skip is None), key=lambda column: column.name)
    if len(columns) < 2:
        return None
    rows = len(columns[0].values)
    if any(_hardly_repeats(column) for column in columns[:3]):
        return None
    row_hashes = np.zeros(rows, dtype=np.uint64)
    for index, column in enumerate(columns):
        row_hashes += hashes(column, index)
        # Adding columns can only tell more rows apart. So after 1, 2, 4, ... columns, stop if few repeats are left.
        is_power_of_two = (index + 1).bit_count() == 1
        if is_power_of_two and rows - len(_counts(row_hashes)) < _LEAST_REPEATED_SHARE * rows:
            return None
    # Ignore rows that are mostly missing: they are equal to each other only because they hold so little.
    has_data = _count_present(columns) > len(columns) / 2
    counts = _counts(row_hashes[has_data])
    repeats = int(counts.sum()) - len(counts)
    if repeats < _LEAST_REPEATED_SHARE * rows or np.count_nonzero(counts > 1) < _FEWEST_COPIED:
        return None
    if not _has_spike(counts):
        if _has_near_misses(columns, row_hashes, has_data, counts):
            return None
        if _is_chance_among_few(columns, row_hashes, has_data):
            return None
    return (
        f"{repeats:,} of {rows:,} rows ({repeats / rows:.0%}) repeat another row. "
        "If they are copies and not separate observations, p-values are too small."
    )


def _hardly_repeats(column: Column) -> bool:
    """Whether this column alone tells nearly all rows apart, as is usual. The costlier checks can then be skipped."""
    ordered = np.sort(column.values)
    return bool(np.count_nonzero(ordered[1:] > ordered[:-1]) > (1 - _LEAST_REPEATED_SHARE) * len(ordered))


def _count_present(columns: Sequence[Column]) -> Ints:
    """For each row, the number of columns in which it has a value."""
    present = np.zeros(len(columns[0].values), dtype=int)
    for column in columns:
        present += ~np.isnan(column.values)
    return present


def _counts(row_hashes: NDArray[np.uint64]) -> Ints:
    """How often each distinct hash occurs."""
    return np.unique(row_hashes, return_counts=True)[1]


def _has_spike(counts: Ints) -> bool:
    """Whether some k has f_k² > (k + 1) / k · f_(k-1) f_(k+1) by a wide margin, even after allowing for noise."""
    f = np.append(np.bincount(counts), 0).astype(float)
    k = np.arange(2, min(len(f) - 1, _MOST_LOADS + 1))
    low = np.maximum(np.sqrt(f) - _ROOT_MARGIN, 0) ** 2
    high = (np.sqrt(f) + _ROOT_MARGIN) ** 2
    return bool(np.any(low[k] ** 2 > _SPIKE_RATIO * (k + 1) / k * high[k - 1] * high[k + 1]))


def _has_near_misses(
    columns: Sequence[Column], row_hashes: NDArray[np.uint64], rows: NDArray[np.bool_], counts: Ints
) -> bool:
    """Whether many rows differ from another in just one column."""
    # The columns with the most values are the least likely to follow from the others.
    levels = [len(np.unique(column.values)) for column in columns]
    left_out = sorted(range(len(columns)), key=lambda index: levels[index], reverse=True)[:_MOST_LEFT_OUT]
    distinct_rows = len(counts)
    near_misses = 0  # distinct rows that become equal to another when one column is left out
    for index in left_out:
        distinct_without = len(_counts((row_hashes - hashes(columns[index], index))[rows]))
        near_misses += distinct_rows - distinct_without
    repeats = min(int(counts.sum()) - distinct_rows, distinct_rows)
    return near_misses * len(columns) / len(left_out) > _NEAR_MISS_SHARE * repeats


def _is_chance_among_few(columns: Sequence[Column], row_hashes: NDArray[np.uint64], rows: NDArray[np.bool_]) -> bool:
    """Whether near misses explain the equal rows, once columns that are determined by other columns are left out.

    Such columns hide near misses: if a table has a total, no two rows differ in just one column. If two rows agree in a
    column with probability q, then for each pair that differs only in that column, chance gives q / (1 - q) pairs that
    are equal.
    """
    _, first, counts = np.unique(row_hashes[rows], return_index=True, return_counts=True)
    distinct = np.flatnonzero(rows)[first]
    needed, combined = _needed_hashes(columns, distinct)
    equal_pairs = _count_pairs(counts)
    all_pairs = _count_pairs(np.array([len(distinct)]))
    for hashed in needed[-_MOST_LEFT_OUT:]:
        q = _count_pairs(_counts(hashed)) / all_pairs
        codes_without = np.unique(combined - hashed, return_inverse=True)[1]
        near_pairs = _count_pairs(np.bincount(codes_without, weights=counts)) - equal_pairs
        if near_pairs * q > _EXPLAINED_SHARE * equal_pairs * (1 - q):
            return True
    return False


def _needed_hashes(columns: Sequence[Column], distinct: Ints) -> tuple[list[NDArray[np.uint64]], NDArray[np.uint64]]:
    """Return the hashes of the columns that are needed to tell the `distinct` rows apart, and the sum of those hashes.

    Columns are tried from the fewest values to the most. One is needed if it tells more rows apart than those before.
    """
    column_hashes = [hashes(column.take(distinct), i) for i, column in enumerate(columns)]
    column_hashes.sort(key=lambda hashed: len(_counts(hashed)))
    needed = []
    combined = np.zeros(len(distinct), np.uint64)
    told_apart = 1
    for hashed in column_hashes:
        if told_apart >= len(distinct):
            break
        told_apart_with = len(_counts(combined + hashed))
        if told_apart_with > told_apart:
            needed.append(hashed)
            combined = combined + hashed
            told_apart = told_apart_with
    return needed, combined


def _count_pairs(counts: NDArray[np.number]) -> float:
    """The number of pairs within groups of these sizes."""
    return float(np.sum(counts * (counts - 1.0)) / 2)
