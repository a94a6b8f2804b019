"""The means of units, adjusted for the part of Z that is constant within units.

A fit to the rows would treat a thousand rows of one store as a thousand independent observations of the effect of store
size, and would overfit each store. Here each unit is one observation, weighted by the information in its rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import count_of
from ...structure.groups import group_sums
from ..design.basis import smooth_functions
from ..design.confounders import Confounders
from ..regression.ridge import DegreesOfFreedom, best_penalty


class Between:
    def __init__(self, z: Sequence[Column], units: Ints) -> None:
        """Each column of `z` must be constant within `units`."""
        row = np.empty(units.max() + 1, np.int64)
        row[units] = np.arange(len(units))
        confounders = Confounders.of([column.take(row) for column in z], len(row))
        self.strata, self.functions = confounders.strata, smooth_functions(confounders)

    def residuals(self, means: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the residuals of a weighted ridge fit to each row of `means`, and the degrees of freedom used."""
        weights = weights / (weights.mean(axis=1, keepdims=True) + 1e-300)
        rests, taken = self._centred(means, weights)
        for k in range(len(means) if len(self.functions) else 0):
            functions = self._centred(self.functions, np.broadcast_to(weights[k], self.functions.shape))[0]
            rests[k], taken[k] = _ridge(rests[k], functions, weights[k], taken[k])
        return rests, taken

    def _centred(self, table: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return `table` less its weighted means in each stratum, and for each row the number of strata with weight."""
        rows, count = np.arange(len(table)), count_of(self.strata)
        totals = group_sums(np.ascontiguousarray(weights), rows, self.strata, count)
        means = group_sums(table * weights, rows, self.strata, count) / np.maximum(totals, 1e-300)
        return table - means[:, self.strata], np.count_nonzero(totals, axis=1) * 1.0


def _ridge(rest: Floats, functions: Floats, weights: Floats, taken: float) -> tuple[Floats, float]:
    spectrum, vectors = np.linalg.eigh((functions * weights) @ functions.T)
    keep = spectrum > max(1e-12 * spectrum[-1], 1e-8)
    spectrum, rotation = spectrum[keep], vectors[:, keep] / np.sqrt(spectrum[keep])
    coordinates, df = (
        functions @ (weights * rest) @ rotation,
        DegreesOfFreedom.of(np.count_nonzero(weights) - taken),
    )
    penalty, _ = best_penalty(spectrum, coordinates, float(weights @ rest**2), *df, 1.4, False)
    kept = spectrum / (spectrum + penalty / 2)  # undersmooth: half of the best penalty leaves less bias
    return rest - rotation @ (kept * coordinates) @ functions, taken + float(kept @ (2 - kept))
