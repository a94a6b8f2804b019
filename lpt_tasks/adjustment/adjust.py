"""Residuals of several targets given Z.

The smooth fits of all targets take two matrix products. Stepwise terms and random effects are added where needed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats, stacked
from .design.design import Design
from .regression.fit import Fit
from .regression.groups import remove_group_effects
from .regression.observed import Observed
from .regression.partial import PartialRidge
from .regression.ridge import DegreesOfFreedom
from .regression.stepwise import Hints, with_terms


class Targets:
    """Regression targets, centred and projected on the basis. A target is 0 in the rows where it is missing."""

    def __init__(
        self, design: Design, values: Sequence[Floats], patterns: Sequence[Observed], new: Floats | None = None
    ) -> None:
        """If `new` is given, its rows are fitted instead of `values`, and are centred in place."""
        self.design, self.values, self.patterns = design, list(values), patterns
        self.centred = stacked(values) if new is None else new
        self.freedom = [observed.centre(row) for observed, row in zip(patterns, self.centred, strict=True)]
        self.squares = [float(row @ row) for row in self.centred]
        self.products = None if design.basis is None else design.basis.products(self.centred)

    def replace(self, i: int, values: Floats) -> None:
        other = Targets(self.design, [values], [self.patterns[i]])
        self.values[i], self.centred[i], self.squares[i] = values, other.centred[0], other.squares[0]
        if self.products is not None and other.products is not None:
            self.products[i] = other.products[0]

    def error(self, i: int) -> float:
        """The cross-validated variance of the errors of the smooth fit."""
        ridge = self.patterns[i].ridge
        if ridge is None or self.products is None:
            return self.squares[i] / max(self.freedom[i], 1)
        return ridge.choose(self.products[i] @ ridge.rotation, self.squares[i], DegreesOfFreedom.of(self.freedom[i]))[1]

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
        plans = []
        for i, hints in zip(chosen, all_hints, strict=True):
            df, ridge = self._df(i, hints), self.patterns[i].ridge
            assert ridge is not None
            coordinates = self.products[i] @ ridge.rotation
            penalty, _ = ridge.choose(coordinates, self.squares[i], df, cost=1.0 + cautious, optional=optional)
            shrinkage = ridge.shrinkage(penalty) if cautious else ridge.undersmoothed(penalty, df)
            plans.append((ridge, coordinates, shrinkage, df))
        residuals = design.basis.combinations(np.array([-r.coefficients(kept * c) for r, c, kept, _ in plans]))
        fits = []
        for i, residual, hints, (ridge, coordinates, kept, df) in zip(chosen, residuals, all_hints, plans, strict=True):
            residual += self.centred[i]
            self.patterns[i].centre(residual)
            fit = Fit(residual, self.values[i], ridge, kept, ridge.freedom_taken(kept), ridge.complexity(kept))
            if hints is not None and self.squares[i] > 0:
                if hints.terms:
                    fit = with_terms(
                        PartialRidge.smooth(self.patterns[i], self.centred[i], coordinates, df), fit, hints
                    )
                remove_group_effects(fit, self.patterns[i])
            fits.append(fit)
        return fits

    def _df(self, i: int, hints: Hints | None) -> DegreesOfFreedom:
        """Return a target's degrees of freedom. A skewed target may spend few, as few rows carry its variance.

        With cross-validation alone, the fit could follow each of a few rare events and mistake them for a function of
        Z.
        """
        if hints is None or not hints.skewed:
            return DegreesOfFreedom.of(self.freedom[i])
        squares = np.square(self.centred[i])
        return DegreesOfFreedom.of(self.freedom[i], 2 + self.squares[i] ** 2 / (float(squares @ squares) + 1e-30))
