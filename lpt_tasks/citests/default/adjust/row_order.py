"""How alike a column's residuals are in rows that stand near each other in the table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....adjustment.design.design import Design
from ....core.arrays import Floats, Ints
from ....core.jit import kernel
from ....structure.groups import group_sums

_STRETCHES = 16  # of the table, which show a slow drift that noise hides from one row to the next
_SERIES = 0.06  # the product of two correlations with the next row. Under it, a drift is only a sorted table.
_CLEAR = 2.5  # standard errors of a correlation; and times the variance between stretches that chance gives


@dataclass(frozen=True)
class RowOrder:
    """An entry for each column, which is 0 where it could be chance."""

    next_row: Floats  # the correlation of a row with the next
    same_stretch: Floats  # that of two rows in one stretch

    @classmethod
    def of(cls, design: Design, values: Floats, chosen: Ints) -> RowOrder:
        """From the `chosen` rows of `values`."""
        before, after = design.consecutive
        next_row = np.array([_correlation(values[f], before, after) for f in chosen])
        stretches = (design.rows * _STRETCHES // design.table_rows).astype(np.int32)
        sizes = np.maximum(np.bincount(stretches, minlength=_STRETCHES), 1)
        between = (np.square(group_sums(values, chosen, stretches, _STRETCHES)) / sizes).sum(axis=1)
        share = between / np.array([float(values[f] @ values[f]) + 1e-30 for f in chosen])
        chance = (_STRETCHES - 1) / design.n
        return cls(
            np.where(np.abs(next_row) > _CLEAR / np.sqrt(max(len(before), 1)), next_row, 0),
            np.where(share > _CLEAR * chance, share - chance, 0),
        )

    def inflation(self, left: Ints, other: RowOrder, right: Ints, rows: Ints) -> Floats:
        """For pairs of columns, how many times the order would inflate the variance of a sum of products."""
        both = np.clip(self.next_row[left] * other.next_row[right], 0, 0.999)
        drift = rows / _STRETCHES * self.same_stretch[left] * other.same_stretch[right]
        return np.asarray(np.maximum((1 + both) / (1 - both), 1 + drift * (both > _SERIES)))


@kernel
def _correlation(values: Floats, before: Ints, after: Ints) -> float:
    products, squares = 0.0, 1e-30
    for i in range(len(before)):
        a, b = values[before[i]], values[after[i]]
        products += a * b
        squares += (a * a + b * b) / 2
    return products / squares
