"""Signed and absolute within-bin covariance (the paper's sections 2.2.1 and 4.3.2)."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel
from ..nulls.layout import Layout
from ..nulls.statistic import TILE_ENTRIES, Statistic


@kernel
def products(x: Floats, y: Floats, orders: Ints) -> Floats:
    """For each bin, pair of columns and order: the sum over rows i of x[order[i]] y[i]."""
    bins, size, count = orders.shape
    sums = np.zeros((bins, x.shape[2] * y.shape[2], count))
    column = np.empty(size)
    for k in range(bins):
        for p in range(x.shape[2]):
            for i in range(size):
                column[i] = x[k, i, p]
            for q in range(y.shape[2]):
                total = sums[k, p * y.shape[2] + q]
                # Handle two rows at a time, to halve the reads and writes of `total`. An odd last row is paired with a
                # weight of 0.
                for i in range(0, size, 2):
                    j = min(i + 1, size - 1)
                    u, v = y[k, i, q], y[k, j, q] * (j - i)
                    first, second = orders[k, i], orders[k, j]
                    for b in range(count):
                        total[b] += u * column[first[b]] + v * column[second[b]]
    return sums


def _lengths(x: Floats, y: Floats, orders: Ints) -> Floats:
    sums = products(x, y, orders)
    return np.abs(sums, out=sums) if sums.shape[1] == 1 else np.linalg.norm(sums, axis=1, keepdims=True)


def _prepare(layout: Layout, x: Floats, y: Floats) -> tuple[Floats, Floats, int]:
    """Centre and scale the columns. Also return the power of two that restores the scale of their products."""
    x, x_exponents = layout.centred(x)
    y, y_exponents = layout.centred(y)
    if x.shape[1] == y.shape[1] == 1:
        return x, y, int(x_exponents[0] + y_exponents[0])
    # Several columns have no common unit, so each gets a mean within-bin variance of 1. No permutation changes that.
    for side in (x, y):
        deviations = np.sqrt(np.square(side).sum(axis=0) / len(layout.sizes))
        side /= np.where(deviations > 0, deviations, 1)
    return x, y, 0


def covariance(layout: Layout, x: Floats, y: Floats) -> Statistic:
    """The sum of the bins' covariances. With several columns, the squared Frobenius norm of that sum."""
    x, y, exponent = _prepare(layout, x, y)
    return Statistic(layout, x, y, products, bilinear=True, exponent=exponent)


def abs_covariance(layout: Layout, x: Floats, y: Floats) -> Statistic:
    """The mean absolute covariance of the bins. With several columns, the mean of their Frobenius norms."""
    x, y, exponent = _prepare(layout, x, y)
    return Statistic(layout, x, y, _lengths, factor=1 / len(layout.sizes), exponent=exponent)


def concentration(x: Floats, y: Floats, labels: Ints) -> float:
    """Return the paper's ε_n for the covariance statistic: how far a single bin can dominate the sum.

    It is the largest range of a bin's term under permutation, divided by the standard deviation of the sum. With
    several columns it is the largest over their pairs. It is infinite if no permutation changes anything.
    """
    layout = Layout(labels)
    if not layout.tiles:
        return np.inf
    x, y = (layout.centred(side.reshape(len(labels), -1))[0] for side in (x, y))
    ranges, variances = np.zeros((2, x.shape[1], y.shape[1]))
    for tile in layout.tiles:
        for piece in tile.pieces(TILE_ENTRIES // ranges.size):
            # By the rearrangement inequality, a term is largest in the same order and smallest in the opposite one.
            a, b = np.sort(piece.of(x), axis=1), np.sort(piece.of(y), axis=1)
            ranges = np.maximum(ranges, np.einsum("kip,kiq->kpq", a, b - b[:, ::-1]).max(axis=0))
            variances += np.square(a).sum(axis=1).T @ np.square(b).sum(axis=1) / (tile.size - 1)
    moving = variances > 0
    return float((ranges[moving] / np.sqrt(variances[moving])).max()) if moving.any() else np.inf
