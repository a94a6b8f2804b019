"""Putting the numeric columns of Z on a scale where distances mean something."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats


def mid_ranks(values: Floats) -> Floats:
    """Ranks in (0, 1). Tied values share the middle of theirs."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(((np.cumsum(counts) - counts / 2) / len(values))[codes])


def scaled(numbers: Floats, scale: str) -> Floats:
    """The points to bin, from columns that are not constant.

    "none" keeps the ratios of all distances. The columns come back in an order that depends on neither their given
    order nor their units, because the first of several equally wide axes is the one that gets split.
    """
    if not numbers.size:
        return numbers
    ranks = np.column_stack([mid_ranks(column) for column in numbers.T])
    order = np.argsort(ranks.sum(axis=1) ** 2 @ ranks, kind="stable")
    if scale == "rank":
        return np.ascontiguousarray(ranks[:, order])
    # Halved, so that no difference overflows; shifted, so that 1e15 + small keeps its digits; and brought near 1 by
    # a power of two, which is exact, so that no square of 1e-300 underflows.
    points = numbers[:, order] / 2
    points -= points.min(axis=0)
    points = np.ldexp(points, -np.frexp(points.max(axis=0 if scale == "standard" else None))[1])
    if scale == "standard":
        points /= np.sort(points, axis=0).std(axis=0)  # sorted, so that row order cannot change the rounding
    return np.ascontiguousarray(points)
