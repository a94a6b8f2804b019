"""One column's regression on the smooth basis together with terms of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .coverage import Coverage
from .ridge import MOST_FREEDOM, Ridge

# The penalty that predicts best leaves a bias that X and Y share. A smaller one trades it for degrees of freedom.
UNDERSMOOTHING = 0.2


@dataclass(frozen=True)
class Terms:
    """Unpenalised regressors, centred, with their coordinates in the ridge's basis."""

    values: Floats  # (terms, n)
    coordinates: Floats

    def __add__(self, other: Terms) -> Terms:
        return Terms(np.concatenate((self.values, other.values)), np.concatenate((self.coordinates, other.coordinates)))


class Regression:
    """A centred target and a ridge. Any number of fits, with different terms, share them."""

    def __init__(self, coverage: Coverage, ridge: Ridge, target: Floats, freedom: int) -> None:
        self.coverage, self.ridge, self.target, self.freedom = coverage, ridge, target, freedom
        self.coordinates = ridge.coordinates(target)

    def terms(self, values: Floats) -> Terms:
        values = np.array(values, np.float32, ndmin=2)
        for row in values:
            self.coverage.centre(row)
        return Terms(values, self.ridge.coordinates(values))

    def plain(self) -> Fit:
        return self.fit(Terms(np.empty((0, len(self.target)), np.float32), np.empty((0, len(self.coordinates)))), 1.0)

    def fit(self, terms: Terms, penalty: float) -> Fit:
        """Solve for the terms and the basis jointly, alternating with the choice of penalty from `penalty`."""
        ridge, count = self.ridge, len(terms.values)
        gram = (terms.values @ terms.values.T).astype(np.float64)
        gram.flat[:: count + 1] += 2e-6 * gram.diagonal() + 1e-9  # single-precision products
        cross = terms.values @ self.target
        for _ in range(2 if count else 1):
            shrunk = terms.coordinates * ridge.shrinkage(penalty)
            slopes = np.linalg.solve(gram - shrunk @ terms.coordinates.T, cross - shrunk @ self.coordinates)
            rest = self.target - slopes.astype(np.float32) @ terms.values
            coordinates = self.coordinates - slopes @ terms.coordinates
            penalty, error = ridge.choose(coordinates, float(rest @ rest), max(self.freedom - count, 1))
        error *= self.freedom / max(self.freedom - count, 1)
        if count > MOST_FREEDOM * self.freedom / 2 or not math.isfinite(error):
            error = math.inf
        return Fit(self, terms, slopes, rest, coordinates, penalty, error + 1e-30)


@dataclass(frozen=True, eq=False)
class Fit:
    regression: Regression
    terms: Terms
    slopes: Floats
    rest: Floats  # the target less the terms
    coordinates: Floats  # of that rest
    penalty: float
    error: float  # the cross-validated variance of the errors

    def with_terms(self, values: Floats) -> Fit:
        return self.regression.fit(self.terms + self.regression.terms(values), self.penalty)

    def gain_over(self, other: Fit) -> float:
        """The fall in the cross-validated sum of squares, in units of the error variance."""
        return self.regression.freedom * math.log(other.error / self.error) if self.error < math.inf else -math.inf

    @cached_property
    def shrinkage(self) -> Floats:
        return self.regression.ridge.undersmoothed(self.penalty * UNDERSMOOTHING, self.regression.freedom)

    @cached_property
    def residual(self) -> Floats:
        ridge = self.regression.ridge
        residual = self.rest - ridge.basis.matrix @ ridge.coefficients(self.shrinkage * self.coordinates)
        self.regression.coverage.centre(residual)
        return np.asarray(residual)
