"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

import numpy as np

from ...adjustment.design.design import Design
from ...core.arrays import Bools, Ints
from ..cautions import Caution, few_bins, serially_correlated
from .allowances import Allowances
from .features import Features

# Z shows in the neighbours at this score, or at the lower one if both columns have this intricate a shape in it, in
# degrees of freedom per root of the rows.
_NEIGHBOUR_SCORE, _INTRICATE_SCORE, _INTRICATE = 2.4, 0.8, 0.55
_NOTABLE = 1.7  # a score under this is no finding, whatever its bias
_DOUBT = 3  # a score beyond this many times its suspected bias, and one, is not explained by it
# Effects of single values of Z, too small to be seen in this share of tied rows, can give this large a correlation.
_TIED_SHARE, _VALUE_EFFECT = 0.1, 0.15


def diagnose(
    design: Design, x: Features, y: Features, a: Ints, b: Ints, rows: Ints, varying: Bools, allowances: Allowances
) -> Ints:
    """The cautions of each pair, whose evidence came from the features `a` and `b`."""
    left, right = np.searchsorted(x.first, a, "right") - 1, np.searchsorted(y.first, b, "right") - 1
    bits = Caution.SERIAL * serially_correlated(x.serial[left], y.serial[right], rows)
    if design.untied_share > 0:  # else the bins are exact, and nothing of Z is left in them
        weights, root = design.weights[0], np.sqrt(np.maximum(rows, 1))
        x_sums, y_sums = x.sums[0].astype(np.float64), y.sums[0] * weights
        variance, squares = (x_sums @ y_sums.T)[a, b], (x_sums**2 @ (y_sums.astype(np.float64) ** 2).T)[a, b]
        bits |= Caution.CONCENTRATED * few_bins(variance, squares, len(weights))
        neighbours = allowances.neighbours[a - ~x.is_residual[a], b - ~y.is_residual[b]]  # a square's residual
        score, bias = allowances.scores[a, b], allowances.bias[a, b]
        intricacy = np.minimum(x.complexity[a], y.complexity[b]) / root
        suspect = (neighbours > np.where(intricacy > _INTRICATE, _INTRICATE_SCORE, _NEIGHBOUR_SCORE)) | (bias > 1)
        suspect |= intricacy > 4 * _INTRICATE
        doubt = score < np.maximum(_DOUBT * (1 + neighbours + intricacy), bias + _DOUBT)
        bits |= Caution.CONFOUNDED * (suspect & doubt & (score > _NOTABLE))
        bits |= Caution.CONFOUNDED * (varying & (intricacy > _INTRICATE))  # as misfits in a few regions would look
        if design.hidden_ties > _TIED_SHARE:
            bits |= Caution.TIED * ((score > _NOTABLE) & (score < _VALUE_EFFECT * root))
    return np.asarray(bits, np.int64)
