"""The sandwich variance of a regression coefficient, which allows for unequal error variances and for clusters.

A coefficient is a weighted sum of the outcome. Here `lever` holds those weights, up to a factor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..core.arrays import Floats, Ints
from ..core.jit import kernel

# A few units estimate a variance poorly, and can give 0. So a small variance is pulled up towards the variance under
# equal error variances, which counts as this many units.
_PRIOR_UNITS = 2.0
_MOST_LEVERAGE = 0.9  # a unit's leverage h is capped at this, which bounds the correction 1 / (1 - h)
# With fewer degrees of freedom than this, an interval would be wider than the units' own slopes could justify.
_LEAST_FREEDOM = 2.0


@dataclass(frozen=True)
class Errors:
    """The errors of a regression are `outcome - slope * fitted`. Each row counts `weights` times."""

    outcome: Floats
    fitted: Floats
    slope: float
    weights: Floats
    spent: float  # the degrees of freedom that the fit to Z took, as a share of the rows
    groupings: Sequence[Ints] = ()  # rows that share a code in one of these are not independent

    def variance(self, lever: Floats) -> tuple[float, float]:
        """Return the variance of the weighted sum of `lever` times the outcome, and its degrees of freedom.

        Each unit's square is corrected for its leverage, and the degrees of freedom count the units that carry the sum,
        as in Bell and McCaffrey (2002). A second grouping adds the excess of its variance over that for independent
        rows.
        """
        columns = lever, self.outcome, self.fitted, self.slope, self.weights
        row_variance, levers, fourths, homoscedastic = _by_row(*columns)
        variance, freedom = row_variance, levers**2 / (fourths + 1e-300) - 1
        for k, codes in enumerate(self.groupings):
            clustered, units = _by_unit(*columns, codes, levers)
            variance, freedom = variance + max(clustered - row_variance, 0) if k else clustered, min(freedom, units - 1)
        freedom = max(freedom, 1.0)
        variance = max(variance, (freedom * variance + _PRIOR_UNITS * homoscedastic) / (freedom + _PRIOR_UNITS))
        return variance / max(1 - self.spent, 0.05), max(freedom * (1 - self.spent), _LEAST_FREEDOM)

    def by_time(self, lever: Floats, times: Ints) -> Floats:
        """The sums at each time of the weights, the lever and the errors."""
        return _by_time(lever, self.outcome, self.fitted, self.slope, self.weights, times)


@kernel
def moments(x: Floats, y: Floats, weights: Floats) -> tuple[float, float, float, float, float]:
    """The weighted sums of 1, x, y, x² and xy."""
    total, xs, ys, squares, products = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(x)):
        weighted = np.float64(weights[i]) * x[i]
        total += weights[i]
        xs += weighted
        ys += np.float64(weights[i]) * y[i]
        squares += weighted * x[i]
        products += weighted * y[i]
    return total, xs, ys, squares, products


@kernel
def _by_row(
    lever: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats
) -> tuple[float, float, float, float]:
    """Return four sums for independent rows.

    They are the sandwich variance, the sums of the lever's squares and of its fourth powers, and the variance if all
    errors had the same variance.
    """
    rows, errors, levers, fourths, plain, leveraged = 1e-300, 0.0, 1e-300, 0.0, 0.0, 0.0
    for i in range(len(lever)):
        weight, square = np.float64(weights[i]), np.float64(lever[i]) ** 2
        error = weight * (outcome[i] - slope * fitted[i]) ** 2
        rows += weight
        errors += error
        levers += weight * square
        fourths += weight * square * square
        plain += square * error
        leveraged += square * square * error
    # 1 / (1 - h) is about 1 + h, for a row's leverage h.
    return plain + leveraged / levers, levers, fourths, levers * errors / rows


@kernel
def _by_unit(
    lever: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats, units: Ints, levers: float
) -> tuple[float, float]:
    """Return the variance when rows are clustered by `units`, and the effective number of units."""
    sums = np.zeros((units.max() + 1, 2))
    for i in range(len(lever)):
        weighted = np.float64(weights[i]) * lever[i]
        sums[units[i], 0] += weighted * (outcome[i] - slope * fitted[i])
        sums[units[i], 1] += weighted * lever[i]
    variance, concentration = 0.0, 1e-300
    for unit in range(len(sums)):
        leverage = sums[unit, 1] / levers
        variance += sums[unit, 0] ** 2 / (1 - min(leverage, _MOST_LEVERAGE))
        concentration += leverage**2
    return variance, 1 / concentration


@kernel
def _by_time(lever: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats, times: Ints) -> Floats:
    sums = np.zeros((3, times.max() + 1))
    for i in range(len(lever)):
        sums[0, times[i]] += weights[i]
        sums[1, times[i]] += weights[i] * lever[i]
        sums[2, times[i]] += weights[i] * (outcome[i] - slope * fitted[i])
    return sums


def half_width(variance: float, freedom: float, comparisons: int = 1) -> float:
    """Return half the width of a 95% interval, for an estimate that was the largest of this many `comparisons`."""
    return float(-stdtrit(freedom, 0.025 / comparisons)) * math.sqrt(variance)
