"""Tail probabilities of sums when the signs of whole units are flipped."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, chdtrc

from ..core.arrays import Floats

_UNREMARKABLE = 0.7  # the p-value of a sum of squares that is under its mean


def two_sided(score: Floats, units: Floats) -> Floats:
    """P(|ΣεS| / √ΣS² ≥ score) over signs ε of so many `units`.

    This is Student's test of the sums, which is exact if they are normal and alike, and cautious if their variances
    differ (Ibragimov and Müller, 2010). It never goes under the chance that all signs agree.
    """
    units = np.maximum(units, 1.001)
    p = betainc((units - 1) / 2, 0.5, np.clip(1 - np.square(score) / units, 0, 1))
    return np.asarray(np.maximum(p, _all_agree(units)))


def sum_of_squares_law(sums: Floats) -> tuple[float, float, float]:
    """The mean of Σ_c (Σ_u ε_u S_uc)² over signs ε, and the scale and the degrees of freedom of a matching chi-squared.

    `sums` is S, as (units, cells). The match is of three cumulants.
    """
    own = np.einsum("uc,uc->u", sums, sums).astype(np.float64)
    gram = sums @ sums.T if len(sums) < sums.shape[1] else sums.T @ sums
    # A unit's product with itself is the same under every flip, so it adds to the mean alone.
    second = max(float(np.vdot(gram, gram)) - own @ own, 1e-9)
    leverage = np.einsum("uv,uv->u", *((gram, gram) if len(sums) < sums.shape[1] else (sums @ gram, sums)))
    third = max(float(np.vdot(gram @ gram.T, gram)) - 3 * own @ leverage + 2 * (own**3).sum(), 0.05 * second**1.5)
    return float(own.sum()), third / second, second**3 / third**2


def sum_of_squares(observed: Floats, laws: Floats, units: Floats) -> Floats:
    """P-values, from a row of `sum_of_squares_law` for each. A row of NaN stands for a sum that is under its mean."""
    mean, scale, freedom = laws.T
    p = chdtrc(freedom, np.maximum(freedom + (observed - mean) / scale, 0))
    return np.asarray(np.where(np.isnan(mean), _UNREMARKABLE, np.maximum(p, _all_agree(units))))


def _all_agree(units: Floats) -> Floats:
    return np.asarray(2.0 ** np.maximum(1 - units, -990))
