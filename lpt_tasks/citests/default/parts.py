"""The parts of the test, each of which looks for one shape of dependence, and the combination of their p-values."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.jit import kernel
from ...nulls.tails import from_cauchy, to_cauchy

# PLAIN is X's residual × Y's residual. X_SQUARED is X's squared residual × Y's residual, and Y_SQUARED the reverse.
# BOTH_SQUARED is the product of the two squares. VARYING looks for a sign that varies between regions of Z. LEVELS
# compares the levels of a category that has too many of them for an indicator each.
PLAIN, X_SQUARED, Y_SQUARED, BOTH_SQUARED, VARYING, LEVELS = range(6)
# The weight of each part, in the order above. Most real dependence is monotone, so PLAIN gets the largest weight, at
# which it loses little power.
WEIGHTS = np.array([0.66, 0.08, 0.08, 0.03, 0.15, 0.4])
# With a category, the plain part has a term (a "cell") for each pair of residuals. The sum of the cells' squared scores
# gets this weight, and the tests of single cells share the rest.
SUM_OF_SQUARES = 2 / 3


@kernel
def combined(p_values: Floats) -> float:
    """Join one pair's p-values by the weighted Cauchy combination (Liu and Xie, 2020).

    A part that the pair lacks has the p-value NaN, and is skipped.
    """
    total, weight = 0.0, 0.0
    count, last = 0, np.nan
    for part in range(len(WEIGHTS)):
        if not np.isnan(p_values[part]):
            total += WEIGHTS[part] * to_cauchy(p_values[part])
            weight += WEIGHTS[part]
            count += 1
            last = p_values[part]
    return from_cauchy(total / weight) if count > 1 else last


@kernel
def combine_each(p_values: Floats) -> Floats:
    """Apply `combined` to each row of `p_values`, which has the shape (pairs, parts)."""
    out = np.empty(len(p_values))
    for i in range(len(p_values)):
        out[i] = combined(p_values[i])
    return out
