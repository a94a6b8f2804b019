"""Monotone rescalings of one column: to unit scale, to normal scores, and to a coordinate for Z."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats
from ..jit import kernel

# Normal scores are interpolated between these quantiles. That needs no argsort, and is smoother than ranks.
_KNOT_LEVELS = np.concatenate(([0.0], ndtr(np.linspace(-3.6, 3.6, 25)), [1.0]))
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

    @classmethod
    def of(cls, values: Floats) -> Margin:
        """`values` may hold NaN, and must hold a number."""
        ordered = np.sort(values)
        ordered = ordered[: np.searchsorted(ordered, np.nan)]
        n = len(ordered)
        knots = np.unique(ordered[(_KNOT_LEVELS * (n - 1) + 0.5).astype(np.int64)])
        below, up_to = np.searchsorted(ordered, knots, "left"), np.searchsorted(ordered, knots, "right")
        edges = np.concatenate(([0], (up_to[:-1] + below[1:]) / 2, [n]))
        # A power of two rescales without rounding, and keeps squares of 1e-300 and 1e300 in range.
        centre = float(ordered[n // 2])
        exponent = math.frexp(max(ordered[-1] / 2 - centre / 2, centre / 2 - ordered[0] / 2))[1]
        return cls(
            centre=centre,
            exponent=exponent,
            knots=np.ldexp(knots, -exponent) - math.ldexp(centre, -exponent),
            scores=ndtri((below + up_to) / (2 * n)),
            shares=(edges[1:] - edges[:-1]) / n,
            distinct=1 + int(np.count_nonzero(ordered[1:] != ordered[:-1])),
            atom=float((up_to - below).max() / n),
        )

    def unit(self, values: Floats) -> Floats:
        if abs(self.exponent) > 1000:  # 2**-exponent may not be a float
            return np.ldexp(values, -self.exponent) - math.ldexp(self.centre, -self.exponent)
        return values * 2.0**-self.exponent - self.centre * 2.0**-self.exponent

    def normal_scores(self, unit: Floats) -> Floats:
        """Scores for values on the unit scale. NaN stays NaN."""
        return _interpolate(unit, self.knots, self.scores)

    def log_slope(self) -> float:
        """The mean log slope of `normal_scores`: the Jacobian that makes fits on the two scales comparable."""
        slopes = np.log(np.diff(self.scores)) - np.log(np.maximum(np.diff(self.knots), 1e-300))
        at_knots = np.concatenate((slopes[:1], (slopes[1:] + slopes[:-1]) / 2, slopes[-1:]))
        return float(self.shares @ at_knots)

    def coordinate(self, unit: Floats) -> Floats:
        """The values as they are, their logarithm or their arcsinh, whichever is nearest to normal; else scores.

        A function that is smooth in the values stays smooth in the first three, but takes kinks from scores.
        """
        if self._normality(self.knots) > _SMOOTH_ENOUGH + 0.03 or self.distinct <= 3:
            return unit
        zero = math.ldexp(self.centre, -self.exponent)
        spread = max(float(self.shares @ np.minimum(np.abs(self.knots), np.median(np.abs(self.knots)))), 1e-100)
        maps = [lambda v: v, lambda v: np.arcsinh(v / spread)]
        if self.knots[0] + zero > 0:
            maps.append(lambda v: np.log(v + zero))
        normality = [self._normality(rescale(self.knots)) for rescale in maps]
        if max(normality) < _SMOOTH_ENOUGH:
            return self.normal_scores(unit)
        return np.asarray(maps[int(np.argmax(normality))](unit))

    def _normality(self, knots: Floats) -> float:
        a, b = knots - self.shares @ knots, self.scores - self.shares @ self.scores
        return float(self.shares @ (a * b) / math.sqrt(max((self.shares @ a**2) * (self.shares @ b**2), 1e-300)))


@kernel
def _interpolate(values: Floats, knots: Floats, scores: Floats) -> Floats:
    # A sum of ramps has no branches, so it vectorises; it runs in pieces that stay in the cache.
    out = np.empty(len(values))
    for start in range(0, len(values), 1024):
        piece, total = values[start : start + 1024], out[start : start + 1024]
        for i in range(len(piece)):
            total[i] = scores[0] + 0.0 * piece[i]
        for k in range(len(knots) - 1):
            low, high = knots[k], knots[k + 1]
            slope = (scores[k + 1] - scores[k]) / max(high - low, 1e-300)
            for i in range(len(piece)):
                value = piece[i] if piece[i] > low else low
                total[i] += slope * ((value if value < high else high) - low)
    return out


def standardised(values: Floats) -> Floats:
    centred = values - values.sum() / len(values)
    return centred / max(math.sqrt(centred @ centred / len(values)), 1e-30)
