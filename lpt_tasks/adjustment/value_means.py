"""An effect of its own for each value of a number in Z. Air time by distance is of this kind: a distance is a route."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel
from .adjusted import Adjusted
from .regression.observed import Observed

_BACKFITS = 2
_SCORE = 2.5  # of the likeness of rows with one value, past which it is not noise


def less_value_means(result: Adjusted, observed: Observed) -> Adjusted:
    """`result` itself, unless rows that share a value of some number, or of all of Z, have residuals that are alike.

    Then nothing can be known of a value that only one row has, and such rows are set aside.
    """
    ridge, shrinkage, design = result.ridge, result.shrinkage, observed.design
    assert ridge is not None and shrinkage is not None
    for codes in design.repeated:
        score, correlation = _likeness(result.residual, observed.mask, codes)
        if score < _SCORE or correlation * observed.rows < observed.worth:
            continue
        counts = np.bincount(codes, observed.mask)
        residual = result.residual
        for turn in range(_BACKFITS + 1):
            if turn:
                residual = residual - ridge.basis.matrix @ ridge.coefficients(shrinkage * ridge.coordinates(residual))
            means = np.bincount(codes, residual * observed.mask) / np.maximum(counts, 1)
            residual = residual - means.astype(np.float32)[codes]
            observed.centre(residual)
        fitted, company = result.fitted + result.residual - residual, counts[codes]
        weights = (company > 1).astype(np.float32) * (1 if result.weights is None else result.weights)
        # A mean takes more from a small group, which would otherwise look quiet in both columns.
        residual *= np.sqrt(company / np.maximum(company - 1, 1)).astype(np.float32)
        taken = float((weights * design.untied_rows / np.maximum(company, 1)).sum() / max(weights.mean(), 0.01))
        result = replace(result, residual=residual, fitted=fitted, weights=weights, freedom=result.freedom + taken)
    return result


@kernel
def _likeness(residual: Floats, mask: Floats, codes: Ints) -> tuple[float, float]:
    """The score and the size of the correlation between the residuals of two rows with the same code."""
    table = np.zeros((codes.max() + 1, 4))
    for i, code in enumerate(codes):
        square = residual[i] * residual[i]
        table[code, 0] += mask[i]
        table[code, 1] += residual[i]
        table[code, 2] += square
        table[code, 3] += square * square
    products, variance, own = 0.0, 1e-60, 1e-30
    for count, total, squares, fourths in table:
        if count > 1:
            products += (total * total - squares) / count
            variance += 2 * max(squares * squares - fourths, 0.0) / count**2
            own += squares * (count - 1) / count
    return products / math.sqrt(variance), products / own
