"""Sums of products when the signs of whole groups of rows are flipped."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc

from ..core.arrays import Floats, Ints
from ..core.jit import kernel

REGIONS = 8
# What `group_sums` accumulates over groups g, where S is a group's sum of products, and X and Y those of squares.
SS, SX, SY, XX, XY, YY = range(6)


@kernel
def group_sums(x: Floats, y: Floats, order: Ints, groups: Ints, regions: Ints) -> tuple[Floats, Floats, Floats]:
    """For every column of `x` with every column of `y`: S and S² by region, and the six sums named above.

    `order` lists the rows by group and then region, and `groups` and `regions` are in that order.
    """
    p, q = x.shape[1], y.shape[1]
    sums, squares, moments = np.zeros((REGIONS, p * q)), np.zeros((REGIONS, p * q), np.float32), np.zeros((6, p, q))
    cell, group = np.zeros((p, q), np.float32), np.zeros((p, q), np.float32)
    flat, whole, x_squares, y_squares = cell.ravel(), group.ravel(), np.zeros(p, np.float32), np.zeros(q, np.float32)
    i, n = 0, len(order)
    while i < n:
        region, end = regions[i], i + 1
        while end < n and groups[end] == groups[i] and regions[end] == region:
            end += 1
        for first in range(i, end, 4):  # four rows at a time, so that `cell` is read and written less often
            r0, r1, r2, r3 = (
                order[first],
                order[min(first + 1, n - 1)],
                order[min(first + 2, n - 1)],
                order[min(first + 3, n - 1)],
            )
            w1, w2, w3 = np.float32(first + 1 < end), np.float32(first + 2 < end), np.float32(first + 3 < end)
            y0, y1, y2, y3 = y[r0], y[r1], y[r2], y[r3]
            for b in range(q):
                y_squares[b] += y0[b] * y0[b] + w1 * y1[b] * y1[b] + w2 * y2[b] * y2[b] + w3 * y3[b] * y3[b]
            for a in range(p):
                a0, a1, a2, a3, row = x[r0, a], w1 * x[r1, a], w2 * x[r2, a], w3 * x[r3, a], cell[a]
                x_squares[a] += a0 * a0 + a1 * a1 + a2 * a2 + a3 * a3
                for b in range(q):
                    row[b] += a0 * y0[b] + a1 * y1[b] + a2 * y2[b] + a3 * y3[b]
        total, square = sums[region], squares[region]
        for k in range(p * q):
            total[k] += flat[k]
            square[k] += flat[k] * flat[k]
            whole[k] += flat[k]
            flat[k] = 0
        if end == n or groups[end] != groups[i]:
            for a in range(p):
                s, u = group[a], x_squares[a]
                for b in range(q):
                    moments[SS, a, b] += s[b] * s[b]
                    moments[SX, a, b] += s[b] * u
                    moments[SY, a, b] += s[b] * y_squares[b]
                    moments[XY, a, b] += u * y_squares[b]
                moments[XX, a, 0] += u * u
            for b in range(q):
                moments[YY, 0, b] += y_squares[b] * y_squares[b]
            whole[:], x_squares[:], y_squares[:] = 0, 0, 0
        i = end
    for a in range(p):
        for b in range(q):
            moments[XX, a, b], moments[YY, a, b] = moments[XX, a, 0], moments[YY, 0, b]
    return sums.reshape(REGIONS, p, q), squares.reshape(REGIONS, p, q), moments


@kernel
def by_group(x: Floats, y: Floats, groups: Ints) -> Floats:
    """Each group's sums of products, as (groups, columns of x × columns of y)."""
    sums = np.zeros((groups.max() + 1, x.shape[1], y.shape[1]), np.float32)
    for i, group in enumerate(groups):
        for a in range(x.shape[1]):
            for b in range(y.shape[1]):
                sums[group, a, b] += x[i, a] * y[i, b]
    return sums.reshape(len(sums), -1)


def two_sided(score: Floats, units: Floats) -> Floats:
    """P(|ΣεS| / √ΣS² ≥ score) over signs ε of so many `units`.

    This is Student's test of the sums, which is exact if they are normal and alike, and cautious if their variances
    differ (Ibragimov and Müller, 2010). It never goes under the chance that all signs agree.
    """
    units = np.maximum(units, 1.001)
    p = betainc((units - 1) / 2, 0.5, np.clip(1 - np.square(score) / units, 0, 1))
    return np.asarray(np.maximum(p, 2.0 ** np.maximum(1 - units, -990)))
