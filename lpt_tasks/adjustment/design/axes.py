"""Directions in Z along which residuals are scanned for what the smooth basis missed."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from .confounders import Confounders

BUCKETS = 128
_WIDEST = 16  # buckets on each side of a step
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
        codes[i] = min(max(int(position), 0), BUCKETS - 1)
    return codes


@kernel
def scan(codes: Ints, counts: Floats, residual: Floats, skewed: bool) -> Floats:
    """For each axis, the evidence of a step and of waves in the residuals, in units of their variance.

    Columns: the step's score, its bucket, its half-width; the waves' score, their number of pieces.
    If the noise is `skewed`, a few large residuals are no evidence.
    """
    found, pairs = np.zeros((len(codes), 5)), np.empty((BUCKETS, 2), np.float32)
    # Running totals of rows, residuals and squares, which go on level past both ends so that windows need no bounds.
    totals, scores = np.zeros((3, BUCKETS + 2 * _WIDEST + 1), np.float32), np.empty(BUCKETS, np.float32)
    rows, sums, squares = totals[0], totals[1], totals[2]
    removed = np.float32(0 if skewed else 1)
    for axis in range(len(codes)):
        pairs[:] = 0.0
        row = codes[axis]
        for i in range(len(residual)):
            bucket, value = row[i], residual[i]
            pairs[bucket, 0] += value
            pairs[bucket, 1] += value * value
        for b in range(BUCKETS + _WIDEST):
            inside = b < BUCKETS
            rows[_WIDEST + b + 1] = rows[_WIDEST + b] + (counts[axis, b] if inside else 0)
            sums[_WIDEST + b + 1] = sums[_WIDEST + b] + (pairs[b, 0] if inside else 0)
            squares[_WIDEST + b + 1] = squares[_WIDEST + b] + (pairs[b, 1] if inside else 0)
        average = np.float32(squares[-1] / max(rows[-1], 1) + 1e-30)
        for width in (1, 2, 4, 8, _WIDEST):
            _step_scores(totals, width, average, removed, scores)
            for b in range(BUCKETS):
                if scores[b] > found[axis, 0]:
                    found[axis, 0], found[axis, 1], found[axis, 2] = scores[b], b, width
            excess, pieces = 0.0, 0
            for b in range(_WIDEST, _WIDEST + BUCKETS, width):
                size = rows[b + width] - rows[b]
                if size > 0:
                    excess += (sums[b + width] - sums[b]) ** 2 / max(
                        average * size, squares[b + width] - squares[b]
                    ) - 1
                    pieces += 1
            score = excess - 1.5 * np.sqrt(2.0 * pieces)
            if score > found[axis, 3]:
                found[axis, 3], found[axis, 4] = score, BUCKETS // width
    return found


@kernel
def _step_scores(totals: Floats, width: int, average: np.float32, removed: np.float32, scores: Floats) -> None:
    """The squared score for a step between the `width` buckets on each side of every boundary."""
    low, high, one = _WIDEST - width, _WIDEST + width, np.float32(1)
    rows, rows_before, rows_after = totals[0, _WIDEST:], totals[0, low:], totals[0, high:]
    sums, sums_before, sums_after = totals[1, _WIDEST:], totals[1, low:], totals[1, high:]
    squares_before, squares_after = totals[2, low:], totals[2, high:]
    for b in range(BUCKETS):
        left, right = rows[b] - rows_before[b], rows_after[b] - rows[b]
        step = (sums_after[b] - sums[b]) * left - (sums[b] - sums_before[b]) * right
        between = step * step / max(left * right * (left + right), one)
        # Noise is the larger of the average and the local variance, with the step itself `removed` from the latter.
        local = (squares_after[b] - squares_before[b] - removed * between) / max(left + right - one, one)
        scores[b] = between / max(average, local) if left * right > 0 else np.float32(0)
