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

# Curves in Z may take the share _CURVES of the degrees of freedom, and the bins' means the share _BINS. Together they
# widen an interval by at most a tenth.
_CURVES, _BINS = 0.1, 0.08
# If exact bins cost more than this share of the rows, a smooth fit takes their place.
_EXACT_BINS = 1 / 3


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A variable with the residuals of its regressors.

    `spent` is the degrees of freedom that the fit took, as a share of the variable's rows.
    """

    variable: Variable
    residuals: Floats
    spent: float = 0.0

    @cached_property
    def gram(self) -> Floats:
        return np.asarray(self.residuals @ self.residuals.T, np.float64)


class Smoother:
    """Takes Z out of variables by one linear fit. The rows of its results are those of `design`, in that order."""

    def __init__(self, design: Design, complete: Observed | None = None) -> None:
        self.design, self._complete = design, complete or Observed(design, design.everywhere)

    @classmethod
    def for_design(cls, design: Design, complete: Observed | None, z: Sequence[Column]) -> Smoother:
        """Return a smoother on the test's own `design`, or on a single bin if that design wastes too many rows.

        A design wastes the rows that are in no bin and, if its bins are exact, one degree of freedom for each bin.
        """
        n = design.table_rows
        if n - design.n + len(design.sizes) * (design.basis is None) > _EXACT_BINS * n:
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
        design, blocks = self.design, [variable.regressors for variable in variables]
        patterns = known or [self._pattern(variable.mask) for variable in variables]
        of_row = [observed for observed, block in zip(patterns, blocks, strict=True) for _ in block]
        ends = np.cumsum([len(block) for block in blocks]).tolist()
        table = stacked([row for block in blocks for row in block])
        del blocks
        if past:
            for row, observed in zip(table, of_row, strict=True):
                row *= observed.mask
            past.take_out(table, [observed.mask for observed in of_row], design.rows)
        left = self._take_out(table, of_row)
        return [
            Adjusted(variable, table[start:end], 1 - left[start] / max(of_row[start].rows, 1))
            for variable, start, end in zip(variables, [0, *ends], ends, strict=False)
        ]

    def _pattern(self, mask: Floats) -> Observed:
        return self._complete if mask.all() else Observed(self.design, mask)

    def _take_out(self, table: Floats, patterns: Sequence[Observed]) -> list[float]:
        """Replace each row of `table` (one regressor) with its residuals.

        Return the degrees of freedom left in each.
        """
        design = self.design
        left: list[float] = [observed.centre(row) for observed, row in zip(patterns, table, strict=True)]
        if design.basis is None:
            return left
        in_bins = len(design.sizes) <= _BINS * design.n
        stated = design.basis.linear + sum(int(codes.max()) for codes in design.z.additive)
        coefficients = design.basis.products(table)
        for k, observed in enumerate(patterns):
            ridge = observed.ridge
            assert ridge is not None
            kept = ridge.shrinkage(ridge.penalty_for(min(stated + _CURVES * left[k], MOST_DF_SHARE * left[k])))
            coefficients[k] = ridge.coefficients(kept * (coefficients[k] @ ridge.rotation))
            left[k] = -(ridge.df_taken(kept) if in_bins else float(kept @ (2 - kept)))
        cells = design.bins if in_bins else design.cells
        for k, fitted in enumerate(design.basis.combinations(coefficients)):
            table[k] -= fitted
            left[k] += cells.centre(table[k], patterns[k].mask)
        return left


def between_units(adjusted: Adjusted, between: UnitLevelRegression, units: Ints) -> Adjusted:
    """Also adjust the units' means for the given columns that are constant within `units`.

    This is for when the fit to the rows has left those columns out.
    """
    mask, count = adjusted.variable.mask, len(between.strata)
    sizes = np.bincount(units, mask, count)
    means = np.array([np.bincount(units, row, count) for row in adjusted.residuals]) / np.maximum(sizes, 1)
    rests, taken = between.residuals(means, np.broadcast_to(sizes, means.shape))
    residuals = adjusted.residuals + (rests - means).astype(np.float32)[:, units] * mask
    return Adjusted(adjusted.variable, residuals, adjusted.spent + float(taken.max() - 1) / np.count_nonzero(sizes))
