"""The rows that two columns share."""

from __future__ import annotations

import numpy as np

from ...adjustment.design.design import Design
from ...core import thin
from ...core.arrays import Bools, Floats, Ints
from .features import Features


class Overlap:
    """For the pairs (`left[i]`, `right[i]`) of the columns of two blocks."""

    def __init__(self, design: Design, x: Features, y: Features, left: Ints, right: Ints) -> None:
        self.design, self.x, self.y, self.left, self.right = design, x, y, left, right
        self.rows = self._common(x.masks, y.masks)
        self.used = self.rows if x.used is x.masks and y.used is y.masks else self._common(x.used, y.used)
        self.misaligned = self._misaligned()  # so that the pair needs a fit to its common rows

    def _common(self, x: Floats | None, y: Floats | None) -> Ints:
        """For each pair, the rows in both masks. None stands for masks that hold every row."""
        if x is not None and y is not None:
            return np.rint(thin.inner(x, y)[self.left, self.right]).astype(np.int64)
        masks, columns = (y, self.right) if x is None else (x, self.left)
        return np.full(len(columns), self.design.n) if masks is None else np.count_nonzero(masks, axis=1)[columns]

    def _misaligned(self) -> Bools:
        """Whether both columns' residuals have a mean on their common rows that could pass for dependence."""
        x, y = self.x, self.y
        if x.masks is None or y.masks is None:
            return np.zeros(len(self.left), bool)
        x_shift = np.abs(thin.inner(x.values, y.masks)) / np.sqrt(x.squares[:, None] + 1e-20)
        y_shift = np.abs(thin.inner(y.values, x.masks)) / np.sqrt(y.squares[:, None] + 1e-20)
        x_shift, y_shift = np.maximum.reduceat(x_shift, x.first[:-1]), np.maximum.reduceat(y_shift, y.first[:-1])
        bias = x_shift[self.left, self.right] * y_shift[self.right, self.left] / np.sqrt(np.maximum(self.rows, 1))
        return np.asarray(bias > 0.1)
