"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

import numpy as np

from ...adjustment.design.design import Design
from ...core.arrays import Ints
from ..cautions import Caution, few_bins, few_rows, serially_correlated
from .allowances import Allowances
from .features import Features

_NEIGHBOUR_SCORE = 2.4


def diagnose(design: Design, x: Features, y: Features, a: Ints, b: Ints, rows: Ints, allowances: Allowances) -> Ints:
    """The cautions of each pair, whose evidence came from the features `a` and `b`."""
    left, right = np.searchsorted(x.first, a, "right") - 1, np.searchsorted(y.first, b, "right") - 1
    complete = rows * design.table_rows // design.n
    bits = Caution.FEW_ROWS * few_rows(rows, complete, len(design.z.free) if design.untied_share else 0)
    bits |= Caution.SERIAL * serially_correlated(x.serial[left], y.serial[right], rows)
    if design.untied_share > 0:  # else the bins are exact, and nothing of Z is left in them
        weights = design.weights[0]
        x_sums, y_sums = x.sums[0].astype(np.float64), y.sums[0] * weights
        variance, squares = (x_sums @ y_sums.T)[a, b], (x_sums**2 @ (y_sums.astype(np.float64) ** 2).T)[a, b]
        bits |= Caution.CONCENTRATED * few_bins(variance, squares, len(weights))
        neighbours = allowances.neighbours[a - ~x.is_residual[a], b - ~y.is_residual[b]]  # a size's residual
        bits |= Caution.CONFOUNDED * ((neighbours > _NEIGHBOUR_SCORE) | (allowances.df_share[a, b] > 1))
    return np.asarray(bits, np.int64)
