"""Tail probabilities of sums when the signs of whole units are flipped."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, chdtrc

from ..core.arrays import Floats

_UNREMARKABLE = 0.7  # the p-value that is given to any sum of squares under its mean


def two_sided(score: Floats, units: Floats) -> Floats:
    """Return P(|Σ ε S| / √(Σ S²) ≥ |score|), for the sums S of this many `units` and random signs ε.

    This is Student's test of the sums. It is exact if they are normal with equal variances, and conservative if their
    variances differ (Ibragimov and Müller, 2010). The p-value is never under the probability that all signs agree.
    """
    units = np.maximum(units, 1.001)
    p = betainc((units - 1) / 2, 0.5, np.clip(1 - np.square(score) / units, 0, 1))
    return np.asarray(np.maximum(p, _all_agree(units)))


def sum_of_squares_law(sums: Floats) -> tuple[float, float, float]:
    """Approximate the distribution of Σ_c (Σ_u ε_u S_uc)² over random signs ε by a shifted, scaled chi-squared.

    `sums` is S, as (units, cells). Returns the mean, and the scale and degrees of freedom that match the second and
    third cumulants.
    """
    squared_norms = np.einsum("uc,uc->u", sums, sums).astype(np.float64)
    is_wide = len(sums) < sums.shape[1]
    gram = sums @ sums.T if is_wide else sums.T @ sums  # the smaller of the two, which have the same traces
    # A unit's product with itself is the same under every flip, so it adds to the mean but not to the other cumulants.
    second = max(float(np.vdot(gram, gram)) - squared_norms @ squared_norms, 1e-9)
    # For each unit, the sum of the squares of its products with every unit.
    leverage = np.einsum("uv,uv->u", gram, gram) if is_wide else np.einsum("uv,uv->u", sums @ gram, sums)
    third = float(np.vdot(gram @ gram.T, gram)) - 3 * squared_norms @ leverage + 2 * (squared_norms**3).sum()
    third = max(third, 0.05 * second**1.5)
    return float(squared_norms.sum()), third / second, second**3 / third**2


def sum_of_squares(observed: Floats, laws: Floats, units: Floats) -> Floats:
    """Return the p-value of each `observed` sum of squares, given its row of `laws` from `sum_of_squares_law`.

    A row of NaN marks a sum that is under its mean, for which no law was computed.
    """
    mean, scale, freedom = laws.T
    p = chdtrc(freedom, np.maximum(freedom + (observed - mean) / scale, 0))
    p = np.maximum(p, _all_agree(units))
    return np.asarray(np.where(np.isnan(mean), _UNREMARKABLE, p))


def _all_agree(units: Floats) -> Floats:
    """Return the probability that all the units' signs agree, which is the smallest two-sided p-value."""
    return np.asarray(2.0 ** np.maximum(1 - units, -990))
