"""The parents of one column in an additive model, by forward and backward selection on a penalised likelihood."""

from __future__ import annotations

import math

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.jit import kernel
from .sketch import Sketch, features_of, log_determinant

# The penalties for a parent's first coefficient and for each further one, in units of BIC's log(n).
FIRST_PENALTY = 2.0
_FURTHER_PENALTY = 1.0
_TIE = 1e-9  # gains per row that differ by less than this count as equal
_STEPS_PER_PARENT = 8  # a selection takes at most this many steps for each parent that it may choose


def additive_parents(sketch: Sketch, child: int, candidates: Ints, extra: Floats, most: int) -> tuple[float, list[int]]:
    """Choose up to `most` parents for `child`. Return their gain and the parents.

    The gain is the rise in twice the log likelihood, less the penalty. Each candidate has an `extra` penalty, in units
    of log(n).
    """
    bic_unit = math.log(sketch.rows) / sketch.rows  # log(n), per row
    fits = []
    for response, handicap in sketch.responses[child]:
        gain_per_row, is_chosen = _select(
            sketch.covariance, sketch.starts, sketch.main_counts, response, candidates, extra, bic_unit, most
        )
        gain = (gain_per_row - 2 * handicap) * sketch.rows
        fits.append((gain, candidates[is_chosen].tolist()))
    return max(fits, key=lambda fit: fit[0])


@kernel
def _select(
    covariance: Floats,
    starts: Ints,
    main_counts: Ints,
    child: Ints,
    candidates: Ints,
    extra: Floats,
    bic_unit: float,
    most: int,
) -> tuple[float, Bools]:
    """Run the stepwise selection. Return the gain per row, and a mask of the chosen candidates.

    A candidate has two terms: its main features, and its curves, which can enter only with the main features. So the
    model holds none of a candidate's features, its main ones, or all. Each step makes the best such change.

    `given_chosen` is the covariance matrix swept on the chosen terms, and `given_child_too` is swept on the child as
    well. A term's gain or loss is the difference between the log determinants of its submatrices in these two matrices.
    """
    features = np.concatenate((features_of(starts, candidates), child))
    given_chosen = covariance[features][:, features].copy()
    given_child_too = given_chosen.copy()
    _sweep(given_child_too, len(features) - len(child), len(features))
    widths = starts[candidates + 1] - starts[candidates]
    first = np.cumsum(widths) - widths  # where each candidate's features start in the two matrices
    sizes = np.zeros(len(candidates), np.int64)  # how many of each candidate's features are chosen
    total = 0.0
    for _ in range(_STEPS_PER_PARENT * most):
        best_change, best_candidate, best_size = _TIE, -1, 0
        has_room = np.count_nonzero(sizes) < most
        for k in range(len(candidates)):
            for size in (0, main_counts[candidates[k]], widths[k]):
                if size == sizes[k] or not (has_room or sizes[k]):
                    continue
                changed = first[k] + np.arange(min(size, sizes[k]), max(size, sizes[k]))
                change = log_determinant(given_chosen, changed) - log_determinant(given_child_too, changed)
                added_penalty = _penalty(size * len(child), extra[k]) - _penalty(sizes[k] * len(child), extra[k])
                change -= bic_unit * added_penalty
                if change > best_change + _TIE:
                    best_change, best_candidate, best_size = change, k, size
        if best_candidate < 0:
            break
        start = first[best_candidate] + min(best_size, sizes[best_candidate])
        end = first[best_candidate] + max(best_size, sizes[best_candidate])
        for matrix in (given_chosen, given_child_too):
            _sweep(matrix, start, end)
        sizes[best_candidate] = best_size
        total += best_change
    return total, sizes > 0


@kernel
def _penalty(coefficients: int, extra: float) -> float:
    """Return the penalty for one parent with this many `coefficients`, in units of log(n)."""
    return extra + FIRST_PENALTY + _FURTHER_PENALTY * (coefficients - 1) if coefficients else 0.0


@kernel
def _sweep(matrix: Floats, start: int, end: int) -> None:
    """Apply the sweep operator in place: regress all features on those from `start` to `end`, or undo that.

    A feature that has been swept has a negative diagonal entry.
    """
    for k in range(start, end):
        pivot = matrix[k, k]
        row = matrix[k].copy()
        for i in range(len(matrix)):
            factor = row[i] / pivot
            for j in range(len(matrix)):
                matrix[i, j] -= factor * row[j]
        for i in range(len(matrix)):
            matrix[i, k] = matrix[k, i] = row[i] / abs(pivot)
        matrix[k, k] = -1 / pivot
