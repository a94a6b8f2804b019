"""From the cross-products of two columns' features to one p-value, and the shape that carried it.

Each shape of dependence is a part with a p-value of its own, and a weighted Cauchy combination joins them.
"""

from __future__ import annotations

import math

import numpy as np

from ...adjustment.design.design import REGIONS
from ...core.arrays import Floats, Ints
from ...core.jit import kernel
from ...nulls.tails import chi_squared_tail, deviate, from_cauchy, to_cauchy, upper_tail

SHAPES = ("linear", "curved", "spread", "varying", "categories")
LINEAR, CURVED, SPREAD, VARYING, CATEGORIES = range(5)
# Weights of residual x residual, square x residual (each way), square x square, and of each division into regions.
# Most real dependence is monotone, and a test of that shape loses little power at this weight.
_MAIN, _MIXED, _SQUARES, _REGIONAL = 0.62, 0.085, 0.03, 0.06
_DIVISIONS = (4, 16, 32)
# What `weigh` writes.
FIELDS = 7
P_VALUE, SHAPE, SCORE, FEATURE_X, FEATURE_Y, ENERGY, LUMPINESS = range(FIELDS)


@kernel
def _regional(products: Floats, cumulants: Floats, scale: float, pieces: int) -> tuple[float, float, float]:
    """Over `pieces` regions: the sum of squared normal deviates, that of squared scores, and their expected sum."""
    total, raw, used, width = 0.0, 0.0, 0.0, REGIONS // pieces
    for start in range(0, REGIONS, width):
        t, second, third, fourth, least = _totals(products, cumulants, start, start + width)
        if second > 1e-12:
            sd = math.sqrt(second)
            z, share = t * scale / sd, second / max(second, least)
            total += share * deviate(z, third / (second * sd), fourth / (second * second), False) ** 2
            raw += share * z * z
            used += share
    return total, raw, used


@kernel
def _totals(products: Floats, cumulants: Floats, start: int, end: int) -> tuple[float, float, float, float, float]:
    t, second, third, fourth, least = 0.0, 0.0, 0.0, 0.0, 0.0
    for r in range(start, end):
        t += products[r]
        second += cumulants[0, r]
        third += cumulants[1, r]
        fourth += cumulants[2, r]
        least += cumulants[3, r]
    return t, second, third, fourth, least


