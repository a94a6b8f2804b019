"""The means of units, adjusted for the part of Z that is constant within them.

A fit to the rows would take a thousand rows of one store for a thousand facts about its size, and explain every store
by itself. Here each unit counts once, or by as much as its rows tell.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ..design.basis import smooth_functions
from ..design.confounders import Confounders
from ..regression.ridge import DegreesOfFreedom, best_penalty


def is_constant_within(values: Floats, units: Ints) -> bool:
    some = np.empty(units.max() + 1)
    some[units] = values
    return bool((some[units] == values).all())


class Between:
    def __init__(self, z: Sequence[Column], units: Ints) -> None:
        """Each of `z` is constant within `units`."""
        row = np.empty(units.max() + 1, np.int64)
        row[units] = np.arange(len(units))
        confounders = Confounders.of([column.take(row) for column in z], len(row))
        self.strata, self.functions = confounders.strata, smooth_functions(confounders)

    def residuals(self, means: Floats, weights: Floats) -> tuple[Floats, float]:
        """What a weighted ridge regression leaves of the `means`, and the degrees of freedom that it took."""
        weights = weights / weights.mean()
        totals = np.bincount(self.strata, weights)
        table = np.vstack((means, self.functions))
        table -= np.array([np.bincount(self.strata, row * weights) / np.maximum(totals, 1e-30) for row in table])[
            :, self.strata
        ]
        rest, functions, taken = table[0], table[1:], float(np.count_nonzero(totals))
        if not len(functions):
            return rest, taken
        spectrum, vectors = np.linalg.eigh((functions * weights) @ functions.T)
        keep = spectrum > max(1e-12 * spectrum[-1], 1e-8)
        spectrum, rotation = spectrum[keep], vectors[:, keep] / np.sqrt(spectrum[keep])
        coordinates, df = (
            functions @ (weights * rest) @ rotation,
            DegreesOfFreedom.of(np.count_nonzero(weights) - taken),
        )
        penalty, _ = best_penalty(spectrum, coordinates, float(weights @ rest**2), *df, 1.4, False)
        kept = spectrum / (spectrum + penalty / 2)  # less bias than predicts best
        return rest - rotation @ (kept * coordinates) @ functions, taken + float(kept @ (2 - kept))
