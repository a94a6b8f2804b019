"""Take Z out of columns while keeping their own units.

Every column goes through the same linear smoother. Two different smoothers would bias the slope between two residuals,
in proportion to the size of that slope.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..adjustment.design.design import Design
from ..adjustment.regression.observed import Observed
from ..adjustment.regression.ridge import MOST_DF_SHARE
from ..adjustment.units.between import UnitLevelRegression
from ..adjustment.units.past import Past
from ..columns.typed import Column
from ..core.arrays import Floats, Ints, stacked
from .variables import Variable

# Curves in Z may take the share _CURVES_DF of the degrees of freedom, and the bins' means the share _BINS_DF. Together
# they widen an interval by at most a tenth.
_CURVES_DF, _BINS_DF = 0.1, 0.08
# If a design wastes more than this share of the rows, a smooth fit in a single bin takes its place.
_MOST_WASTED = 1 / 3


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A variable with the residuals of its regressors.

    `df_share` is the degrees of freedom that the fit took, as a share of the variable's rows.
    """

    variable: Variable
    residuals: Floats
    df_share: float = 0.0

    @cached_property
    def gram(self) -> Floats:
        return np.asarray(self.residuals @ self.residuals.T, np.float64)


class Smoother:
    """Takes Z out of variables by one linear fit. The rows of its results are those of `design`, in that order."""

    def __init__(self, design: Design, complete: Observed | None = None) -> None:
        self.design = design
        self._complete = complete or Observed(design, design.everywhere)

    @classmethod
    def for_design(cls, design: Design, complete: Observed | None, z: Sequence[Column]) -> Smoother:
        """Return a smoother on the test's own `design`, or on a single bin if that design wastes too many rows.

        A design wastes the rows that are in no bin and, if its bins are exact, one degree of freedom for each bin.
        """
        n = design.table_rows
        wasted_rows = n - design.n
        if design.basis is None:
            wasted_rows += len(design.sizes)
        if wasted_rows > _MOST_WASTED * n:
            coarse = Design(z, n, labels=np.zeros(n, np.int64))
            if coarse.basis is not None:
                return cls(coarse)
        return cls(design, complete)

    def adjusted(
        self, variables: Sequence[Variable], past: Past | None = None, known: Sequence[Observed] = ()
    ) -> list[Adjusted]:
        """Return each variable with Z taken out.

        With a `past`, what the past predicts is taken out first. `known` may hold each variable's regression on its own
        rows, which saves setting that up again.
        """
        regressors = [variable.regressors for variable in variables]
        widths = [len(own) for own in regressors]
        by_variable = known or [self._observed(variable.mask) for variable in variables]
        by_regressor: list[Observed] = []
        for observed, width in zip(by_variable, widths, strict=True):
            by_regressor += [observed] * width
        table = stacked([row for own in regressors for row in own])
        del regressors
        if past:
            for row, observed in zip(table, by_regressor, strict=True):
                row *= observed.mask
            past.take_out(table, [observed.mask for observed in by_regressor], self.design.rows)
        df_left = self._take_out(table, by_regressor)

        results = []
        start = 0
        for variable, width in zip(variables, widths, strict=True):
            df_share = 1 - df_left[start] / max(by_regressor[start].rows, 1)
            results.append(Adjusted(variable, table[start : start + width], df_share))
            start += width
        return results

    def _observed(self, mask: Floats) -> Observed:
        return self._complete if mask.all() else Observed(self.design, mask)

    def _take_out(self, table: Floats, patterns: Sequence[Observed]) -> list[float]:
        """Replace each row of `table` (one regressor) with its residuals.

        Return the degrees of freedom left in each.
        """
        design = self.design
        df_left: list[float] = [observed.centre(row) for observed, row in zip(patterns, table, strict=True)]
        if design.basis is None:
            return df_left
        can_afford_bins = len(design.sizes) <= _BINS_DF * design.n
        linear_df = design.basis.linear + sum(int(codes.max()) for codes in design.z.additive)
        coefficients = design.basis.products(table)
        for k, observed in enumerate(patterns):
            ridge = observed.ridge
            assert ridge is not None
            allowed_df = min(linear_df + _CURVES_DF * df_left[k], MOST_DF_SHARE * df_left[k])
            shrinkage = ridge.shrinkage(ridge.penalty_for(allowed_df))
            coefficients[k] = ridge.coefficients(shrinkage * (coefficients[k] @ ridge.rotation))
            df_taken = ridge.df_taken(shrinkage) if can_afford_bins else float(shrinkage @ (2 - shrinkage))
            df_left[k] = -df_taken  # the loop below adds the degrees of freedom that centring leaves
        cells = design.bins if can_afford_bins else design.cells
        for k, fitted in enumerate(design.basis.combinations(coefficients)):
            table[k] -= fitted
            df_left[k] += cells.centre(table[k], patterns[k].mask)
        return df_left


def between_units(adjusted: Adjusted, between: UnitLevelRegression, units: Ints) -> Adjusted:
    """Also adjust the units' means for the given columns that are constant within `units`.

    This is for when the fit to the rows has left those columns out.
    """
    mask = adjusted.variable.mask
    count = len(between.strata)
    sizes = np.bincount(units, mask, count)
    means = np.array([np.bincount(units, row, count) for row in adjusted.residuals]) / np.maximum(sizes, 1)
    unit_residuals, df_taken = between.residuals(means, np.broadcast_to(sizes, means.shape))
    residuals = adjusted.residuals + (unit_residuals - means).astype(np.float32)[:, units] * mask
    df_share = adjusted.df_share + float(df_taken.max() - 1) / np.count_nonzero(sizes)
    return Adjusted(adjusted.variable, residuals, df_share)