@kernel
def weigh(
    products: Floats, cumulants: Floats, scales: Floats, mains: Ints, direction: int, overlap: Floats, out: Floats
) -> None:
    """Combine the parts for one pair of columns.

    `products` is (x features, y features, regions) and `cumulants` (x features, y features, 4, regions): the second,
    third and fourth cumulants, and the least variance that is believed. `scales` shrinks each product to the variance
    that permutations give it. The first `mains` features of each column are residuals, and any other a square.
    `overlap` holds the scale and the shift, per term, that make a sum of squares over categories chi-squared.
    `direction` is 1 or -1 for a one-sided test of the linear part alone, else 0.
    """
    cells = mains[0] * mains[1]
    total, weights = 0.0, 0.0
    # By shape: the best weighted deviate, and that part's score, features and squared score beyond chance.
    best = np.zeros((len(SHAPES), 5))
    best[:, 0] = -np.inf
    squares, raw_squares, terms, lumpiness = 0.0, 0.0, 0, 0.0
    for a in range(products.shape[0]):
        for b in range(products.shape[1]):
            t, second, third, fourth, least = _totals(products[a, b], cumulants[a, b], 0, REGIONS)
            main = a < mains[0] and b < mains[1]
            if second <= 1e-12 or (direction != 0 and not main):
                continue
            z, skewness, kurtosis = (
                t * scales[a, b] / math.sqrt(max(second, least)),
                third / second**1.5,
                fourth / second**2,
            )
            if direction == 0:
                p = upper_tail(abs(z), skewness, kurtosis) + upper_tail(abs(z), -skewness, kurtosis)
            else:
                p = upper_tail(direction * z, direction * skewness, kurtosis)
            if main:
                weight, shape = (_MAIN, LINEAR) if cells == 1 else (_MAIN / (3 * cells), CATEGORIES)
                squares += deviate(z, skewness, kurtosis, False) ** 2
                raw_squares += z * z
                terms += 1
                lumpiness += max(abs(kurtosis), 2 * skewness * skewness)
            elif a < mains[0]:
                weight, shape = _MIXED / mains[0], CURVED
            elif b < mains[1]:
                weight, shape = _MIXED / mains[1], CURVED
            else:
                weight, shape = _SQUARES, SPREAD
            if direction != 0:
                out[P_VALUE] = p
            cauchy = weight * to_cauchy(p)
            total, weights = total + cauchy, weights + weight
            if cauchy > best[shape, 0] or (cauchy == best[shape, 0] and z * z > best[shape, 4]):
                best[shape, 0], best[shape, 1], best[shape, 2], best[shape, 3], best[shape, 4] = cauchy, z, a, b, z * z
            coarser = 1.0
            for pieces in _DIVISIONS:
                if not main or direction != 0:
                    break
                chi_squared, raw, used = _regional(products[a, b], cumulants[a, b], scales[a, b], pieces)
                if used < coarser + 0.5:
                    continue
                coarser, weight = used, _REGIONAL / cells
                cauchy = weight * to_cauchy(chi_squared_tail(chi_squared, used))
                total, weights = total + cauchy, weights + weight
                # The sign varies only if most of the evidence is lost in the sum over regions.
                if cauchy >= best[VARYING, 0] and raw - used > 2 * z * z:
                    best[VARYING, 0], best[VARYING, 1], best[VARYING, 2] = cauchy, math.sqrt(raw), a
                    best[VARYING, 3], best[VARYING, 4] = b, raw - used
    if cells > 1 and terms:
        p = chi_squared_tail(max(squares - terms * overlap[1], 0.0) / overlap[0], terms * (1 - overlap[1]) / overlap[0])
        cauchy = 2 * _MAIN / 3 * to_cauchy(p)
        total, weights = total + cauchy, weights + 2 * _MAIN / 3
        best[CATEGORIES, 0] = max(best[CATEGORIES, 0], cauchy)
        best[CATEGORIES, 1], best[CATEGORIES, 4] = math.sqrt(raw_squares), max(raw_squares - terms, 0.0)
    if weights == 0:
        out[P_VALUE] = np.nan
        return
    shape = int(np.argmax(best[:, 0]))
    for other in range(len(SHAPES)):  # where p-values have bottomed out, the larger effect decides
        if min(best[other, 0], best[shape, 0]) > 1e200 and best[other, 4] > best[shape, 4]:
            shape = other
    plain = LINEAR if cells == 1 else CATEGORIES
    if direction == 0:
        out[P_VALUE] = from_cauchy(total / weights)
    # Without evidence for another shape, the plain one is reported.
    if best[plain, 0] > -np.inf and (out[P_VALUE] > 0.05 or best[plain, 4] >= best[shape, 4]):
        shape = plain
    out[SHAPE], out[SCORE], out[FEATURE_X], out[FEATURE_Y] = shape, best[shape, 1], best[shape, 2], best[shape, 3]
    out[ENERGY], out[LUMPINESS] = best[shape, 4], lumpiness / max(terms, 1)


@kernel
def weigh_all(
    products: Floats, cumulants: Floats, scales: Floats, spans: Ints, direction: int, overlaps: Floats
) -> Floats:
    """`weigh` for many pairs. A row of `spans` is x's first feature, its end and its mains, then the same of y."""
    out = np.zeros((len(spans), FIELDS))
    mains = np.empty(2, np.int64)
    for i in range(len(spans)):
        a, a_end, mains[0], b, b_end, mains[1] = spans[i]
        signed = direction if mains[0] * mains[1] == 1 else 0
        x, y = slice(a, a_end), slice(b, b_end)
        weigh(products[x, y].copy(), cumulants[x, y].copy(), scales[x, y].copy(), mains, signed, overlaps[i], out[i])
    return out
