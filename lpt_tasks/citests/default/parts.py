"""The parts of the test, each of which looks for one shape of dependence, and the combination of their p-values."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from ...nulls.cauchy import LARGEST_P, combine, combine_groups

# PLAIN is X's residual × Y's residual. X_SQUARED is X's squared residual × Y's residual, and Y_SQUARED the reverse.
# BOTH_SQUARED is the product of the two squares. VARYING looks for a sign that varies between regions of Z. LEVELS
# compares the levels of a category that has too many of them for an indicator each.
PLAIN, X_SQUARED, Y_SQUARED, BOTH_SQUARED, VARYING, LEVELS = range(6)
# The weight of each part, in the order above. Most real dependence is monotone, so PLAIN gets the largest weight, at
# which it loses little power.
WEIGHTS = np.array([0.66, 0.08, 0.08, 0.03, 0.15, 0.4])
# With a category, the plain part has a term (a "cell") for each pair of residuals. These are the weights of the test of
# the sum of the cells' squared scores, and of the tests of single cells.
TOGETHER_AND_SINGLY = np.array([2 / 3, 1 / 3])


def combine_by_part(p_values: Floats, pair: Ints, part: Ints, pairs: int, largest: float = LARGEST_P) -> Floats:
    """Combine the p-values of terms into those of parts, as (pairs, parts), with NaN for a part without terms.

    `pair` and `part` say where each term belongs.
    """
    parts = len(WEIGHTS)
    return combine_groups(p_values, pair * parts + part, pairs * parts, largest).reshape(pairs, parts)


@kernel
def combined(p_values: Floats) -> float:
    """Combine the p-values of one pair's parts. A part that the pair lacks has the p-value NaN, and is skipped.

    A single part keeps its own p-value, which a combination would cap if it were near 1.
    """
    count, last = 0, np.nan
    for p in p_values:
        if not np.isnan(p):
            count += 1
            last = p
    return combine(p_values, WEIGHTS) if count > 1 else last


@kernel
def combine_each(p_values: Floats) -> Floats:
    """Apply `combined` to each row of `p_values`, which has the shape (pairs, parts)."""
    out = np.empty(len(p_values))
    for i in range(len(p_values)):
        out[i] = combined(p_values[i])
    return out
