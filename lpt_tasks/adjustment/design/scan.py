"""Finding the splits along an axis at which the mean residual changes most, from a histogram of the axis."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel

BUCKETS = 128
_WIDTHS = (2, 8, 32)  # the window widths: how many buckets on each side of a split are compared
_WIDEST = _WIDTHS[-1]
PARTS = 4  # an axis is cut into this many parts, and the best split of each part is reported


@kernel
def bucketed(values: Floats) -> Ints:
    """Return bucket codes for each row of `values`. They rise with the value, and are about uniform for normal data."""
    codes = np.empty(values.shape, np.uint8)
    for axis, row in enumerate(values):
        mean, scale = np.float32(row.mean()), np.float32(1 / (row.std() + 1e-15))
        for i in range(len(row)):
            v = (row[i] - mean) * scale
            position = np.float32(BUCKETS / 2) * (np.float32(1) + v / np.sqrt(np.float32(1.5) + v * v))
            codes[axis, i] = min(max(int(position), 0), BUCKETS - 1)
    return codes


@kernel
def scan(codes: Ints, parents: Floats, residual: Floats, variance: Floats) -> tuple[Floats, Ints]:
    """Find the best step in parent × residual, for each parent, each axis and each part of that axis.

    A parent is a function of Z with which a step may interact; a parent of ones gives plain steps. Returns the squared
    scores of these steps, and the buckets at which they lie.
    """
    shape = (len(parents), len(codes), PARTS)
    best, where = np.zeros(shape, np.float32), np.zeros(shape, np.int64)
    rows, histogram = np.empty(len(residual), np.complex64), np.empty(BUCKETS, np.complex64)
    # Cumulative sums, padded with constant values at both ends so that the windows need no bounds checks.
    sums, weights = np.zeros((2, BUCKETS + 2 * _WIDEST + 1), np.float32)
    scores, filled = np.empty(BUCKETS, np.float32), np.empty(BUCKETS, np.bool_)
    for p, parent in enumerate(parents):
        for i in range(len(rows)):  # packed as a complex number, a sum and its variance take one addition
            rows[i] = complex(parent[i] * residual[i], parent[i] * parent[i] * variance[i])
        for axis, row in enumerate(codes):
            histogram[:] = 0
            for i in range(len(rows)):
                histogram[row[i]] += rows[i]
            for b in range(BUCKETS):
                sums[_WIDEST + b + 1] = sums[_WIDEST + b] + histogram[b].real
                weights[_WIDEST + b + 1] = weights[_WIDEST + b] + histogram[b].imag
                filled[b] = histogram[b].imag > 0
            sums[-_WIDEST:], weights[-_WIDEST:] = sums[-_WIDEST - 1], weights[-_WIDEST - 1]
            least = weights[-1] * np.float32(1e-4)  # the weight that each side of a split must exceed
            scores[:] = 0
            for width in _WIDTHS:
                # The cumulative sums and weights at each split, and at the low and the high end of its window.
                s, s_low, s_high = sums[_WIDEST:], sums[_WIDEST - width :], sums[_WIDEST + width :]
                w, w_low, w_high = weights[_WIDEST:], weights[_WIDEST - width :], weights[_WIDEST + width :]
                for b in range(BUCKETS):
                    left, right = w[b] - w_low[b], w_high[b] - w[b]
                    step = (s_high[b] - s[b]) * left - (s[b] - s_low[b]) * right
                    score = step * step / (left * right * (left + right)) if min(left, right) > least else np.float32(0)
                    scores[b] = max(scores[b], score)
            for b in range(BUCKETS):
                part = b * PARTS // BUCKETS
                if filled[b] and scores[b] > best[p, axis, part]:
                    best[p, axis, part], where[p, axis, part] = scores[b], b
    return best, where


@kernel
def threshold(values: Floats, codes: Ints, residual: Floats, parent: Floats, bucket: int) -> float:
    """The value near the start of `bucket` above which the mean of parent × residual changes most."""
    below = 0  # the last non-empty bucket before `bucket`
    for code in codes:
        below = max(below, int(code) if code < bucket else 0)
    # Collect the rows in the three buckets on each side of the split. Every row is written, but only these are kept.
    rows = np.empty(len(codes) + 1, np.int64)
    count = 0
    for i in range(len(codes)):
        rows[count] = i
        count += (codes[i] >= below - 2) & (codes[i] < bucket + 3)
    rows = rows[:count]
    rows = rows[np.argsort(values[rows])]
    weighted = residual[rows] * parent[rows]
    # Split where the cumulative sum of the centred values is farthest from zero.
    mean = weighted.mean()
    total, best = 0.0, -1.0
    found = values[rows[0]]
    for i in range(len(rows) - 1):
        total += weighted[i] - mean
        if values[rows[i + 1]] > values[rows[i]] and abs(total) > best:
            best, found = abs(total), (values[rows[i]] + values[rows[i + 1]]) / 2
    return float(found)


@kernel
def select(gram: Floats, products: Floats, floors: Floats, least: float, most: int) -> Ints:
    """Choose up to `most` regressors by forward selection, and return their indices.

    `products` are their inner products with the target. Selection stops when no regressor lowers the residual sum of
    squares by more than `least`. A regressor is skipped once its remaining sum of squares falls to its entry in
    `floors`.
    """
    gram, products = gram.copy(), products.copy()
    chosen = np.empty(most, np.int64)
    for step in range(most):
        gains = np.where(np.diag(gram) > floors, products**2 / np.maximum(np.diag(gram), 1e-30), 0.0)
        k = np.argmax(gains)
        chosen[step] = k
        if not gains[k] > least:
            return chosen[:step]
        # Project the chosen regressor out of the target and out of all the others.
        column = gram[k] / gram[k, k]
        products -= column * products[k]
        gram -= np.outer(column, gram[k].copy())
    return chosen
