"""The weighted Cauchy combination of p-values (Liu and Xie, 2020), which holds however they depend on each other."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel
from ..core.results import SMALLEST_P

# P-values are capped here. One near 1 has a hugely negative deviate, which would cancel the evidence of the others.
LARGEST_P = 0.97


@kernel
def capped(p: float, largest: float) -> float:
    """Return a p-value as it enters a combination."""
    return min(max(p, SMALLEST_P), largest)


@kernel
def combine(p_values: Floats, weights: Floats, largest: float = LARGEST_P) -> float:
    """Return the upper Cauchy tail of the weighted mean of the p-values' Cauchy deviates, cot(πp).

    A p-value that is NaN or has no weight is skipped, and the result is NaN if none is left. The weights need not sum
    to 1. Each p-value is capped at `largest`.
    """
    total, weight = 0.0, 0.0
    for i in range(len(p_values)):
        if weights[i] > 0 and not np.isnan(p_values[i]):
            total += weights[i] / math.tan(math.pi * capped(p_values[i], largest))
            weight += weights[i]
    if weight == 0:
        return np.nan
    return max(math.atan2(1.0, total / weight) / math.pi, SMALLEST_P)


def combine_rows(p_values: Floats, weights: Floats, largest: float = LARGEST_P) -> Floats:
    """Apply `combine` to each row of `p_values`. `weights` has an entry for each column."""
    rows, width = p_values.shape
    return _combine_runs(p_values.ravel(), np.tile(weights, rows), np.arange(rows + 1) * width, largest)


def combine_groups(p_values: Floats, groups: Ints, count: int, largest: float = LARGEST_P) -> Floats:
    """Apply `combine`, with equal weights, to each of `count` groups. `groups` holds the group of each p-value."""
    bounds = np.append(0, np.cumsum(np.bincount(groups, minlength=count)))
    return _combine_runs(p_values[np.argsort(groups, kind="stable")], np.ones(len(groups)), bounds, largest)


@kernel
def _combine_runs(p_values: Floats, weights: Floats, bounds: Ints, largest: float) -> Floats:
    """Combine the p-values between each two successive `bounds`."""
    out = np.empty(len(bounds) - 1)
    for i in range(len(out)):
        run = slice(bounds[i], bounds[i + 1])
        out[i] = combine(p_values[run], weights[run], largest)
    return out
