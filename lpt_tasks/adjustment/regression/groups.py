"""Effects of single values of Z, as random effects. Air time by distance is of this kind: a distance is a route."""

from __future__ import annotations

import numpy as np

from ...structure.intraclass import intraclass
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
        fitted = fit.target - residual
        # A mean takes more from a small group, which would otherwise look quiet in both columns.
        weights = np.sqrt(variance).astype(np.float32)[codes]
        fit.residual = residual / np.maximum(weights, np.float32(0.05))
        fit.target = fitted + fit.residual
        fit.weigh(weights)
        untied = np.bincount(codes, mask * design.untied_rows)
        fit.misfit = max(fit.misfit, float(untied @ effects / (counts @ variance)))
        taken = untied * (counts > 1) * (1 - left) ** 2 * variance**2 / counts
        fit.freedom += float(taken.sum() * observed.rows / (counts @ variance**2))
