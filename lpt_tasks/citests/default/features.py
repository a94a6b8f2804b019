"""Columns as features that are centred in every bin, ready to be multiplied with those of any other column.

A number gives its residual and the residual's square. A flag gives its residual, and a category that of each indicator.
Each is a function of one column and Z, so under the null it is independent of any other column's, given Z.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...adjustment.design.design import Design
from ...adjustment.design.neighbours import neighbour_sums
from ...adjustment.regression.observed import Observed
from ...adjustment.targets import Prepared, prepare
from ...adjustment.units.past import Past
from ...adjustment.units.periods import Periods
from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from ...nulls.cumulants import power_sums
from . import shapes
from .shapes import Feature


class Features:
    """The features of a block of columns. Those of column c are rows `first[c]` to `first[c + 1]` of `values`."""

    def __init__(
        self, design: Design, columns: Iterable[Column], complete: Observed, past: Past | Periods | None = None
    ) -> None:
        """The columns' rows are in the order of the design."""
        prepared = prepare(design, columns, complete, past)
        patterns, self.status = [item.observed for item in prepared], [item.status for item in prepared]
        self.levels, self.tails = [item.levels for item in prepared], np.array([item.tails for item in prepared])
        self.anchors = [item.anchor if item.status == "ok" else (0, item.anchor[1]) for item in prepared]
        made = _made(design, prepared)
        del prepared
        every = [feature for features in made for feature in features]
        self.first = np.cumsum([0, *map(len, made)])
        self.is_residual = np.array([feature.variance is not None for feature in every])  # else a square
        self.residual_of = np.cumsum(self.is_residual) - 1  # a feature's row in what is kept for residuals only
        residuals = np.add.reduceat(self.is_residual, self.first[:-1], dtype=np.int64)
        self.spans = np.column_stack((self.first[:-1], self.first[1:], residuals))
        self.freedom, self.complexity, self.misfit = np.array([(f.freedom, f.complexity, f.misfit) for f in every]).T
        self.rows = np.array([observed.rows for observed in patterns])
        self.masks = None if self.rows.min() == design.n else np.array([observed.mask for observed in patterns])
        self.used = self.masks  # those, less the rows that were set aside
        if any(features[0].used is not None for features in made):
            kept = (True if features[0].used is None else features[0].used for features in made)
            self.used = np.array([observed.mask * rows for observed, rows in zip(patterns, kept, strict=True)])
        self.values: Floats = np.array([feature.values for feature in every])
        rows, sizes = design.variance_sample
        self.variance: Floats = np.array([feature.variance[rows] for feature in every if feature.variance is not None])
        del made, every
        for observed, (first, end, _) in zip(patterns, self.spans, strict=True):
            for row in self.values[first:end]:
                design.bins.centre(row, observed.mask)
        self.variance_sums: Floats = np.add.reduceat(self.variance, np.cumsum(sizes) - sizes, axis=1)
        self.sums = power_sums(self.values, design.starts)
        self.squares: Floats = self.sums[0].sum(axis=1)
        for c in np.flatnonzero(np.add.reduceat(self.squares, self.first[:-1]) < 1e-9):
            self.status[c] = "determined" if self.status[c] == "ok" else self.status[c]
        self.serial = np.array([_serial(self.values[f], *design.consecutive) for f in self.first[:-1]])
        self.nearby, self.nearby_squares = self.values[:0], self.values[:0]
        if design.untied_share:
            self.nearby, self.nearby_squares = neighbour_sums(
                self.values, np.flatnonzero(self.is_residual), design.neighbours, design.starts
            )

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values() if isinstance(array, np.ndarray))


def _made(design: Design, prepared: list[Prepared]) -> list[list[Feature]]:
    numbers = [item for item in prepared if item.status == "ok" and item.is_number]
    of_numbers = iter(shapes.of_numbers(design, numbers) if numbers else ())
    made = []
    for item in prepared:
        if item.status != "ok":
            made.append([Feature(np.zeros(design.n, np.float32), variance=np.zeros(design.n, np.float32))])
        elif item.is_number:
            made.append(next(of_numbers))
        else:
            made.append([shapes.of_indicator(part, item.observed.mask) for part in item.parts])
    return made


@kernel
def _serial(values: Floats, before: Ints, after: Ints) -> float:
    products, squares = 0.0, 1e-30
    for i in range(len(before)):
        a, b = values[before[i]], values[after[i]]
        products += a * b
        squares += (a * a + b * b) / 2
    return products / squares
