"""The exact cumulants of a within-bin cross-product under permutation.

Take values a and b that are centred in a bin of m rows. A2, A3 and A4 are the sums of the second, third and fourth
powers of a, and B2, B3 and B4 those of b. The sum of a[i] b[p(i)] over a random permutation p has mean 0, and its next
three cumulants are bilinear in (A2, A3, A4, A2²) and (B2, B3, B4, B2²). Bins are permuted independently, so their
cumulants add, and four matrix products give the cumulants of every pair of features.
"""

from __future__ import annotations

import numpy as np

from ..core import thin
from ..core.arrays import Floats, Ints
from ..core.jit import kernel

_FEW_PAIRS = 16  # up to this many pairs of features are multiplied in a loop, and more by matrix products


def bin_weights(sizes: Ints) -> Floats:
    """For each bin, the factors of A2 B2, A3 B3, A4 B4, (A4 B2² + A2² B4) and A2² B2² in the cumulants."""
    m = sizes.astype(np.float64)
    # The probabilities that a permutation sends 1, 2, 3 and 4 given rows to given places.
    one = 1 / m
    two = 1 / (m * (m - 1))
    three = np.where(m > 2, two / np.maximum(m - 2, 1), 0)
    four = np.where(m > 3, three / np.maximum(m - 3, 1), 0)
    return np.array(
        [
            1 / (m - 1),
            one + 3 * two + 4 * three,
            one + 7 * two + 24 * three + 36 * four,
            -3 * two - 12 * three - 18 * four,
            3 * two + 6 * three + 9 * four - 3 / (m - 1) ** 2,
        ]
    ).astype(np.float32)


@kernel
def power_sums(features: Floats, starts: Ints) -> Floats:
    """Return the sums of the second, third and fourth powers in each bin, as (3, features, bins)."""
    sums = np.empty((3, len(features), len(starts) - 1), np.float32)
    for f in range(len(features)):
        for k in range(len(starts) - 1):
            run = features[f, starts[k] : starts[k + 1]]
            second, third, fourth = 0.0, 0.0, 0.0
            for i in range(len(run)):
                square = run[i] * run[i]
                second += square
                third += square * run[i]
                fourth += square * square
            sums[0, f, k], sums[1, f, k], sums[2, f, k] = second, third, fourth
    return sums


@kernel
def cross_products(features: Floats, starts: Ints, bins: Ints) -> Floats:
    """For each of the `bins`, the flattened matrix of the sums of products of `features`."""
    count = len(features)
    products = np.zeros((len(bins), count, count), np.float32)
    for slot, k in enumerate(bins):
        for a in range(count):
            first = features[a, starts[k] : starts[k + 1]]
            for b in range(a + 1):
                second = features[b, starts[k] : starts[k + 1]]
                total = np.float32(0)
                for i in range(len(first)):
                    total += first[i] * second[i]
                products[slot, a, b] = products[slot, b, a] = total
    return products.reshape(len(bins), count * count)


def by_region(left: Floats, right: Floats, bounds: Ints) -> Floats:
    """Return `left @ right.T` over each range of columns between `bounds`, as (left's rows, right's rows, ranges)."""
    if len(left) * len(right) <= _FEW_PAIRS:
        return _few_by_region(left, right, bounds)
    products = np.zeros((len(bounds) - 1, len(left), len(right)), np.float32)
    for region in np.flatnonzero(np.diff(bounds)):
        columns = slice(bounds[region], bounds[region + 1])
        products[region] = thin.inner(left[:, columns], right[:, columns])
    return products.transpose(1, 2, 0)


@kernel
def _few_by_region(left: Floats, right: Floats, bounds: Ints) -> Floats:
    products = np.empty((len(left), len(right), len(bounds) - 1), np.float32)
    for a in range(len(left)):
        for b in range(len(right)):
            for region in range(len(bounds) - 1):
                first = left[a, bounds[region] : bounds[region + 1]]
                second = right[b, bounds[region] :]
                total = 0.0
                for i in range(len(first)):
                    total += first[i] * second[i]
                products[a, b, region] = total
    return products


def cumulants(left: Floats, right: Floats, weights: Floats, regions: Ints) -> tuple[Floats, Floats, Floats]:
    """The second, third and fourth cumulants for every pair of features, by region, from their `power_sums`."""
    left_squared, right_squared = np.square(left[0]), np.square(right[0])
    fourth = by_region(left[2], weights[2] * right[2] + weights[3] * right_squared, regions)
    fourth += by_region(left_squared, weights[3] * right[2] + weights[4] * right_squared, regions)
    second = by_region(left[0], weights[0] * right[0], regions)
    third = by_region(left[1], weights[1] * right[1], regions)
    return second, third, fourth
