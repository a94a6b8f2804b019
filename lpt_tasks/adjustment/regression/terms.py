"""Terms for what the smooth basis misses: jumps, kinks and their interactions, as in Friedman's MARS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats

Form = Literal["step", "hinge", "slope", "side", "bump"]
BUMP_WIDTH = 0.25  # in standard deviations of the axis. A row of bumps can follow a season or another wave.


@dataclass(frozen=True)
class Term:
    """A function of the distance from `at` along one axis. With a `parent`, it is multiplied by the centred parent.

    A term is a formula and holds no rows, so it can be chosen on a sample and applied to a whole table.
    """

    form: Form
    axis: int
    at: float = 0.0
    parent: Term | None = None
    parent_mean: float = 0.0

    def distance(self, axes: Sequence[Floats]) -> Floats:
        return axes[self.axis] - np.float32(self.at)

    def factor(self, axes: Sequence[Floats]) -> Floats | np.float32:
        """Return the centred values of the parent, or 1 if there is none."""
        if self.parent is None:
            return np.float32(1)
        return self.parent.values(axes) - np.float32(self.parent_mean)

    def values(self, axes: Sequence[Floats]) -> Floats:
        return np.asarray(self.without_parent(self.distance(axes)) * self.factor(axes), np.float32)

    def without_parent(self, distance: Floats) -> Floats:
        """Return the term's own function of the `distance`, before it is multiplied by the parent."""
        match self.form:
            case "step":
                return (distance > 0).astype(np.float32)
            case "hinge":
                return np.maximum(distance, np.float32(0))
            case "side":
                return np.sign(distance)
            case "bump":  # the floor avoids subnormal numbers, which make matrix products very slow
                return np.asarray(np.exp(-np.minimum(np.square(distance / np.float32(BUMP_WIDTH)), np.float32(20))))
            case "slope":
                return distance
