"""An outcome's means in the groups of a predictor, before and after accounting for Z."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ..levels import Levels
from ..residuals import Adjusted, Smoother
from ..sandwich import Errors
from .bands import Bands


class GroupMeans:
    """The raw and adjusted means of `outcome`, a number or a flag, in each band.

    All values are on the scale of the outcome's `Variable`.
    """

    def __init__(
        self, bands: Bands, outcome: Adjusted, smoother: Smoother, weights: Floats, groupings: Sequence[Ints]
    ) -> None:
        self.bands, self.outcome, self.weights = bands, outcome, weights
        [self.groups] = smoother.adjusted([bands.variable])
        self.levels = levels = Levels(self.groups, weights)
        self.comparable = np.zeros(0, np.int64) if levels.comparable is None else levels.comparable
        effects = levels.effects(outcome.residuals)[:, 0]
        self.raw = levels.raw_means(outcome.variable.values)
        self.adjusted = levels.shares @ self.raw + effects
        self._errors = Errors(outcome.residuals[0], levels.fitted(effects), 1.0, weights, outcome.df_share, groupings)

    @cached_property
    def variances(self) -> Floats:
        """The variances of the adjusted means, each of which is the overall mean plus an effect."""
        variances = []
        for contrast in np.eye(len(self.raw)):
            influence = self.levels.influence(contrast) + np.float32(1 / self.weights.sum())
            variance, _ = self._errors.variance(influence)
            variances.append(variance)
        return np.array(variances)

    @cached_property
    def residuals(self) -> Floats:
        """Each row's residual, after both Z and the row's group are accounted for."""
        return self._errors.outcome - self._errors.fitted

    def rows_of(self, group: int) -> Ints:
        return np.flatnonzero((self.bands.variable.codes == group) & (self.weights > 0))
