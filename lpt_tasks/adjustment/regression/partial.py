"""A ridge regression on the basis, together with a few terms that are not penalised."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import thin
from ...core.arrays import Floats, Ints
from .observed import Observed
from .ridge import DegreesOfFreedom, Ridge
from .terms import Term

TERM_COST = 3.0  # the degrees of freedom charged for a term: its coefficient and the choice of its split
# While terms are sought, the smooth fit may take this many times √n degrees of freedom beyond its linear terms. A more
# flexible fit would hide a jump from the scan.
_STIFF = 1.0


@dataclass(frozen=True)
class TermSums:
    """Terms on the rows of a regression, and the sums from which it is solved."""

    terms: list[Term]
    values: Floats  # centred, with a row for each term
    coordinates: Floats  # the terms' coordinates in the ridge's eigenvectors
    gram: Floats
    products: Floats  # each term's inner product with the target

    def take(self, chosen: Ints) -> TermSums:
        terms = [self.terms[k] for k in chosen]
        gram = self.gram[chosen][:, chosen]
        return TermSums(terms, self.values[chosen], self.coordinates[chosen], gram, self.products[chosen])


@dataclass(frozen=True)
class PartialRidge:
    """The fit of one centred `target`. `error` is the cross-validated variance of its errors."""

    observed: Observed
    ridge: Ridge
    target: Floats
    coordinates: Floats
    squares: float
    df: DegreesOfFreedom
    sums: TermSums
    penalty: float
    error: float

    @classmethod
    def smooth(cls, observed: Observed, target: Floats, coordinates: Floats, df: DegreesOfFreedom) -> PartialRidge:
        """The fit without terms."""
        ridge = observed.ridge
        assert ridge is not None
        squares = float(target @ target)
        no_terms = TermSums([], target[None][:0], coordinates[None][:0], np.zeros((0, 0)), np.zeros(0))
        penalty, error = ridge.choose(coordinates, squares, df)
        return cls(observed, ridge, target, coordinates, squares, df, no_terms, penalty, error)

    @property
    def stiff_penalty(self) -> float:
        """The penalty to use while terms are sought: this fit's own, raised if the fit could hide a jump."""
        most_df = self.ridge.basis.linear + _STIFF * math.sqrt(self.observed.rows)
        return max(self.penalty, self.ridge.penalty_for(most_df))

    def sums_with(self, terms: Sequence[Term], values: Floats) -> TermSums:
        """Return the sums for this fit's terms together with further `terms`, whose `values` are centred in place."""
        for row in values:
            self.observed.centre(row)
        all_values = np.concatenate((self.sums.values, values))
        coordinates = np.concatenate((self.sums.coordinates, self.ridge.coordinates(values)))
        gram = thin.inner(all_values, all_values).astype(np.float64)
        products = (all_values @ self.target).astype(np.float64)
        return TermSums([*self.sums.terms, *terms], all_values, coordinates, gram, products)

    def solved(self, sums: TermSums) -> PartialRidge:
        """Return the fit with the terms of `sums` instead of the current ones.

        The terms' slopes and the ridge penalty are estimated alternately, for two rounds.
        """
        fit = replace(self, sums=sums)
        df = self.df.less(TERM_COST * len(sums.terms))
        penalty = self.stiff_penalty
        for _ in range(2):
            slopes = fit.slopes(self.ridge.shrinkage(penalty))
            explained = float(slopes @ (2 * sums.products - sums.gram @ slopes))
            squares = max(self.squares - explained, 1e-7 * self.squares)
            penalty, error = self.ridge.choose(self.coordinates - slopes @ sums.coordinates, squares, df)
        return replace(fit, penalty=penalty, error=error * self.df.total / df.total)

    def beats(self, other: PartialRidge) -> bool:
        """Whether this fit's error is lower than the `other`'s by more than one degree of freedom's share."""
        df_left = self.df.less(TERM_COST * len(self.sums.terms)).total
        return self.error < other.error * (1 - 1 / df_left)

    def slopes(self, shrinkage: Floats) -> Floats:
        """The coefficients of the terms."""
        sums = self.sums
        if not sums.terms:
            return np.zeros(0)
        shrunk = sums.coordinates * shrinkage
        # Add a little to the diagonal, because the sums were computed in single precision.
        gram = sums.gram + np.diag(2e-6 * sums.gram.diagonal() + 1e-9)
        return np.linalg.solve(gram - shrunk @ sums.coordinates.T, sums.products - shrunk @ self.coordinates)

    def residual(self, shrinkage: Floats) -> Floats:
        slopes = self.slopes(shrinkage)
        smooth = self.ridge.coefficients(shrinkage * (self.coordinates - slopes @ self.sums.coordinates))
        residual: Floats = self.target - slopes.astype(np.float32) @ self.sums.values - self.ridge.basis.matrix @ smooth
        self.observed.centre(residual)
        return residual
