"""Within-bin HSIC with the kernel exp(-|u - v|² / 2) on the raw values (the paper's section 5.3)."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.jit import kernel
from ..nulls.layout import Layout
from ..nulls.statistic import Statistic

# Two kernel matrices of this many rows take 256 MB, and 999 permutations of them about a minute.
LARGEST_BIN = 4000
# With automatic binning, bins are cut so that rows × bin size stays near this, which is a few seconds of work.
COMFORTABLE_ENTRIES = 10**7
# Limits on the size to which bins are cut. Above `LARGEST_COMFORTABLE`, the kernel matrices no longer fit in the
# processor's cache.
LARGEST_COMFORTABLE, SMALLEST_CUT = 1000, 16
# Below 2⁻⁴⁰ the kernel is 1 - d²/2 to every digit, so smaller differences can be scaled up before d² underflows.
SMALLEST_EXPONENT = -40
# Differences are held below this power of two, so that they stay finite. At that size the kernel is 0 anyway.
LARGEST_EXPONENT = 1000


def comfortable_size(rows: int) -> int:
    return min(max(COMFORTABLE_ENTRIES // rows, SMALLEST_CUT), LARGEST_COMFORTABLE)


@kernel
def _fill_gram(points: Floats, gram: Floats) -> None:
    """Fill `gram` with the kernel matrix minus 1.

    Centring removes the constant anyway, and leaving it out preserves the precision of small differences.
    """
    for i in range(len(points)):
        gram[i, i] = 0.0
        for j in range(i):
            squared = 0.0
            for axis in range(points.shape[1]):
                squared += (points[i, axis] - points[j, axis]) ** 2
            gram[i, j] = gram[j, i] = math.expm1(-squared / 2)


@kernel
def traces(x: Floats, y: Floats, orders: Ints) -> Floats:
    """For each bin and order: tr(HKH HLH) / size², which is the sum of K[order[i], order[j]] (HLH)[i, j] / size²."""
    bins, size, count = orders.shape
    sums = np.zeros((bins, 1, count))
    x_gram, y_gram = np.empty((size, size)), np.empty((size, size))
    means = np.empty(size)
    flat = x_gram.ravel()
    offsets = np.empty(count, np.uint32)  # for each order, where the current row starts in `flat`
    for k in range(bins):
        _fill_gram(x[k], x_gram)
        _fill_gram(y[k], y_gram)
        for i in range(size):
            means[i] = y_gram[i].sum() / size
        grand = means.sum() / size
        total = sums[k, 0]
        for i in range(1, size):
            for b in range(count):
                offsets[b] = orders[k, i, b] * size
            # The diagonal of x_gram is 0, and each other entry counts twice. Handling two columns at a time halves the
            # reads and writes of `total`.
            for j in range(0, i, 2):
                u = (y_gram[i, j] - means[i] - means[j] + grand) * 2 / size**2
                v = (y_gram[i, j + 1] - means[i] - means[j + 1] + grand) * 2 / size**2
                first, second = orders[k, j], orders[k, j + 1]
                for b in range(count):
                    total[b] += u * flat[offsets[b] + first[b]] + v * flat[offsets[b] + second[b]]
    return sums


def _prepare(layout: Layout, values: Floats) -> tuple[Floats, int]:
    """Return the differences within bins, scaled up if they are tiny, and the power of two that undoes that in HSIC."""
    differences, exponents = layout.differences(values)
    largest = int(exponents[differences.any(axis=0)].max(initial=-1074))
    lifted = max(SMALLEST_EXPONENT - largest, 0)
    return np.ldexp(differences, np.minimum(exponents + lifted, LARGEST_EXPONENT)), -2 * lifted


def hsic(layout: Layout, x: Floats, y: Floats) -> Statistic:
    """The sum of the bins' HSIC."""
    largest = int(layout.sizes[-1])
    if largest > LARGEST_BIN:
        raise InputError(
            f"The statistic 'hsic' takes bins of up to {LARGEST_BIN:,} rows, and one has {largest:,}; "
            "use binning 'auto' or 'sorted', which cut large bins."
        )
    x, x_exponent = _prepare(layout, x)
    y, y_exponent = _prepare(layout, y)
    return Statistic(layout, x, y, traces, exponent=x_exponent + y_exponent)
