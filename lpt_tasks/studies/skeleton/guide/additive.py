"""The parents of one column in an additive model, by forward and backward selection on a penalised likelihood."""

from __future__ import annotations

import math

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.jit import kernel
from .sketch import Sketch, features_of, log_determinant

# The penalties for a parent's first coefficient and for each further one, in units of BIC's log(n).
FIRST_PRICE, _FURTHER_PRICE = 2.0, 1.0


def additive_parents(sketch: Sketch, child: int, candidates: Ints, extra: Floats, most: int) -> tuple[float, list[int]]:
    """Choose at `most` so many parents for `child`. Return their gain and the parents.

    The gain is the rise in twice the log likelihood, less the penalty. Each candidate has an `extra` penalty, in units
    of log(n).
    """
    price, fits = math.log(sketch.rows) / sketch.rows, []
    for response, handicap in sketch.scales[child]:
        gain, chosen = _select(sketch.covariance, sketch.starts, sketch.mains, response, candidates, extra, price, most)
        fits.append(((gain - 2 * handicap) * sketch.rows, candidates[chosen].tolist()))
    return max(fits, key=lambda fit: fit[0])


@kernel
def _select(
    covariance: Floats, starts: Ints, mains: Ints, child: Ints, candidates: Ints, extra: Floats, price: float, most: int
) -> tuple[float, Bools]:
    """Run the stepwise selection. Return the gain for each row, and a mask of the chosen candidates.

    A candidate has two terms: its main features, and its curves, which can enter only with the main features.

    `without` is the covariance matrix swept on the chosen terms, and `within` is swept on the child as well. A term's
    gain or loss is the difference between the log determinants of its blocks in these two matrices.
    """
    features = np.concatenate((features_of(starts, candidates), child))
    without = covariance[features][:, features].copy()
    within = without.copy()
    _sweep(within, len(features) - len(child), len(features))
    widths = starts[candidates + 1] - starts[candidates]
    first = np.cumsum(widths) - widths
    held, total = np.zeros(len(candidates), np.int64), 0.0  # how many of each candidate's features are chosen
    for _ in range(8 * most):
        best, which, new = 1e-9, -1, 0
        room = np.count_nonzero(held) < most
        for k in range(len(candidates)):
            for size in (0, mains[candidates[k]], widths[k]):
                if size == held[k] or not (room or held[k]):
                    continue
                block = first[k] + np.arange(min(size, held[k]), max(size, held[k]))
                change = log_determinant(without, block) - log_determinant(within, block)
                change -= price * (_penalty(size * len(child), extra[k]) - _penalty(held[k] * len(child), extra[k]))
                if change > best + 1e-9:
                    best, which, new = change, k, size
        if which < 0:
            break
        for matrix in (without, within):
            _sweep(matrix, first[which] + min(new, held[which]), first[which] + max(new, held[which]))
        held[which], total = new, total + best
    return total, held > 0


@kernel
def _penalty(coefficients: int, extra: float) -> float:
    return extra + FIRST_PRICE + _FURTHER_PRICE * (coefficients - 1) if coefficients else 0.0


@kernel
def _sweep(matrix: Floats, start: int, end: int) -> None:
    """Apply the sweep operator in place: regress all features on those from `start` to `end`, or undo that.

    A feature that has been swept has a negative diagonal entry.
    """
    for k in range(start, end):
        pivot, row = matrix[k, k], matrix[k].copy()
        for i in range(len(matrix)):
            factor = row[i] / pivot
            for j in range(len(matrix)):
                matrix[i, j] -= factor * row[j]
        for i in range(len(matrix)):
            matrix[i, k] = matrix[k, i] = row[i] / abs(pivot)
        matrix[k, k] = -1 / pivot
