"""Residuals of several targets given Z.

The smooth fits of all targets take two matrix products. Stepwise terms and random effects are added where needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, stacked
from .design.design import Design
from .regression.fit import Fit
from .regression.groups import remove_group_effects
from .regression.observed import Observed
from .regression.partial import PartialRidge
from .regression.ridge import DegreesOfFreedom, Ridge
from .regression.stepwise import Hints, with_terms


class _SmoothFit(NamedTuple):
    """One target's ridge regression once its penalty is chosen, in the eigenvectors of the Gram matrix."""

    ridge: Ridge
    coordinates: Floats
    shrinkage: Floats
    df: DegreesOfFreedom

    def coefficients(self) -> Floats:
        return self.ridge.coefficients(self.shrinkage * self.coordinates)


class Targets:
    """Regression targets, centred and projected on the basis. A target is 0 in the rows where it is missing."""

    def __init__(
        self, design: Design, values: Sequence[Floats], patterns: Sequence[Observed], new: Floats | None = None
    ) -> None:
        """`patterns` say which rows of each target are observed.

        If `new` is given, its rows are fitted instead of `values`, and are centred in place.
        """
        self.design, self.values, self.patterns = design, list(values), patterns
        self.centred = stacked(values) if new is None else new
        self.df = [observed.centre(row) for observed, row in zip(patterns, self.centred, strict=True)]
        self.squares = [float(row @ row) for row in self.centred]
        self.products = None if design.basis is None else design.basis.products(self.centred)

    def replace(self, i: int, values: Floats) -> None:
        other = Targets(self.design, [values], [self.patterns[i]])
        self.values[i] = values
        self.centred[i] = other.centred[0]
        self.squares[i] = other.squares[0]
        if self.products is not None and other.products is not None:
            self.products[i] = other.products[0]

    def error(self, i: int) -> float:
        """The cross-validated variance of the errors of the smooth fit."""
        ridge = self.patterns[i].ridge
        if ridge is None or self.products is None:
            return self.squares[i] / max(self.df[i], 1)
        coordinates = self.products[i] @ ridge.rotation
        _, error = ridge.choose(coordinates, self.squares[i], DegreesOfFreedom.of(self.df[i]))
        return error

    def adjust(
        self,
        chosen: Sequence[int],
        all_hints: Sequence[Hints | None],
        *,
        cautious: bool = False,
        optional: bool = False,
    ) -> list[Fit]:
        """Return a fit for each of the `chosen` targets. A target whose hints are None gets only the smooth fit.

        A `cautious` fit is meant for use as a weight, so it is smoothed heavily, whereas other fits are undersmoothed
        to avoid bias. An `optional` fit may fit nothing at all, not even the linear terms.
        """
        design = self.design
        if design.basis is None or self.products is None:
            return [Fit(self.centred[i], self.values[i]) for i in chosen]
        smooth_fits = []
        for i, hints in zip(chosen, all_hints, strict=True):
            df = self._allowed_df(i, hints)
            ridge = self.patterns[i].ridge
            assert ridge is not None
            coordinates = self.products[i] @ ridge.rotation
            cost = 2.0 if cautious else 1.0
            penalty, _ = ridge.choose(coordinates, self.squares[i], df, cost=cost, optional=optional)
            shrinkage = ridge.shrinkage(penalty) if cautious else ridge.undersmoothed(penalty, df)
            smooth_fits.append(_SmoothFit(ridge, coordinates, shrinkage, df))
        # One matrix product gives minus the fitted values of all targets. Adding a target then gives its residuals.
        residuals = design.basis.combinations(np.array([-smooth.coefficients() for smooth in smooth_fits]))
        fits = []
        for i, residual, hints, smooth in zip(chosen, residuals, all_hints, smooth_fits, strict=True):
            residual += self.centred[i]
            fits.append(self._completed(i, residual, smooth, hints))
        return fits

    def _completed(self, i: int, residual: Floats, smooth: _SmoothFit, hints: Hints | None) -> Fit:
        """Return the fit of target `i`: its `smooth` fit, and any stepwise terms and random effects that it needs."""
        observed = self.patterns[i]
        ridge, coordinates, shrinkage, df = smooth
        observed.centre(residual)
        df_taken = ridge.df_taken(shrinkage)
        fit = Fit(residual, self.values[i], ridge, shrinkage, df_taken, ridge.complexity(shrinkage))
        if hints is not None and self.squares[i] > 0:
            if hints.terms:
                start = PartialRidge.smooth(observed, self.centred[i], coordinates, df)
                fit = with_terms(start, fit, hints)
            remove_group_effects(fit, observed)
        return fit

    def _allowed_df(self, i: int, hints: Hints | None) -> DegreesOfFreedom:
        """Return a target's degrees of freedom. A skewed target may spend few, as few rows carry its variance.

        With cross-validation alone, the fit could follow each of a few rare events and mistake them for a function of
        Z.
        """
        if hints is None or not hints.skewed:
            return DegreesOfFreedom.of(self.df[i])
        squares = np.square(self.centred[i])
        effective_rows = self.squares[i] ** 2 / (float(squares @ squares) + 1e-30)  # (Σx²)² / Σx⁴
        return DegreesOfFreedom.of(self.df[i], 2 + effective_rows)
