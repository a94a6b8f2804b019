"""The adjusted mean of an outcome at each level of a label, or in each band of a number."""

from __future__ import annotations

import numpy as np

from ..core import thin
from ..core.arrays import Floats
from .residuals import Adjusted

# Indicators sum to a constant, and Z may tell some levels apart. This share of each level's rows keeps the equations
# solvable, and pulls what the data cannot tell towards the overall mean.
_RIDGE = 1e-5
_COMPARABLE = 0.02  # of a level's indicator must be left given Z, or it has no rows like its own to be compared with
# A level needs so many rows to be named, unless the levels that have them hold under this share of the rows.
_FEWEST_ROWS, _COVERED = 5, 0.6


class Levels:
    """The regression of one or more outcomes on a label's indicators, on the rows that have `weights`."""

    def __init__(self, label: Adjusted, weights: Floats) -> None:
        self._label, self._weights = label, weights
        gram = _gram(label, weights)
        self.rows = np.bincount(label.variable.places, weights, len(gram))
        self.shares = self.rows / self.rows.sum()
        self._inverse = np.linalg.inv(gram + np.diag(_RIDGE * self.rows + 1e-9))
        self.information = gram.diagonal()
        is_named = np.arange(len(gram)) < len(label.variable.levels)
        is_named &= self.information > _COMPARABLE * self.rows * (1 - self.shares)
        is_common = is_named & (self.rows >= _FEWEST_ROWS)
        is_enough = is_common.sum() > 1 and self.rows @ is_common >= _COVERED * (self.rows @ is_named)
        named = np.flatnonzero(is_common if is_enough else is_named & (self.rows > 0))
        self.named = named if len(named) > 1 else None

    def effects(self, outcomes: Floats) -> Floats:
        """How far each level's adjusted mean lies from the overall one, as (levels, outcomes)."""
        coefficients = self._inverse @ thin.inner(outcomes * self._weights, self._label.residuals).T
        return np.asarray(coefficients - self.shares @ coefficients)

    def raw_means(self, values: Floats) -> Floats:
        return np.bincount(self._label.variable.places, values * self._weights, len(self.rows)) / (self.rows + 1e-300)

    def fitted(self, effects: Floats) -> Floats:
        return np.asarray(effects.astype(np.float32) @ self._label.residuals)

    def lever(self, contrast: Floats) -> Floats:
        """The weight of each row's outcome in a `contrast` of the effects."""
        return self.fitted(self._inverse @ (contrast - contrast.sum() * self.shares))


def _gram(label: Adjusted, weights: Floats) -> Floats:
    """Most weights are 1, so only the other rows are multiplied again."""
    residuals, changed = label.residuals, np.flatnonzero(weights != label.variable.mask)
    if 2 * len(changed) > len(weights):
        return np.asarray((residuals * weights) @ residuals.T, np.float64)
    some = residuals[:, changed]
    return np.asarray(label.gram + (some * (weights[changed] - 1)) @ some.T)
