"""The adjusted mean of an outcome at each level of a label, or in each band of a number."""

from __future__ import annotations

import numpy as np

from ..core import thin
from ..core.arrays import Floats, Ints
from ..core.limits import MOST_GROUPS
from .residuals import Adjusted

# The indicators sum to a constant, and Z may determine some of them, so the equations can be singular. A ridge penalty
# of this share of each level's rows keeps them solvable, and pulls effects that the data cannot identify towards the
# overall mean.
_RIDGE = 1e-5
# A level is compared with others only if over this share of its indicator's variance is left given Z. Otherwise no
# other level has rows with a similar Z.
_LEAST_VARIANCE_LEFT = 0.02
# A level needs this many rows to be compared, unless fewer than two levels have them.
_FEWEST_ROWS = 5


class Levels:
    """The regression of one or more outcomes on a label's indicators, on the rows with nonzero `weights`.

    `comparable` lists the levels that can be compared, or is None if there are fewer than two. A level's `information`
    is the sum of squares of its indicator's residuals.
    """

    def __init__(self, label: Adjusted, weights: Floats) -> None:
        self._label = label
        self._weights = weights
        gram = _gram(label, weights)
        self.rows = np.bincount(label.variable.codes, weights, len(gram))
        self.shares = self.rows / self.rows.sum()
        self._inverse = np.linalg.inv(gram + np.diag(_RIDGE * self.rows + 1e-9))
        self.information = gram.diagonal()
        comparable = self._comparable_levels()
        self.comparable = comparable if len(comparable) > 1 else None

    def _comparable_levels(self) -> Ints:
        """Return the levels that have enough rows, and that Z does not determine."""
        has_name = np.arange(len(self.rows)) < len(self._label.variable.levels)  # the merged rare levels have none
        varies_given_z = self.information > _LEAST_VARIANCE_LEFT * self.rows * (1 - self.shares)
        is_candidate = has_name & varies_given_z
        # Among many levels, the extremes would be rare ones, whose means are mostly noise. So a level also needs half
        # the rows of the rarest one that the test does not pool.
        by_size = np.sort(self.rows[is_candidate])[::-1]
        rarest_unpooled = by_size[MOST_GROUPS - 1] if len(by_size) > MOST_GROUPS else 0
        is_common = is_candidate & (self.rows >= max(_FEWEST_ROWS, rarest_unpooled / 2))
        if is_common.sum() > 1:
            return np.flatnonzero(is_common)
        return np.flatnonzero(is_candidate & (self.rows > 0))

    def effects(self, outcomes: Floats) -> Floats:
        """How far each level's adjusted mean lies from the overall one, as (levels, outcomes)."""
        coefficients = self._inverse @ thin.inner(outcomes * self._weights, self._label.residuals).T
        return np.asarray(coefficients - self.shares @ coefficients)

    def raw_means(self, values: Floats) -> Floats:
        return np.bincount(self._label.variable.codes, values * self._weights, len(self.rows)) / (self.rows + 1e-300)

    def fitted(self, effects: Floats) -> Floats:
        """Return each row's fitted value: the indicators' residuals times the levels' `effects`."""
        return np.asarray(effects.astype(np.float32) @ self._label.residuals)

    def influence(self, contrast: Floats) -> Floats:
        """The weight of each row's outcome in a `contrast` of the effects."""
        return self.fitted(self._inverse @ (contrast - contrast.sum() * self.shares))


def _gram(label: Adjusted, weights: Floats) -> Floats:
    """Return the weighted Gram matrix of the indicators' residuals.

    Most weights are usually 1, so the cached unweighted matrix is corrected for only the other rows.
    """
    residuals = label.residuals
    changed = np.flatnonzero(weights != label.variable.mask)
    if 2 * len(changed) > len(weights):
        return np.asarray((residuals * weights) @ residuals.T, np.float64)
    changed_residuals = residuals[:, changed]
    return np.asarray(label.gram + (changed_residuals * (weights[changed] - 1)) @ changed_residuals.T)
