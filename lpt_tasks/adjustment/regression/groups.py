"""Random effects for repeated values of Z. For example, a flight's distance identifies its route, and each route has
its own air time.
"""

from __future__ import annotations

import numpy as np

from ...structure.intraclass import intraclass
from .fit import Fit
from .observed import Observed

_LEAST_SCORE = 2.5  # an intraclass correlation with a lower score than this is treated as noise
_LARGEST_SHARE = 0.99  # the intraclass correlation is capped at this, since the formulas divide by 1 minus it
_SMALLEST_DIVISOR = 0.05  # so that rescaling cannot blow up the residuals of a small group


def remove_group_effects(fit: Fit, observed: Observed) -> None:
    """Subtract random effects from `fit`, in place, for each grouping in which residuals are clearly correlated.

    The effect of a small group is poorly estimated, so its rows get less weight. The share of the variance that the
    effects are still expected to explain is recorded as `fit.misfit`.
    """
    ridge, design, mask = fit.ridge, observed.design, observed.mask
    assert ridge is not None and fit.shrinkage is not None
    for codes in design.groupings:
        # The intraclass correlation is the share of the residuals' variance that lies between the groups.
        score, share, _ = intraclass(fit.residual, mask, codes)
        if score < _LEAST_SCORE or share * observed.rows < observed.tolerated_misfit:
            continue
        share = min(share, _LARGEST_SHARE)
        counts = np.maximum(np.bincount(codes, mask), 1)
        # The best linear unbiased prediction of a group's effect is this share of the group's mean.
        reliability = counts * share / (1 - share + counts * share)
        residual = fit.residual
        # The group effects acted as noise in the smooth fit, so the smooth fit is updated between the two passes.
        for is_second_pass in (False, True):
            if is_second_pass:
                residual -= ridge.basis.matrix @ ridge.coefficients(fit.shrinkage * ridge.coordinates(residual))
            effects = (reliability * np.bincount(codes, residual * mask) / counts).astype(np.float32)
            residual = residual - effects[codes]
            observed.centre(residual)
        left = (1 - reliability) ** 4  # the share of the variance of a group's mean that is left after both passes
        # For each group, the variance of what is left of its effect, and of a residual, in units of the noise variance.
        effect_variance = share * left / (1 - share)
        variance = 1 - (1 - left) / counts + effect_variance
        fitted = fit.target - residual
        # Subtracting a mean removes more variance from a small group. Rescale, or small groups would have small
        # residuals in both columns.
        weights = np.sqrt(variance).astype(np.float32)[codes]
        fit.residual = residual / np.maximum(weights, np.float32(_SMALLEST_DIVISOR))
        fit.target = fitted + fit.residual
        fit.weigh(weights)
        # Centring in a bin of ties removes a group's effect anyway, so only the other rows count below.
        untied = np.bincount(codes, mask * design.untied_rows)
        fit.misfit = max(fit.misfit, float(untied @ effect_variance / (counts @ variance)))
        df_by_group = untied * (counts > 1) * (1 - left) ** 2 * variance**2 / counts
        fit.df_taken += float(df_by_group.sum() * observed.rows / (counts @ variance**2))
