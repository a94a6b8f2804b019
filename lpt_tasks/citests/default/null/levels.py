"""A category with too many levels for an indicator each, seen level by level.

Levels that share an indicator dilute each other. So the other column's residuals are also compared within the levels
themselves, by their intraclass correlation.
"""

from __future__ import annotations

import math

import numpy as np

from ....core.arrays import Floats, Ints
from ....nulls.cauchy import combine
from ....nulls.tails import chi_squared_tail
from ....structure.intraclass import intraclass


def by_level(levels: Ints, mask: Floats, residuals: Floats, axes: Floats) -> tuple[float, float, float]:
    """Test whether the other column's `residuals` differ between the `levels` of a category.

    Returns the p-value, the correlation ratio (the root of the share of the variance that lies between levels), and the
    effective number of levels. The levels are not adjusted for Z here, so only the intraclass correlation beyond the
    largest one among Z's own `axes` counts as evidence.
    """
    found = np.array([intraclass(residual, mask, levels) for residual in residuals])
    margin = max([0.0, *(intraclass(axis, mask, levels)[1] for axis in axes)])
    p_values = []
    for score, share, groups in found:
        excess = score * (1 - margin / share) if share > margin else min(score, 0)
        chi_squared = groups + excess * math.sqrt(2 * groups)
        p_values.append(chi_squared_tail(chi_squared, groups))
    sums_of_squares = np.einsum("fi,fi->f", residuals, residuals)
    mean_share = np.average(found[:, 1], weights=sums_of_squares + 1e-30)
    p_value = combine(np.array(p_values), np.ones(len(p_values)))
    ratio = math.sqrt(min(max(mean_share, 0), 1))
    return p_value, ratio, float(found[:, 2].max())
