"""Monotone rescalings of one column: to unit scale, to normal scores, and to a coordinate for Z."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...columns.rounding import is_rounding
from ...core.arrays import Floats
from ...core.jit import kernel

# Normal scores are interpolated between these quantiles. That needs no argsort, and is smoother than ranks.
_KNOT_LEVELS = np.concatenate(([0.0], ndtr(np.linspace(-3.6, 3.6, 25)), [1.0]))
# A column counts as normal if its quantiles correlate this well with normal scores.
_NORMAL = 0.997
# Its range must also be under this many standard deviations.
_NORMAL_RANGE = 12
# A smooth rescaling serves as a coordinate when its quantiles correlate this well with normal scores.
_SMOOTH_ENOUGH = 0.93


@dataclass(frozen=True)
class Margin:
    """The distribution of one column, from its sorted values."""

    centre: float
    exponent: int  # (value - centre) / 2**exponent lies within [-2, 2]
    knots: Floats  # distinct quantiles, on that unit scale
    scores: Floats  # their normal scores
    shares: Floats  # the share of rows that each knot stands for
    distinct: int
    atom: float  # the largest share of rows with one value
    step: float  # the smallest gap between two values, on the unit scale

    @classmethod
    def of(cls, values: Floats) -> Margin:
        """Summarise `values`, which may contain NaN but must contain at least one number."""
        knots, levels, shares, summary = _summarise(np.sort(values), _KNOT_LEVELS)
        centre, half_range, distinct, atom, step = summary
        if is_rounding(values, knots[0], knots[-1]):
            distinct = 1
        # A power of two rescales without rounding, and keeps squares of 1e-300 and 1e300 in range.
        exponent = math.frexp(half_range)[1]
        knots = np.ldexp(knots, -exponent) - math.ldexp(centre, -exponent)
        return cls(centre, exponent, knots, ndtri(levels), shares, distinct, atom, math.ldexp(step, -exponent))

    def unit(self, values: Floats) -> Floats:
        """Return `values` on the unit scale: less their median, and divided by 2**exponent."""
        if abs(self.exponent) > 1000:  # 2**-exponent may not be a float
            return np.ldexp(values, -self.exponent) - math.ldexp(self.centre, -self.exponent)
        return values * 2.0**-self.exponent - self.centre * 2.0**-self.exponent

    def normal_scores(self, unit: Floats) -> Floats:
        """Scores for values on the unit scale. NaN stays NaN."""
        return _interpolate(unit, self.knots, self.scores)

    @property
    def signature(self) -> tuple[int, list[float], list[float]]:
        """A key that orders columns by their number of values, and then by their distribution."""
        return self.distinct, self.knots.tolist(), self.shares.tolist()

    @property
    def nears_zero(self) -> bool:
        """Whether the values are positive, and the least is far below the median."""
        median = math.ldexp(self.centre, -self.exponent)
        return bool(0 < self.knots[0] + median < median / 10)

    @property
    def is_normal(self) -> bool:
        """Whether normal scores would change next to nothing."""
        span = self.knots[-1] - self.knots[0]
        return self._normality(self.knots) > _NORMAL and span < _NORMAL_RANGE * self._spread

    @property
    def _spread(self) -> float:
        """The covariance of the values with their normal scores, which for normal data is the standard deviation."""
        return float(self.shares @ (self.knots * self.scores))

    def log_slope(self) -> float:
        """The mean log slope of `normal_scores`: the Jacobian that makes fits on the two scales comparable."""
        slopes = np.log(np.diff(self.scores)) - np.log(np.maximum(np.diff(self.knots), 1e-300))
        at_knots = np.concatenate((slopes[:1], (slopes[1:] + slopes[:-1]) / 2, slopes[-1:]))
        return float(self.shares @ at_knots)

    def coordinate(self, unit: Floats, n: int) -> Floats:
        """Return the values, their logarithm or their arcsinh, whichever is nearest to normal.

        Normal scores are returned only if none of these is near enough. They are the last resort because they are
        piecewise linear, and so put kinks into a function that is smooth in the values.
        """
        is_normal_enough = self._normality(self.knots) > _SMOOTH_ENOUGH + 0.03 - 3 / n
        if is_normal_enough or self.distinct <= 3:
            return unit
        median = math.ldexp(self.centre, -self.exponent)  # adding it back restores the values' own zero
        clipped_distances = np.minimum(np.abs(self.knots), np.median(np.abs(self.knots)))
        spread = max(float(self.shares @ clipped_distances), 1e-100)
        rescalings: list[Callable[[Floats], Floats]] = [lambda v: v, lambda v: np.arcsinh(v / spread)]
        if self.knots[0] + median > 0:
            rescalings.append(lambda v: np.log(v + median))
        normality = [self._normality(rescale(self.knots)) for rescale in rescalings]
        if max(normality) < _SMOOTH_ENOUGH:
            return self.normal_scores(unit)
        best = rescalings[int(np.argmax(normality))]
        return np.asarray(best(unit))

    def _normality(self, knots: Floats) -> float:
        """Return the correlation of `knots` with their normal scores, as in a normal probability plot."""
        a = knots - self.shares @ knots
        b = self.scores - self.shares @ self.scores
        covariance = self.shares @ (a * b)
        product_of_variances = float((self.shares @ a**2) * (self.shares @ b**2))
        return float(covariance / math.sqrt(product_of_variances + 1e-300))


@kernel
def _summarise(
    ordered: Floats, wanted: Floats
) -> tuple[Floats, Floats, Floats, tuple[float, float, int, float, float]]:
    """Summarise sorted values at the `wanted` quantile levels.

    Returns the distinct quantiles, their mid-ranks as shares, the share of rows that each stands for, and a tuple: the
    median, half the largest distance from it, the number of distinct values, the largest share of rows at one quantile,
    and the smallest gap between two values.
    """
    n = np.searchsorted(ordered, np.nan)
    knots = np.empty(len(wanted))
    below, up_to = np.empty(len(wanted)), np.empty(len(wanted))  # the numbers of values < and ≤ each knot
    count = 0
    for level in wanted:
        value = ordered[int(level * (n - 1) + 0.5)]
        if not count or value > knots[count - 1]:
            knots[count] = value
            below[count] = np.searchsorted(ordered, value)
            up_to[count] = np.searchsorted(ordered, value, side="right")
            count += 1
    levels, shares = np.empty(count), np.empty(count)
    atom, edge = 0.0, 0.0
    for k in range(count):
        # The rows between two knots are shared equally between them.
        next_edge = (up_to[k] + below[k + 1]) / 2 if k + 1 < count else float(n)
        levels[k] = (below[k] + up_to[k]) / (2 * n)
        shares[k] = (next_edge - edge) / n
        edge = next_edge
        atom = max(atom, (up_to[k] - below[k]) / n)
    later = ordered[1:n]
    distinct, step = 1, 1e308
    for i in range(n - 1):
        if later[i] != ordered[i]:
            distinct += 1
            step = min(step, later[i] - ordered[i])
    centre = ordered[n // 2]
    half_range = max(ordered[n - 1] / 2 - centre / 2, centre / 2 - ordered[0] / 2)
    return knots[:count], levels, shares, (centre, half_range, distinct, atom, step if distinct > 1 else 0.0)


@kernel
def _interpolate(values: Floats, knots: Floats, scores: Floats) -> Floats:
    # A sum of ramps has no branches, so it vectorises; it runs in pieces that stay in the cache.
    out = np.empty(len(values))
    for start in range(0, len(values), 1024):
        piece, total = values[start : start + 1024], out[start : start + 1024]
        for i in range(len(piece)):
            total[i] = scores[0] + 0.0 * piece[i]  # the product keeps a NaN
        for k in range(len(knots) - 1):
            low, high = knots[k], knots[k + 1]
            slope = (scores[k + 1] - scores[k]) / max(high - low, 1e-300)
            for i in range(len(piece)):
                value = piece[i] if piece[i] > low else low
                total[i] += slope * ((value if value < high else high) - low)
    return out


def standardised(values: Floats) -> Floats:
    centred = values - values.sum() / len(values)
    return np.asarray(centred / max(math.sqrt(centred @ centred / len(values)), 1e-30))
