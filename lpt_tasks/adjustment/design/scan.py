"""Where residuals change most along an axis, from one pass over its histogram."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel

BUCKETS = 128
_WIDTHS = (2, 8, 32)  # buckets on each side of a split
_WIDEST = _WIDTHS[-1]
PARTS = 4  # of an axis, each with its best split


@kernel
def bucketed(values: Floats) -> Ints:
    """For each row of `values`, codes that rise with it, and are about equally frequent if it is normal."""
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
    """By parent, axis and part of the axis: the best squared score for a step in parent × residual, and its bucket."""
    shape = (len(parents), len(codes), PARTS)
    best, where = np.zeros(shape, np.float32), np.zeros(shape, np.int64)
    rows, histogram = np.empty(len(residual), np.complex64), np.empty(BUCKETS, np.complex64)
    # Running totals, which go on level past both ends so that windows need no bounds.
    sums, weights = np.zeros((2, BUCKETS + 2 * _WIDEST + 1), np.float32)
    scores, filled = np.empty(BUCKETS, np.float32), np.empty(BUCKETS, np.bool_)
    for p, parent in enumerate(parents):
        for i in range(len(rows)):  # as one complex number, both are added in one step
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
            scores[:], least = 0, weights[-1] * np.float32(1e-4)
            for width in _WIDTHS:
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
    below = 0  # the last bucket before it that has rows
    for code in codes:
        below = max(below, int(code) if code < bucket else 0)
    rows, count = np.empty(len(codes) + 1, np.int64), 0
    for i in range(len(codes)):
        rows[count] = i
        count += (codes[i] >= below - 2) & (codes[i] < bucket + 3)
    rows = rows[:count]
    rows = rows[np.argsort(values[rows])]
    weighted = residual[rows] * parent[rows]
    mean, total, best, found = weighted.mean(), 0.0, -1.0, values[rows[0]]
    for i in range(len(rows) - 1):
        total += weighted[i] - mean
        if values[rows[i + 1]] > values[rows[i]] and abs(total) > best:
            best, found = abs(total), (values[rows[i]] + values[rows[i + 1]]) / 2
    return float(found)


@kernel
def select(gram: Floats, products: Floats, floors: Floats, least: float, most: int) -> Ints:
    """Forward selection among regressors with this Gram matrix, while one lowers the sum of squares by `least`."""
    gram, products, chosen = gram.copy(), products.copy(), np.empty(most, np.int64)
    for step in range(most):
        gains = np.where(np.diag(gram) > floors, products**2 / np.maximum(np.diag(gram), 1e-30), 0.0)
        chosen[step] = k = np.argmax(gains)
        if not gains[k] > least:
            return chosen[:step]
        column = gram[k] / gram[k, k]
        products -= column * products[k]
        gram -= np.outer(column, gram[k].copy())
    return chosen
