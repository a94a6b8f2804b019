"""The default bins: rows with equal Z form a bin of their own, and a k-d tree groups the rest."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel
from .labels import boundaries, refine, tidy


@kernel
def _widest_axis(points: Floats, order: Ints, low: int, high: int) -> int:
    """Return the axis along which the points `order[low:high]` have the largest variance, or -1 if none varies."""
    best, best_spread = -1, 0.0
    for axis in range(points.shape[0]):
        first, total, squares = points[axis, order[low]], 0.0, 0.0
        for i in range(low, high):
            offset = points[axis, order[i]] - first
            total += offset
            squares += offset * offset
        spread = squares - total * total / (high - low)
        # Standardised axes start with equal spreads, so the margin keeps rounding errors from choosing between them.
        if spread > best_spread * (1 + 1e-7):
            best, best_spread = axis, spread
    return best


@kernel
def _cut(values: Floats, weights: Floats, order: Ints, low: int, high: int, target: float, margin: int) -> int:
    """Partition `order[low:high]` so that about `target` weight lies before the returned position.

    Equal values stay on one side, unless that leaves the other with fewer than `margin` points.
    """
    first, last, before = low, high, 0.0
    while True:
        # A step of quickselect. Points below the pivot end up before `less`, and points above it from `greater` on.
        pivot = values[order[(first + last) // 2]]
        less, i, greater = first, first, last
        below, equal = 0.0, 0.0  # the weights of the points below the pivot and equal to it
        while i < greater:
            point = order[i]
            if values[point] < pivot:
                order[i], order[less] = order[less], point
                below += weights[point]
                less += 1
                i += 1
            elif values[point] > pivot:
                greater -= 1
                order[i], order[greater] = order[greater], point
            else:
                equal += weights[point]
                i += 1
        if before + below > target and less > first:
            last = less
        elif before + below + equal < target and greater < last:
            first, before = greater, before + below + equal
        else:
            break
    # The target lies among the values equal to the pivot, so cut to their left or their right, whichever is nearer.
    left_fits = low + margin <= less <= high - margin
    right_fits = low + margin <= greater <= high - margin
    if left_fits and (not right_fits or target - before - below <= equal / 2):
        return less
    return greater if right_fits else (low + high) // 2


@kernel
def kd_leaves(points: Floats, weights: Floats, starts: Ints, size: float, leaves: int) -> Ints:
    """Return the k-d tree leaf of each column of `points`. Each range of `starts` is halved along its widest axis.

    If `size` is above 0, halving stops when a leaf has about that total weight. Otherwise a range gets up to `leaves`
    leaves, which must be a power of two, and the leading bits of a label identify the leaf's ancestors.
    """
    order = np.arange(points.shape[1])
    labels = np.empty(points.shape[1], np.int64)
    stack = [(starts[s], starts[s + 1], 0, leaves) for s in range(len(starts) - 1)]
    margin = max(2, int(size / 3)) if size > 0 else 1
    while stack:
        low, high, label, parts = stack.pop()
        weight = 0.0
        for i in range(low, high):
            weight += weights[order[i]]
        if size > 0:
            label, parts = low, int(weight / size + 0.5)
        can_split = parts > 1 and high - low >= 2 * margin
        axis = _widest_axis(points, order, low, high) if can_split else -1
        if axis < 0:
            for i in range(low, high):
                labels[order[i]] = label
            continue
        half = parts // 2
        cut = _cut(points[axis], weights, order, low, high, weight * half / parts, margin)
        stack.append((low, cut, label, half))
        stack.append((cut, high, label + half, half))
    return labels


def tie_groups(points: Floats, strata: Ints) -> Ints:
    """Return a label for each row, shared by the rows that have the same stratum and point.

    Labels follow the order of (stratum, point), so they do not depend on the order of the rows.
    """
    labels = strata
    for values in points.T:
        labels = refine(labels, [values])
        if labels.max() + 1 == len(labels):  # no ties are left
            break
    return labels


def bins_around_ties(points: Floats, strata: Ints, groups: Ints, bin_size: int, least: int = 2) -> Ints:
    """Return the bins of `adaptive_bins`, when the `groups` of tied rows are already known.

    A group with at least `least` rows is a bin by itself. Smaller groups share bins with their neighbours. The labels
    are not consecutive, and a row that is alone in its stratum gets its own label.
    """
    counts = np.bincount(groups)
    row_of = np.empty(len(counts), np.int64)
    row_of[groups] = np.arange(len(groups))
    small = counts < least
    rows = row_of[small]  # one row stands for each small group
    labels = np.arange(len(counts)) + np.count_nonzero(small)  # above any label that the k-d tree can give
    if len(rows):
        columns = np.ascontiguousarray(points[rows].T, dtype=np.float64)
        labels[small] = kd_leaves(columns, counts[small] * 1.0, boundaries(strata[rows]), float(bin_size), 0)
    return np.asarray(labels[groups])


def adaptive_bins(points: Floats, strata: Ints, bin_size: int, rng: np.random.Generator) -> Ints:
    """A label per row of `points`, or -1 for a row with no partner. No bin crosses a stratum or splits a tie.

    The bins are a function of the set of points alone, so `rng` is not drawn from.
    """
    if not len(strata):
        return np.empty(0, np.int64)
    return tidy(bins_around_ties(points, strata, tie_groups(points, strata), bin_size))
