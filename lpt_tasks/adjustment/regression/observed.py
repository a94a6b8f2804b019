"""The rows of a design in which one column has a value, and the regressions on just those rows."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ..design.design import Design, FitRows
from .ridge import Ridge

# The misfit that is tolerated, as a sum of squares in units of the error variance times √n. If both columns share a
# misfit of this size, it shifts their test's score by this much.
_TOLERATED_SHIFT = 0.2


class Observed:
    def __init__(self, design: Design, mask: Floats, among: FitRows | None = None) -> None:
        """`mask` is 1 where the column has a value and 0 elsewhere. It covers the rows `among`, by default all."""
        self.design, self.mask = design, mask
        self.among = among or design.whole
        self.complete = mask is self.among.everywhere
        self.rows = len(mask) if self.complete else int(np.count_nonzero(mask))
        self.ridge = None
        basis = self.among.basis
        if basis:
            gram = basis.gram if self.complete else basis.gram_without(mask == 0)
            self.ridge = Ridge(basis, gram)

    @cached_property
    def learning(self) -> Observed | None:
        """The same column on the design's learning rows, or None if those are all of its rows."""
        sample = self.design.learning
        if sample is self.among:
            return None
        mask = sample.everywhere if self.complete else self.mask[sample.rows]
        return Observed(self.design, mask, sample) if mask.any() else None

    @property
    def tolerated_misfit(self) -> float:
        """The largest misfit that is not worth fitting, as a sum of squares in units of the error variance."""
        return _TOLERATED_SHIFT * math.sqrt(self.rows)

    def centre(self, values: Floats) -> int:
        """Centre `values` within cells, in place, and return the degrees of freedom that are left."""
        return self.among.cells.centre(values, self.mask)
