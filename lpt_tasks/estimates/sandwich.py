"""The sandwich variance of a regression coefficient, which allows for unequal error variances and for clusters.

A coefficient is a linear combination of the outcome's values. `influence` holds each row's multiplier in that
combination, up to a common factor. For a slope, it is the predictor's residual.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
_LEAST_DF_LEFT = 0.05  # the fit to Z is taken to leave at least this share of the degrees of freedom


@dataclass(frozen=True)
class Errors:
    """The errors of a regression are `outcome - slope * fitted`. Each row counts `weights` times."""

    outcome: Floats
    fitted: Floats
    slope: float
    weights: Floats
    df_share: float  # the degrees of freedom that the fit to Z took, as a share of the rows
    groupings: Sequence[Ints] = ()  # rows that share a code in one of these are not independent

    def variance(self, influence: Floats) -> tuple[float, float]:
        """Return the variance of the weighted sum of `influence` times the outcome, and its degrees of freedom.

        Each unit's square is corrected for its leverage, and the degrees of freedom count the units that carry the sum,
        as in Bell and McCaffrey (2002). A second grouping adds the excess of its variance over that for independent
        rows.
        """
        columns = influence, self.outcome, self.fitted, self.slope, self.weights
        row_variance, information, fourth_powers, homoscedastic = _row_variance(*columns)
        variance = row_variance
        freedom = information**2 / (fourth_powers + 1e-300) - 1
        for k, codes in enumerate(self.groupings):
            clustered, units = _clustered_variance(*columns, codes, information)
            if k == 0:
                variance = clustered
            else:
                variance += max(clustered - row_variance, 0)
            freedom = min(freedom, units - 1)
        freedom = max(freedom, 1.0)
        with_prior = (freedom * variance + _PRIOR_UNITS * homoscedastic) / (freedom + _PRIOR_UNITS)
        variance = max(variance, with_prior)
        df_left = 1 - self.df_share
        return variance / max(df_left, _LEAST_DF_LEFT), max(freedom * df_left, _LEAST_FREEDOM)

    def by_time(self, influence: Floats, times: Ints) -> Floats:
        """Return three series over the `times`: the total weight, and the weighted sums of influence and errors."""
        return _by_time(influence, self.outcome, self.fitted, self.slope, self.weights, times)


class WeightedSums(NamedTuple):
    """The weighted sums of 1, x, y, x² and xy."""

    rows: float
    x: float
    y: float
    xx: float
    xy: float


def weighted_sums(x: Floats, y: Floats, weights: Floats) -> WeightedSums:
    return WeightedSums(*_weighted_sums(x, y, weights))


@kernel
def _weighted_sums(x: Floats, y: Floats, weights: Floats) -> tuple[float, float, float, float, float]:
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
def _row_variance(
    influence: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats
) -> tuple[float, float, float, float]:
    """Return four sums for independent rows.

    They are the sandwich variance, the sums of the squares and of the fourth powers of `influence`, and the variance if
    all errors had the same variance.
    """
    rows = information = 1e-300  # not 0, since they are divisors
    squared_errors = fourth_powers = uncorrected = correction = 0.0
    for i in range(len(influence)):
        weight = np.float64(weights[i])
        square = np.float64(influence[i]) ** 2
        squared_error = weight * (outcome[i] - slope * fitted[i]) ** 2
        rows += weight
        squared_errors += squared_error
        information += weight * square
        fourth_powers += weight * square * square
        uncorrected += square * squared_error
        correction += square * square * squared_error
    # A row's leverage is h = square / information, and the correction 1 / (1 - h) is about 1 + h.
    return uncorrected + correction / information, information, fourth_powers, information * squared_errors / rows


@kernel
def _clustered_variance(
    influence: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats, units: Ints, information: float
) -> tuple[float, float]:
    """Return the variance when rows are clustered by `units`, and the effective number of units.

    `information` is the weighted sum of the squares of `influence`.
    """
    # For each unit, column 0 is its sum of influence times error, and column 1 its part of the information.
    sums = np.zeros((units.max() + 1, 2))
    for i in range(len(influence)):
        weighted = np.float64(weights[i]) * influence[i]
        sums[units[i], 0] += weighted * (outcome[i] - slope * fitted[i])
        sums[units[i], 1] += weighted * influence[i]
    variance, concentration = 0.0, 1e-300
    for unit in range(len(sums)):
        leverage = sums[unit, 1] / information
        variance += sums[unit, 0] ** 2 / (1 - min(leverage, _MOST_LEVERAGE))
        concentration += leverage**2
    return variance, 1 / concentration


@kernel
def _by_time(influence: Floats, outcome: Floats, fitted: Floats, slope: float, weights: Floats, times: Ints) -> Floats:
    sums = np.zeros((3, times.max() + 1))
    for i in range(len(influence)):
        sums[0, times[i]] += weights[i]
        sums[1, times[i]] += weights[i] * influence[i]
        sums[2, times[i]] += weights[i] * (outcome[i] - slope * fitted[i])
    return sums


def half_width(variance: float, freedom: float, comparisons: int = 1) -> float:
    """Return half the width of a 95% interval, for an estimate that was the largest of this many `comparisons`."""
    return float(-stdtrit(freedom, 0.025 / comparisons)) * math.sqrt(variance)
