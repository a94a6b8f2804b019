"""The p-value of the combined statistic by permutation, for when its moments are too few to describe it."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..jit import kernel
from .design import REGIONS
from .evidence import P_VALUE, weigh

# Besag and Clifford's rule stops at this many exceedances, which gives any p-value a relative error of about 20%.
EXCEEDANCES = 25
_NEAR_TIE = 1e-4  # relative; the products are in single precision


@kernel
def permutation_p_value(
    x: Floats,
    y: Floats,
    starts: Ints,
    regions: Ints,
    cumulants: Floats,
    mains: Ints,
    direction: int,
    overlap: Floats,
    observed: float,
    most: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """How often a shuffle of x's rows within bins gives a p-value by moments of at most `observed`.

    `x` and `y` are (n, features). Returns the p-value and the number of permutations drawn.
    """
    order, out = np.arange(len(x)), np.zeros(7)
    products = np.zeros((x.shape[1], y.shape[1], REGIONS), np.float32)
    scales, total = np.ones((x.shape[1], y.shape[1])), np.zeros((x.shape[1], y.shape[1]))
    exceedances = 0
    for drawn in range(1, most + 1):
        for region in range(REGIONS):
            total[:] = 0.0
            for k in range(regions[region], regions[region + 1]):
                for i in range(starts[k + 1] - 1, starts[k] - 1, -1):
                    j = starts[k] + int(rng.random() * (i - starts[k] + 1))
                    row = order[j]
                    order[j], order[i] = order[i], row
                    for a in range(x.shape[1]):
                        for b in range(y.shape[1]):
                            total[a, b] += x[row, a] * y[i, b]
            for a in range(x.shape[1]):
                for b in range(y.shape[1]):
                    products[a, b, region] = total[a, b]
        weigh(products[:, :], cumulants, scales[:, :], mains, direction, overlap, out)
        exceedances += out[P_VALUE] <= observed * (1 + _NEAR_TIE)
        if exceedances == EXCEEDANCES:
            return EXCEEDANCES / drawn, drawn
    return (1 + exceedances) / (1 + most), most
