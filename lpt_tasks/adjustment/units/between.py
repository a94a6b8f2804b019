"""The means of units, adjusted for the part of Z that is constant within units.

A fit to the rows would treat a thousand rows of one store as a thousand independent observations of the effect of store
size, and would overfit each store. Here each unit is one observation, weighted by the information in its rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import count_groups
from ...structure.groups import group_sums
from ..design.basis import smooth_functions
from ..design.confounders import Confounders
from ..regression.ridge import DegreesOfFreedom, best_penalty

# In the cross-validation score, each fitted degree of freedom counts this many times, which favours smoother fits.
_DF_COST = 1.4


class UnitLevelRegression:
    def __init__(self, z: Sequence[Column], units: Ints) -> None:
        """Each column of `z` must be constant within `units`."""
        row_of_unit = np.empty(units.max() + 1, np.int64)
        row_of_unit[units] = np.arange(len(units))
        confounders = Confounders.of([column.take(row_of_unit) for column in z], len(row_of_unit))
        self.strata = confounders.strata
        self.functions = smooth_functions(confounders)

    def residuals(self, means: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the residuals of a weighted ridge fit to each row of `means`, and the degrees of freedom used."""
        weights = weights / (weights.mean(axis=1, keepdims=True) + 1e-300)
        residuals, df_taken = self._centred(means, weights)
        if not len(self.functions):
            return residuals, df_taken
        for k in range(len(means)):
            functions, _ = self._centred(self.functions, np.broadcast_to(weights[k], self.functions.shape))
            residuals[k], df_taken[k] = _ridge(residuals[k], functions, weights[k], df_taken[k])
        return residuals, df_taken

    def _centred(self, table: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return `table` less its weighted means in each stratum, and for each row the number of strata with weight."""
        rows = np.arange(len(table))
        count = count_groups(self.strata)
        totals = group_sums(np.ascontiguousarray(weights), rows, self.strata, count)
        means = group_sums(table * weights, rows, self.strata, count) / np.maximum(totals, 1e-300)
        return table - means[:, self.strata], np.count_nonzero(totals, axis=1) * 1.0


def _ridge(target: Floats, functions: Floats, weights: Floats, df_taken: float) -> tuple[Floats, float]:
    """Return the residuals of a weighted ridge fit, and `df_taken` plus the degrees of freedom of this fit."""
    spectrum, vectors = np.linalg.eigh((functions * weights) @ functions.T)
    keep = spectrum > max(1e-12 * spectrum[-1], 1e-8)
    spectrum = spectrum[keep]
    rotation = vectors[:, keep] / np.sqrt(spectrum)
    coordinates = functions @ (weights * target) @ rotation
    df = DegreesOfFreedom.of(np.count_nonzero(weights) - df_taken)
    squares = float(weights @ target**2)
    penalty, _ = best_penalty(spectrum, coordinates, squares, *df, _DF_COST, False)
    shrinkage = spectrum / (spectrum + penalty / 2)  # undersmooth: half of the best penalty leaves less bias
    coefficients = rotation @ (shrinkage * coordinates)
    return target - coefficients @ functions, df_taken + float(shrinkage @ (2 - shrinkage))
