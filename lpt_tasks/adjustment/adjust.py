"""Residuals of several targets given Z. The smooth fit is two matrix products for all; the rest is as needed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.limits import FINE_BASIS_ROWS
from .adjusted import Adjusted
from .design.design import Design
from .regression.model import Fit, Regression
from .regression.observed import Observed
from .regression.ridge import DegreesOfFreedom
from .regression.roughness import Hints, as_index, looks_rough
from .regression.stepwise import Search
from .value_means import less_value_means

# A smooth fit that needs this many degrees of freedom per root of the rows is high_df, and a search may do better.
# With few rows the scan is too weak to see what such a fit hides, so the search starts sooner.
_HIGH_DF, _HIGH_DF_IF_FEW, _FEW_ROWS = 1.6, 1.2, 1000
# A fit that keeps this share of its basis has run out of functions.
_SATURATED = 0.7
# With more rows than this every fit keeps its basis, and the bins' means show well enough what it misses.
_SATURATION_ROWS = 8000


class Targets:
    """Rows of `values`, centred and projected on the basis. Each is 0 outside its observed."""

    def __init__(self, design: Design, values: Floats, patterns: Sequence[Observed]) -> None:
        self.design, self.values, self.patterns = design, values, patterns
        self.centred = values.copy()
        self.freedom = [observed.centre(row) for observed, row in zip(patterns, self.centred, strict=True)]
        self.squares = [float(row @ row) for row in self.centred]
        self.products = None if design.basis is None else design.basis.products(self.centred)

    def replace(self, i: int, values: Floats) -> None:
        other = Targets(self.design, values[None], [self.patterns[i]])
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
    ) -> list[Adjusted]:
        """Fit the `chosen` targets. One whose hints is None gets the smooth fit only.

        A `cautious` fit is for use as a weight: smooth, where the others aim at no bias. An `optional` one may
        leave a target as it is.
        """
        design = self.design
        if design.basis is None or self.products is None:
            return [Adjusted(self.centred[i], self.values[i] - self.centred[i]) for i in chosen]
        plans, dfs, complexity = [], {}, {}
        for i, hints in zip(chosen, all_hints, strict=True):
            dfs[i] = df = self._df(i, hints)
            ridge = self.patterns[i].ridge
            assert ridge is not None
            coordinates = self.products[i] @ ridge.rotation
            penalty, _ = ridge.choose(coordinates, self.squares[i], df, cost=1.0 + cautious, optional=optional)
            needed = ridge.shrinkage(penalty) if cautious else ridge.undersmoothed(penalty, df)
            complexity[i] = ridge.freedom_taken(needed)
            plans.append((ridge, coordinates, needed if optional else ridge.undersmoothed(penalty, df, thorough=True)))
        residuals = design.basis.combinations(np.array([-r.coefficients(kept * c) for r, c, kept in plans]))
        results = []
        for i, residual, hints, (ridge, coordinates, shrinkage) in zip(
            chosen, residuals, all_hints, plans, strict=True
        ):
            residual += self.centred[i]
            self.patterns[i].centre(residual)
            result = Adjusted(residual, self.values[i] - residual, ridge, shrinkage)
            result.freedom, result.complexity = ridge.freedom_taken(shrinkage), complexity[i]
            if hints is not None and self.squares[i] > 0:
                result = self._improved(i, result, ridge.to_slopes @ coordinates, dfs[i], hints)
            results.append(result)
        return results

    def _improved(self, i: int, smooth: Adjusted, slopes: Floats, df: DegreesOfFreedom, hints: Hints) -> Adjusted:
        """The smooth fit if its residuals look like noise, else the result of a search."""
        observed, axes = self.patterns[i], self.design.axes

        def indices(stride: int) -> list[Floats]:
            fitted = as_index(smooth.fitted[::stride], math.sqrt(self.squares[i] / self.design.n))
            guides = [np.ascontiguousarray(guide[::stride]) for guide in hints.guides]
            return [fitted, *guides, slopes.astype(np.float32) @ np.ascontiguousarray(axes.points[:, ::stride])]

        result = less_value_means(smooth, observed)
        bar = _HIGH_DF_IF_FEW if observed.rows < _FEW_ROWS else _HIGH_DF
        high_df = result is smooth and smooth.complexity > bar * math.sqrt(observed.rows)
        rough = high_df or looks_rough(observed, result.residual, indices, hints.skewed)
        if not rough and (hints.skewed or not _bins_differ(observed, result.residual)):
            return result
        assert observed.ridge is not None
        offset = self.values[i] - self.centred[i]
        search = Search(Regression(observed, observed.ridge, self.centred[i], df), offset, hints, eager=high_df)
        plain, fit = search.fit, search.run()
        # Terms made from fitted values can hide that the basis behind them had run out.
        affordable = not hints.skewed and self.design.n <= FINE_BASIS_ROWS
        if affordable and (
            _saturated(plain if fit.terms.inherited_df else fit) or _bins_differ(observed, fit.residual)
        ):
            regression = Regression(observed, observed.fine_ridge, self.centred[i], df)
            finer = Search(regression, offset, hints, eager=True)
            if not fit.terms.inherited_df:
                finer.resume(search, regression.fit(regression.terms(fit.terms.values), fit.penalty))
            if finer.fit.gain_over(plain if fit.terms.inherited_df else fit) > 0 and finer.run().gain_over(fit) > 0:
                search, fit = finer, finer.fit
        ridge = fit.regression.ridge
        result = Adjusted(
            fit.residual, self.values[i] - fit.residual, ridge, fit.shrinkage, search.indices[-2:], search.weights
        )
        result.freedom = result.complexity = (
            ridge.freedom_taken(fit.shrinkage) + fit.terms.freedom * ridge.rough_inside_bins
        )
        return less_value_means(result, observed)

    def _df(self, i: int, hints: Hints | None) -> DegreesOfFreedom:
        """Cross-validation alone would let a fit chase each of a few events, and take them for a function of Z."""
        if hints is None or not hints.skewed:
            return DegreesOfFreedom.of(self.freedom[i])
        squares = np.square(self.centred[i])
        return DegreesOfFreedom.of(self.freedom[i], 2 + self.squares[i] ** 2 / (float(squares @ squares) + 1e-30))


def _saturated(fit: Fit) -> bool:
    rows = fit.regression.df.freedom
    return bool(fit.shrinkage.mean() > _SATURATED and 2.5 * len(fit.shrinkage) < rows < _SATURATION_ROWS)


def _bins_differ(observed: Observed, residual: Floats) -> bool:
    """Whether the residuals' means differ between bins by more than noise explains."""
    design = observed.design
    excess, groups = design.bins.excess(residual, observed.mask)
    return excess + design.cells.count > max(3 * math.sqrt(2 * groups), 3 * observed.harmless)
