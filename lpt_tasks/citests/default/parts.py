"""The parts of the test, each of which looks for one shape of dependence, and the combination of their p-values."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.jit import kernel
from ...nulls.tails import from_cauchy, to_cauchy

# Residual × residual; X's square × Y's residual; the reverse; square × square; a sign that varies between regions of Z;
# and the levels of a category that has too many for an indicator each.
PLAIN, X_SQUARED, Y_SQUARED, BOTH_SQUARED, VARYING, LEVELS = range(6)
# Most real dependence is monotone, and a test of that shape loses little power at this weight.
WEIGHTS = np.array([0.66, 0.08, 0.08, 0.03, 0.15, 0.4])
# Between categories, the plain part gives this weight to the sum of its cells' squares, and the rest to single cells.
SUM_OF_SQUARES = 2 / 3


@kernel
def combined(p_values: Floats) -> float:
    """The weighted Cauchy combination (Liu and Xie, 2020) of one pair's parts. A part that it lacks is NaN."""
    total, weight, count, last = 0.0, 0.0, 0, np.nan
    for part in range(len(WEIGHTS)):
        if not np.isnan(p_values[part]):
            total, weight = total + WEIGHTS[part] * to_cauchy(p_values[part]), weight + WEIGHTS[part]
            count, last = count + 1, p_values[part]
    return from_cauchy(total / weight) if count > 1 else last


@kernel
def combine(p_values: Floats) -> Floats:
    """`combined` for each row."""
    out = np.empty(len(p_values))
    for i in range(len(p_values)):
        out[i] = combined(p_values[i])
    return out
