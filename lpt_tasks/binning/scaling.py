"""Putting the numeric columns of Z on a scale where distances mean something."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats

# The reciprocal of anything smaller would overflow.
SMALLEST_SPREAD = 1e-300


def mid_ranks(values: Floats) -> Floats:
    """Return ranks scaled to (0, 1). Tied values get the average of their ranks."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    rank_of_value = (np.cumsum(counts) - counts / 2) / len(values)
    return np.asarray(rank_of_value[codes])


def scaled(numbers: Floats, scale: str) -> Floats:
    """The points to bin, from columns that are not constant.

    "none" keeps the ratios of all distances. "robust" divides by the median distance from the median, which no
    outlier can inflate. The columns come back in an order that depends on neither their given order nor their units,
    because the first of several equally wide axes is the one that gets split.
    """
    if not numbers.size:
        return numbers
    ranks = np.column_stack([mid_ranks(column) for column in numbers.T])
    sort_keys = ranks.sum(axis=1) ** 2 @ ranks  # one number for each column, made from ranks alone
    order = np.argsort(sort_keys, kind="stable")
    if scale == "rank":
        return np.ascontiguousarray(ranks[:, order])
    # Halved, so that no difference overflows, and shifted by the median, so that 1e15 + small keeps its digits.
    points: Floats = numbers[:, order] / 2
    points -= np.quantile(points, 0.5, axis=0, method="lower")
    if scale == "none":
        return _near_one(points, None)
    points = _near_one(points, 0)
    if scale == "standard":
        # Sort before taking the standard deviation, so that its rounding does not depend on the order of the rows.
        return np.asarray(points / np.sort(points, axis=0).std(axis=0))
    distances = [np.median(np.abs(column[column != 0])) for column in points.T]
    return _near_one(points / np.maximum(distances, SMALLEST_SPREAD), None)


def _near_one(points: Floats, axis: int | None) -> Floats:
    """Scale the largest absolute value to about 1, so that squares of tiny values do not underflow.

    The divisor is a power of two, so the division is exact.
    """
    _, exponent = np.frexp(np.abs(points).max(axis=axis))
    return np.ascontiguousarray(np.ldexp(points, -exponent))
