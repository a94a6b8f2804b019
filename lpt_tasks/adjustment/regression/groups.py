"""Random effects for repeated values of Z. For example, a flight's distance identifies its route, and each route has
its own air time.
"""

from __future__ import annotations

import numpy as np

from ...structure.intraclass import intraclass
from .fit import Fit
from .observed import Observed

_SCORE = 2.5  # an intraclass correlation with a lower score than this is treated as noise


def remove_group_effects(fit: Fit, observed: Observed) -> None:
    """Subtract random effects from `fit`, in place, for each grouping in which residuals are clearly correlated.

    The effect of a small group is poorly estimated, so its rows get less weight. The share of the variance that the
    effects are still expected to explain is recorded as `fit.misfit`.
    """
    ridge, design, mask = fit.ridge, observed.design, observed.mask
    assert ridge is not None and fit.shrinkage is not None
    for codes in design.groupings:
        score, share, _ = intraclass(fit.residual, mask, codes)
        if score < _SCORE or share * observed.rows < observed.worth:
            continue
        counts, share = np.maximum(np.bincount(codes, mask), 1), min(share, 0.99)
        # The best linear unbiased prediction of a group's effect is this share of the group's mean.
        reliability = counts * share / (1 - share + counts * share)
        residual = fit.residual
        # The group effects acted as noise in the smooth fit, so the smooth fit is updated between the two passes.
        for turn in range(2):
            if turn:
                residual -= ridge.basis.matrix @ ridge.coefficients(fit.shrinkage * ridge.coordinates(residual))
            residual = residual - (reliability * np.bincount(codes, residual * mask) / counts).astype(np.float32)[codes]
            observed.centre(residual)
        left = (1 - reliability) ** 4  # the share of the variance of a group's mean that is left after both passes
        effects = share * left / (1 - share)
        variance = 1 - (1 - left) / counts + effects
        fitted = fit.target - residual
        # Subtracting a mean removes more variance from a small group. Rescale, or small groups would have small
        # residuals in both columns.
        weights = np.sqrt(variance).astype(np.float32)[codes]
        fit.residual = residual / np.maximum(weights, np.float32(0.05))
        fit.target = fitted + fit.residual
        fit.weigh(weights)
        untied = np.bincount(codes, mask * design.untied_rows)
        fit.misfit = max(fit.misfit, float(untied @ effects / (counts @ variance)))
        taken = untied * (counts > 1) * (1 - left) ** 2 * variance**2 / counts
        fit.freedom += float(taken.sum() * observed.rows / (counts @ variance**2))
