"""The rows of a design in which one column has a value, and the regressions on just those rows."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Floats
from ..design.design import Design
from .ridge import Ridge

# A misfit of this many error variances per root of the rows, if both columns share it, shifts their score by as much.
_TOLERATED_SHIFT = 0.2


class Observed:
    def __init__(self, design: Design, mask: Floats) -> None:
        """`mask` is 1 where the column has a value and 0 elsewhere."""
        self.design, self.mask = design, mask
        self.complete = mask is design.everywhere
        self.rows = design.n if self.complete else int(np.count_nonzero(mask))
        self.ridge = None
        if basis := design.basis:
            self.ridge = Ridge(basis, basis.gram if self.complete else basis.gram_without(mask == 0))

    @property
    def worth(self) -> float:
        """The misfit, in error variances, that is worth fitting."""
        return _TOLERATED_SHIFT * math.sqrt(self.rows)

    def centre(self, values: Floats) -> int:
        return self.design.cells.centre(values, self.mask)
