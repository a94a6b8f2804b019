"""How alike a column's residuals are in rows that stand near each other in the table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....adjustment.design.design import Design
from ....core.arrays import Floats, Ints
from ....core.jit import kernel
from ....structure.groups import group_sums

# The table is cut into this many stretches. Their means show a slow drift that noise hides between adjacent rows.
_STRETCHES = 16
# A drift counts only if the two columns' lag-one correlations multiply to more than this. Otherwise the table is taken
# to be merely sorted.
_SERIES = 0.06
# To count, a lag-one correlation must exceed this many standard errors, and the variance between stretches must exceed
# this many times its expected value under chance.
_CLEAR = 2.5


@dataclass(frozen=True)
class RowOrder:
    """Two correlations in row order, with an entry for each column. An entry that could be chance is 0."""

    next_row: Floats  # the correlation of a row with the next
    same_stretch: Floats  # the correlation of two rows in the same stretch

    @classmethod
    def of(cls, design: Design, values: Floats, chosen: Ints) -> RowOrder:
        """Measure both correlations for the `chosen` features, which are rows of `values`."""
        before, after = design.consecutive
        next_row = np.array([_correlation(values[f], before, after) for f in chosen])
        stretches = (design.rows * _STRETCHES // design.table_rows).astype(np.int32)
        sizes = np.maximum(np.bincount(stretches, minlength=_STRETCHES), 1)
        between = (np.square(group_sums(values, chosen, stretches, _STRETCHES)) / sizes).sum(axis=1)
        share = between / np.array([float(values[f] @ values[f]) + 1e-30 for f in chosen])
        chance = (_STRETCHES - 1) / design.n
        clear_correlation = _CLEAR / np.sqrt(max(len(before), 1))
        return cls(
            next_row=np.where(np.abs(next_row) > clear_correlation, next_row, 0),
            same_stretch=np.where(share > _CLEAR * chance, share - chance, 0),
        )

    def inflation(self, left: Ints, other: RowOrder, right: Ints, rows: Ints) -> Floats:
        """For pairs of columns, return the factor by which row order would inflate a sum's variance."""
        both = np.clip(self.next_row[left] * other.next_row[right], 0, 0.999)
        drift = rows / _STRETCHES * self.same_stretch[left] * other.same_stretch[right]
        by_lag = (1 + both) / (1 - both)
        by_drift = 1 + drift * (both > _SERIES)
        return np.asarray(np.maximum(by_lag, by_drift))


@kernel
def _correlation(values: Floats, before: Ints, after: Ints) -> float:
    products, squares = 0.0, 1e-30
    for i in range(len(before)):
        a, b = values[before[i]], values[after[i]]
        products += a * b
        squares += (a * a + b * b) / 2
    return products / squares
