"""A Monte Carlo p-value for the combined statistic, for when four cumulants describe its distribution too poorly."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.jit import kernel
from ....nulls.shuffles import draw
from ..parts import WEIGHTS, combined
from .moments import part_p_values

# Besag and Clifford's rule stops at this many exceedances, which gives any p-value a relative error of about 20%.
_EXCEEDANCES = 25
_NEAR_TIE = 1e-4  # p-values within this relative distance are tied, since the products are in single precision
# Only the bins that together hold this share of the variance are permuted, and the rest stay as observed. The test
# stays valid, because no permutation changes a bin's variance. With rare events, few rows are left to shuffle.
_PERMUTED_SHARE = 0.98


def high_variance_bins(variances: Floats) -> Ints:
    """Return, in order, the fewest bins that together hold the share _PERMUTED_SHARE of the variance."""
    order = np.argsort(-variances, kind="stable")
    total = np.cumsum(variances[order], dtype=np.float64)
    return np.sort(order[: np.searchsorted(total, _PERMUTED_SHARE * total[-1]) + 1])


@kernel
def _by_value(features: Floats, bounds: Ints) -> Ints:
    """Sort the rows of each bin by a weighted sum of their features, so that no draw depends on the table's order."""
    order = np.arange(features.shape[1])
    for low, high, _ in bounds:
        blend = np.zeros(high - low)
        for a in range(len(features)):
            blend += features[a, low:high] / np.sqrt(a + np.pi)
        order[low:high] = low + np.argsort(blend)
    return order


@kernel
def _unusual_rows(y: Floats, bounds: Ints) -> tuple[Ints, Floats, Ints]:
    """Find the rows in which y differs from the middle row of its bin.

    Returns those rows, their differences from the middle row, and the position at which each bin's entries end. X sums
    to 0 in a bin, so subtracting a constant from y changes no sum of products. A rare flag in a large bin then needs
    only the few rows in which it is set.
    """
    most = (bounds[:, 1] - bounds[:, 0]).sum()
    rows = np.empty(most, np.int64)
    values = np.empty((most, len(y)))
    ends = np.empty(len(bounds), np.int64)
    order = _by_value(y, bounds)
    count = 0
    for k, (low, high, _) in enumerate(bounds):
        usual = order[(low + high) // 2]
        for i in order[low:high]:
            rows[count] = i
            differs = False
            for b in range(len(y)):
                values[count, b] = y[b, i] - y[b, usual]
                differs |= values[count, b] != 0
            count += differs  # a row that does not differ is overwritten by the next
        ends[k] = count
    return rows[:count], values[:count], ends


@kernel
def permutation_p_value(
    features: tuple[Floats, Floats],
    bounds: Ints,
    observed: tuple[Floats, Floats, float],
    parts: tuple[Ints, int, Floats],
    most: int,
    key: np.uint64,
) -> tuple[float, int]:
    """Return the Monte Carlo p-value, and the number of permutations that were drawn.

    The statistic is the combined p-value from moments, and a permutation of x within bins counts as an exceedance if it
    gives one as small as the observed.

    A row of `bounds` is a bin's first row, its end and its region. `observed` holds the products, their cumulants and
    the p-value, and `parts` the further arguments of `part_p_values`.
    """
    x, y = features
    products, cumulants, p_value = observed
    part_of_term, direction, law = parts
    rows, values, ends = _unusual_rows(y, bounds)
    order = _by_value(x, bounds)
    out = np.zeros(len(WEIGHTS))
    scales = np.ones(len(products))
    unpermuted = products.astype(np.float64)
    shuffled = products.copy()
    total = np.zeros(products.shape)
    exceedances, draws = 0, 0
    # Pass 0 does not shuffle. It subtracts these bins' observed products, which leaves those of the other bins.
    for drawn in range(most + 1):
        total[:] = 0.0
        for k, (low, high, region) in enumerate(bounds):
            first = ends[k - 1] if k else 0
            for slot in range(ends[k] - first):
                row = rows[first + slot]
                if drawn:
                    draws += 1
                    # One step of a Fisher–Yates shuffle: 32 random bits pick one of the bin's remaining rows.
                    bits = draw(key, draws) >> np.uint64(32)
                    offset = np.int64(bits * np.uint64(high - low - slot) >> np.uint64(32))
                    j = low + slot + offset
                    row = order[j]
                    order[j], order[low + slot] = order[low + slot], row
                for a in range(len(x)):
                    for b in range(len(y)):
                        total[a * len(y) + b, region] += x[a, row] * values[first + slot, b]
        if not drawn:
            unpermuted -= total
            continue
        flat, rest, moved = shuffled.ravel(), unpermuted.ravel(), total.ravel()
        for i in range(len(flat)):
            flat[i] = rest[i] + moved[i]
        part_p_values(shuffled, cumulants, scales, part_of_term, direction, law, out)
        exceedances += combined(out) <= p_value * (1 + _NEAR_TIE)
        if exceedances == _EXCEEDANCES:
            return _EXCEEDANCES / drawn, drawn
    return (1 + exceedances) / (1 + most), most
