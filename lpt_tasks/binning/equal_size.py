"""Bins of equal size: runs of the sorted values, or with several columns the leaves of a k-d tree."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.jit import kernel
from .labels import LEFT_OUT, boundaries


@kernel
def _widest_axis(points: Floats, rows: Ints) -> int:
    """Return the axis along which the `rows` of `points` have the largest range."""
    best, widest = 0, -1.0
    for axis in range(points.shape[1]):
        low = high = points[rows[0], axis]
        for row in rows:
            low, high = min(low, points[row, axis]), max(high, points[row, axis])
        if high - low > widest:
            best, widest = axis, high - low
    return best


@kernel
def _move_smallest_first(values: Floats, rows: Ints, count: int) -> None:
    """Move the `count` rows with the smallest values to the front of `rows`, by quickselect.

    Equal values are ordered by row number, so the keys are distinct and ties are always cut in the same way.
    """
    low, high = 0, len(rows) - 1
    while low < high:
        # A pivot from a scrambled position, because sorted and cyclic input is common.
        pivot_row = rows[low + (low * 40503 + high * 30011) % 1000003 * (high - low) // 1000003]
        pivot = (values[pivot_row], pivot_row)
        left, right = low, high
        while left <= right:
            while (values[rows[left]], rows[left]) < pivot:
                left += 1
            while (values[rows[right]], rows[right]) > pivot:
                right -= 1
            if left <= right:
                rows[left], rows[right] = rows[right], rows[left]
                left, right = left + 1, right - 1
        if right < count:
            low = left
        if count < left:
            high = right


@kernel
def _split_into_leaves(points: Floats, rows: Ints, edges: Ints, size: int) -> None:
    """Reorder `rows` in place so that, between two `edges`, each run of `size` rows is a leaf of a k-d tree."""
    cells = [(edges[k], edges[k + 1]) for k in range(len(edges) - 1)]
    while cells:
        start, stop = cells.pop()
        if stop - start > size:
            leaves = (stop - start + size - 1) // size
            count = leaves // 2 * size
            axis = _widest_axis(points, rows[start:stop])
            _move_smallest_first(points[:, axis], rows[start:stop], count)
            cells.append((start, start + count))
            cells.append((start + count, stop))


def equal_size_bins(points: Floats, strata: Ints, size: int) -> Ints:
    """Bins of `size` rows, from rows sorted by stratum and then by point. A stratum's last bin holds what remains."""
    edges = boundaries(strata)
    rows = np.arange(len(points))
    # A bin starts at every `size`-th row, counted from the first row of the stratum.
    starts_a_bin = (rows - np.repeat(edges[:-1], np.diff(edges))) % size == 0
    labels: Ints = np.cumsum(starts_a_bin) - 1
    if points.shape[1] > 1:
        _split_into_leaves(points, rows, edges, size)
        labels[rows] = labels.copy()
    return labels


def short_remainders(labels: Ints, strata: Ints, size: int) -> Bools:
    """Return which rows lie in a stratum's last bin, if that bin has under half the size of the others.

    The paper's statistics weigh all bins alike, so such a bin would add far more noise than signal.
    """
    is_short = 2 * np.bincount(labels)[labels] < size
    stratum_has_other_bins = np.bincount(strata + 1)[strata + 1] > size
    return np.asarray(is_short & stratum_has_other_bins)


def sorted_bins(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Equal bins. As in the paper, a short remainder is left out."""
    labels = equal_size_bins(points, strata, size)
    return np.where(short_remainders(labels, strata, size), LEFT_OUT, labels)


def roughly_equal_bins(points: Floats, strata: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Equal bins, but a short remainder joins the bin beside it."""
    labels = equal_size_bins(points, strata, size)
    return np.asarray(labels - short_remainders(labels, strata, size))


def tiles(points: Floats, strata: Ints, size: int) -> list[Ints]:
    """Return the sorted rows of each bin of `equal_size_bins`, as tiles for a slower binning to work on."""
    labels = equal_size_bins(points, strata, size)
    rows = np.argsort(labels, kind="stable")
    return np.split(rows, boundaries(labels[rows])[1:-1])
