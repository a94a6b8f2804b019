"""Effects of single values of Z, as random effects. Air time by distance is of this kind: a distance is a route."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from .fit import Fit
from .observed import Observed

_SCORE = 2.5  # of an intraclass correlation, past which it is not noise


def remove_group_effects(fit: Fit, observed: Observed) -> None:
    """Take out the effects of the values whose rows have like residuals.

    The fewer rows a value has, the less is known of its effect. They get less weight, and what is left is `misfit`.
    """
    ridge, design, mask = fit.ridge, observed.design, observed.mask
    assert ridge is not None and fit.shrinkage is not None
    for codes in design.groupings:
        score, share, _ = intraclass(fit.residual, mask, codes)
        if score < _SCORE or share * observed.rows < observed.worth:
            continue
        counts, share = np.maximum(np.bincount(codes, mask), 1), min(share, 0.99)
        pull = counts * share / (1 - share + counts * share)  # the best linear unbiased prediction
        residual = fit.residual
        for turn in range(2):  # the effects were noise to the smooth fit, which is mended in between
            if turn:
                residual -= ridge.basis.matrix @ ridge.coefficients(fit.shrinkage * ridge.coordinates(residual))
            residual = residual - (pull * np.bincount(codes, residual * mask) / counts).astype(np.float32)[codes]
            observed.centre(residual)
        left = (1 - pull) ** 4  # of the variance of a group's mean
        effects = share * left / (1 - share)
        variance = 1 - (1 - left) / counts + effects
        fit.fitted = fit.fitted + fit.residual - residual
        # A mean takes more from a small group, which would otherwise look quiet in both columns.
        weights = np.sqrt(variance).astype(np.float32)[codes]
        fit.residual = residual / np.maximum(weights, np.float32(0.05))
        fit.weigh(weights)
        untied = np.bincount(codes, mask * design.untied_rows)
        fit.misfit = max(fit.misfit, float(untied @ effects / (counts @ variance)))
        taken = untied * (counts > 1) * (1 - left) ** 2 * variance**2 / counts
        fit.freedom += float(taken.sum() * observed.rows / (counts @ variance**2))


@kernel
def intraclass(residual: Floats, mask: Floats, codes: Ints) -> tuple[float, float, float]:
    """The score and the size of the correlation between the residuals of two rows with the same code.

    Last comes the effective number of groups behind it.
    """
    table = np.zeros((codes.max() + 1, 4))
    for i, code in enumerate(codes):
        square = residual[i] * residual[i]
        table[code, 0] += mask[i]
        table[code, 1] += residual[i]
        table[code, 2] += square
        table[code, 3] += square * square
    products, variance, own, spread, own_squares = 0.0, 1e-60, 1e-30, 0.0, 1e-60
    for count, total, squares, fourths in table:
        if count > 1:
            products += (total * total - squares) / count
            variance += 2 * max(squares * squares - fourths, 0.0) / count**2
            own += squares * (count - 1) / count
            spread += squares / count * (count - 1) / count
            own_squares += (squares / count) ** 2 * (count - 1) / count
    return products / math.sqrt(variance), products / own, max(spread**2 / own_squares, 1.0)
