"""The rows of a design in which one column has a value, and the regressions on just those rows."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ..design.basis import Basis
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
        self.ridge = None if design.basis is None else self._ridge(design.basis)

    @cached_property
    def fine_ridge(self) -> Ridge:
        return self._ridge(self.design.fine_basis)

    @cached_property
    def sampled_mask(self) -> Floats:
        return np.ascontiguousarray(self.mask[:: self.design.axes.stride])

    @cached_property
    def sampled_counts(self) -> Floats:
        """Rows per bucket of each axis, among those that the first scan looks at."""
        axes = self.design.axes
        return axes.count(axes.sampled_codes, self.sampled_mask)

    @cached_property
    def counts(self) -> Floats:
        axes = self.design.axes
        return self.sampled_counts if axes.stride == 1 else axes.count(axes.codes, self.mask)

    @property
    def worth(self) -> float:
        """The misfit, in error variances, that is worth fitting."""
        return _TOLERATED_SHIFT * math.sqrt(self.rows)

    @property
    def harmless(self) -> float:
        """The same for a misfit without jumps, of which centring in small bins removes most."""
        return self.worth / (self.ridge.rough_inside_bins if self.ridge else 1)

    def centre(self, values: Floats) -> int:
        return self.design.cells.centre(values, self.mask)

    def _ridge(self, basis: Basis) -> Ridge:
        return Ridge(basis, basis.gram if self.complete else basis.gram_without(self.mask == 0))
