"""Directions in Z along which residuals are scanned for what the smooth basis missed."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints
from ..jit import kernel
from .confounders import Confounders

BUCKETS = 128
# Sums and differences of two numbers are scanned too, where Z has at most this many.
_MOST_PAIRED = 4
# A misfit biases a test once its sum of squares nears sqrt(n). This many times sqrt(n) rows are enough to see that.
_SAMPLE_PER_ROOT = 70


class Axes:
    """The numbers of Z, then their sums and differences. `codes` holds each row's bucket along each."""

    def __init__(self, z: Confounders) -> None:
        self.points = z.points.astype(np.float32)
        unit = np.eye(len(z.points), dtype=np.float32)
        directions = [unit[j] for j in z.free]
        if len(z.free) <= _MOST_PAIRED:
            directions += [unit[i] + sign * unit[j] for i, j in combinations(z.free, 2) for sign in (1, -1)]
        self.plain = len(z.free)
        self.directions = np.array(directions)
        self.codes = np.array([bucketed(direction @ self.points) for direction in directions])
        n = self.points.shape[1]
        self.stride = max(1, int(np.sqrt(n) / _SAMPLE_PER_ROOT))
        self.sampled_codes = np.ascontiguousarray(self.codes[:, :: self.stride])
        self.sampled_points = np.ascontiguousarray(self.points[:, :: self.stride])

    @staticmethod
    def count(codes: Ints, mask: Floats) -> Floats:
        return _count(codes, mask)

    def values(self, axis: int) -> Floats:
        return np.asarray(self.directions[axis] @ self.points)


@kernel
def _count(codes: Ints, mask: Floats) -> Floats:
    counts = np.zeros((len(codes), BUCKETS))
    for axis in range(len(codes)):
        for i in range(len(mask)):
            counts[axis, codes[axis, i]] += mask[i]
    return counts


@kernel
def bucketed(values: Floats) -> Ints:
    """Codes below `BUCKETS` that rise with the values, and are about equally frequent if those are normal."""
    total, squares = 0.0, 0.0
    for i in range(len(values)):
        total += values[i]
        squares += values[i] * values[i]
    mean = np.float32(total / len(values))
    scale = np.float32(1 / np.sqrt(max(squares / len(values) - (total / len(values)) ** 2, 1e-30)))
    codes = np.empty(len(values), np.uint8)
    for i in range(len(values)):
        v = (values[i] - mean) * scale
        position = np.float32(BUCKETS / 2) * (np.float32(1) + v / np.sqrt(np.float32(1.5) + v * v))
        codes[i] = np.uint8(min(max(np.int32(position), 0), BUCKETS - 1))
    return codes


@kernel
def scan(codes: Ints, counts: Floats, residual: Floats, skewed: bool) -> Floats:
    """For each axis, the evidence of a step and of waves in the residuals, in units of their variance.

    Columns: the step's score, its bucket, its half-width; the waves' score, their number of pieces.
    If the noise is `skewed`, a few large residuals are no evidence.
    """
    found = np.zeros((len(codes), 5))
    total = 0.0
    for i in range(len(residual)):
        total += residual[i] * residual[i]
    sums, variances = np.zeros(BUCKETS + 1), np.zeros(BUCKETS + 1)
    pairs = np.empty((BUCKETS, 2), np.float32)
    for axis in range(len(codes)):
        pairs[:] = 0.0
        row = codes[axis]
        for i in range(len(residual)):
            pairs[row[i], 0] += residual[i]
            pairs[row[i], 1] += residual[i] * residual[i]
        rows = np.zeros(BUCKETS + 1)
        for b in range(BUCKETS):
            sums[b + 1] = sums[b] + pairs[b, 0]
            variances[b + 1] = variances[b] + pairs[b, 1]
            rows[b + 1] = rows[b] + counts[axis, b]
        average = total / max(rows[BUCKETS], 1.0) + 1e-30
        for width in (1, 2, 4, 8, 16):
            for b in range(1, BUCKETS):
                low, high = max(b - width, 0), min(b + width, BUCKETS)
                left, right = rows[b] - rows[low], rows[high] - rows[b]
                if left == 0 or right == 0:
                    continue
                step = (sums[high] - sums[b]) / right - (sums[b] - sums[low]) / left
                between = step * step * left * right / (left + right)
                # Noise is the larger of the average and the local variance, the step itself set aside.
                local = (variances[high] - variances[low] - (0.0 if skewed else between)) / max(left + right - 1, 1.0)
                score = between / max(average, local)
                if score > found[axis, 0]:
                    found[axis, 0], found[axis, 1], found[axis, 2] = score, b, width
            excess, pieces = 0.0, 0
            for b in range(0, BUCKETS, width):
                size = rows[b + width] - rows[b]
                if size > 0:
                    noise = max(average * size, variances[b + width] - variances[b])
                    excess += (sums[b + width] - sums[b]) ** 2 / noise - 1
                    pieces += 1
            score = excess - 1.5 * np.sqrt(2.0 * pieces)
            if score > found[axis, 3]:
                found[axis, 3], found[axis, 4] = score, BUCKETS // width
    return found
