"""The terms of some pairs of columns. A term is the product of one feature of X with one feature of Y."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ..adjust.features import Features
from ..parts import BOTH_SQUARED, PLAIN


@dataclass(frozen=True)
class Terms:
    """Pair i tests the column `left[i]` of `x` against the column `right[i]` of `y`.

    Its terms are those from `first[i]` to `first[i + 1]`, sorted by X's feature and then by Y's. For each term, `pair`
    gives its pair, `a` its feature of X, `b` its feature of Y, and `part` the part of the test that it belongs to.
    """

    x: Features
    y: Features
    left: Ints
    right: Ints
    first: Ints
    pair: Ints
    a: Ints
    b: Ints
    part: Ints

    @classmethod
    def of(cls, x: Features, y: Features, left: Ints, right: Ints) -> Terms:
        # A pair's terms form a table, with a row for each feature of X and a column for each feature of Y.
        heights, widths = np.diff(x.first)[left], np.diff(y.first)[right]
        first = np.append(0, np.cumsum(heights * widths))
        pair = np.repeat(np.arange(len(left)), heights * widths)
        row, column = np.divmod(np.arange(first[-1]) - first[pair], widths[pair])
        a = x.first[left][pair] + row
        b = y.first[right][pair] + column
        part = ~x.is_residual[a] + 2 * ~y.is_residual[b]  # PLAIN, X_SQUARED, Y_SQUARED or BOTH_SQUARED
        return cls(x, y, left, right, first, pair, a, b, part)

    @property
    def cells(self) -> Ints:
        """For each pair, the number of its cells: the terms that multiply two residuals. Two numbers have one."""
        return np.asarray(self.x.residuals[self.left] * self.y.residuals[self.right])

    @property
    def is_pooled(self) -> Bools:
        """Marks the pairs with a category that has too many levels for an indicator each, so that some are pooled."""
        x = np.array([codes is not None for codes in self.x.levels])
        y = np.array([codes is not None for codes in self.y.levels])
        return np.asarray(x[self.left] | y[self.right])

    def by_part(self, values: Floats | Bools) -> Floats:
        """The sums of the terms' `values`, as (pairs, the four parts that are made of terms)."""
        parts = BOTH_SQUARED + 1
        sums = np.bincount(self.pair * parts + self.part, values, len(self.left) * parts)
        return np.asarray(sums, np.float64).reshape(-1, parts)

    def over_cells(self, values: Floats | Bools) -> Floats:
        """For each pair, the sum of `values` over its terms between residuals."""
        return self.by_part(values)[:, PLAIN]

    def largest(self, values: Floats) -> Ints:
        """The term with the largest of `values` in each part of each pair, or -1 for a part without terms."""
        best = np.full((len(self.left), BOTH_SQUARED + 1), -1)
        order = np.argsort(values, kind="stable")
        best[self.pair[order], self.part[order]] = order  # the last write to each place wins, and that is the largest
        return best
