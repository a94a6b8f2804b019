"""One column's regression on the smooth basis together with terms of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats
from .observed import Observed
from .ridge import DegreesOfFreedom, Ridge


@dataclass(frozen=True)
class Terms:
    """Unpenalised regressors, centred, with their coordinates in the ridge's basis."""

    values: Floats  # (terms, n)
    coordinates: Floats
    inherited_df: float = 0.0  # degrees of freedom of earlier fits to the same target, from which terms were made

    @property
    def freedom(self) -> float:
        return len(self.values) + self.inherited_df

    def __add__(self, other: Terms) -> Terms:
        values, coordinates = np.vstack((self.values, other.values)), np.vstack((self.coordinates, other.coordinates))
        return Terms(values, coordinates, max(self.inherited_df, other.inherited_df))


class Regression:
    """A centred target and a ridge. Any number of fits, with different terms, share them."""

    def __init__(self, observed: Observed, ridge: Ridge, target: Floats, df: DegreesOfFreedom) -> None:
        self.observed, self.ridge, self.target, self.df = observed, ridge, target, df
        self.coordinates = ridge.coordinates(target)
        self.fits = 0  # so far, as a measure of work

    def centred(self, values: Floats | Bools) -> Floats:
        rows = np.array(values, np.float32, ndmin=2)
        for row in rows:
            self.observed.centre(row)
        return rows

    def terms(self, values: Floats | Bools, inherited_df: float = 0.0) -> Terms:
        rows = self.centred(values)
        return Terms(rows, self.ridge.coordinates(rows), inherited_df)

    def plain(self) -> Fit:
        return self.fit(Terms(np.empty((0, len(self.target)), np.float32), np.empty((0, len(self.coordinates)))), 1.0)

    def fit(self, terms: Terms, penalty: float) -> Fit:
        """Solve for the terms and the basis jointly, alternating with the choice of penalty from `penalty`."""
        ridge, count = self.ridge, len(terms.values)
        self.fits += 1
        gram = (terms.values @ terms.values.T).astype(np.float64)
        gram.flat[:: count + 1] += 2e-6 * gram.diagonal() + 1e-9  # single-precision products
        cross = terms.values @ self.target
        for _ in range(2 if count else 1):
            shrunk = terms.coordinates * ridge.shrinkage(penalty)
            slopes = np.linalg.solve(gram - shrunk @ terms.coordinates.T, cross - shrunk @ self.coordinates)
            rest = self.target - slopes.astype(np.float32) @ terms.values
            coordinates = self.coordinates - slopes @ terms.coordinates
            penalty, error = ridge.choose(coordinates, float(rest @ rest), self.df.less(terms.freedom))
        error *= self.df.freedom / self.df.less(terms.freedom).freedom
        if count > max(self.df.most / 2, 1) or terms.freedom > max(self.df.most, 1) or not math.isfinite(error):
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

    def with_terms(self, values: Floats | Bools) -> Fit:
        return self.regression.fit(self.terms + self.regression.terms(values), self.penalty)

    def inheriting(self) -> Fit:
        """This fit, as the base for terms that are made from its own fitted values. They inherit its freedom."""
        inherited_df = self.terms.inherited_df + float(self.shrinkage.sum())
        return replace(self, terms=replace(self.terms, inherited_df=inherited_df))

    def gain_over(self, other: Fit) -> float:
        """The fall in the cross-validated sum of squares, in units of the error variance."""
        return self.regression.df.freedom * math.log(other.error / self.error) if self.error < math.inf else -math.inf

    def support_against(self, other: Fit) -> float:
        """The squared score of the change from `other`, with each row's own variance. One outlier gives 1 at most."""
        terms = other.residual * (other.residual - self.residual)
        return float(terms.sum()) ** 2 / (float(terms @ terms) + 1e-30)

    @cached_property
    def shrinkage(self) -> Floats:
        return self.regression.ridge.undersmoothed(self.penalty, self.regression.df.less(self.terms.freedom))

    @cached_property
    def residual(self) -> Floats:
        ridge = self.regression.ridge
        residual = self.rest - ridge.basis.matrix @ ridge.coefficients(self.shrinkage * self.coordinates)
        self.regression.observed.centre(residual)
        return np.asarray(residual)
