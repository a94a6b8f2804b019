"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..cautions import Caution, few_bins, few_rows, serially_correlated
from ..jit import kernel

if TYPE_CHECKING:
    from .design import Design
    from .features import Features
    from .pairs import Tile

_NEIGHBOUR_SCORE = 2.4


def diagnose(tile: Tile, a: Ints, b: Ints) -> Ints:
    """The cautions of each pair, whose evidence came from the features `a` and `b`."""
    design, x, y = tile.design, tile.x, tile.y
    complete = tile.rows * design.table_rows / design.n
    bits = Caution.FEW_ROWS * few_rows(tile.rows, complete)
    bits |= Caution.SERIAL * serially_correlated(x.serial[tile.left], y.serial[tile.right], tile.rows)
    if design.untied_share > 0:  # else the bins are exact, and nothing of Z is left in them
        weights = design.weights[0]
        x_sums, y_sums = x.sums[0].astype(np.float64), y.sums[0] * weights
        variance, squares = (x_sums @ y_sums.T)[a, b], (x_sums**2 @ (y_sums.astype(np.float64) ** 2).T)[a, b]
        bits |= Caution.CONCENTRATED * few_bins(variance, squares, len(weights))
        bits |= Caution.CONFOUNDED * ((tile.neighbours[a, b] > _NEIGHBOUR_SCORE) | (tile.strain[a, b] > 1))
    return np.asarray(bits, np.int64)


def neighbour_scores(design: Design, x: Features, y: Features) -> Floats:
    """By pair of features, the correlation of x's residual with y's at the nearest rows, as a standard score."""
    nearby = _around(y.values, design.neighbours, design.starts)
    spread = np.add.reduceat(np.square(nearby), design.starts[:-1], axis=1)
    return np.asarray(x.values @ nearby.T / np.sqrt((x.sums[0] * design.weights[0]) @ spread.T + 1e-20))


@kernel
def _around(features: Floats, neighbours: Ints, starts: Ints) -> Floats:
    """The sum of each row's neighbours, made uncorrelated with its own value, which centring ties it to."""
    out = np.zeros_like(features)
    for f in range(len(features)):
        values, sums = features[f], out[f]
        for k in range(len(starts) - 1):
            if neighbours[starts[k], 0] == starts[k]:
                continue
            own = np.float32(1 / (starts[k + 1] - starts[k] - 1))
            for i in range(starts[k], starts[k + 1]):
                for j in neighbours[i]:
                    sums[i] += values[j] + own * values[i]
                    sums[j] += values[i] + own * values[j]
    return out
