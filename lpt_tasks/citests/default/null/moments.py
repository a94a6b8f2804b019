"""Each part's p-value under permutation, from the first four cumulants of its sums of products."""

from __future__ import annotations

import math

import numpy as np

from ....adjustment.design.design import REGIONS
from ....core.arrays import Floats, Ints
from ....core.jit import kernel
from ....nulls.cauchy import LARGEST_P, capped, combine
from ....nulls.tails import chi_squared_tail, deviate, upper_tail
from ..parts import BOTH_SQUARED, PLAIN, TOGETHER_AND_SINGLY, VARYING, WEIGHTS

_DIVISIONS = (4, 16, 32)  # the numbers of regions between which a sign may vary


@kernel
def _totals(products: Floats, cumulants: Floats, start: int, end: int) -> tuple[float, float, float, float, float]:
    """Sum one term's products, its three cumulants and its variance floor over the regions from `start` to `end`."""
    total, second, third, fourth, least = 0.0, 0.0, 0.0, 0.0, 0.0
    for r in range(start, end):
        total += products[r]
        second += cumulants[0, r]
        third += cumulants[1, r]
        fourth += cumulants[2, r]
        least += cumulants[3, r]
    return total, second, third, fourth, least


@kernel
def _regional(products: Floats, cumulants: Floats, scale: float, pieces: int) -> tuple[float, float, float]:
    """Merge the regions into `pieces` groups, and score one term in each group.

    Returns the sum of the squared normal deviates, the sum of the squared scores, and the expected value of those sums
    under the null. A group whose variance is under its floor counts for less.
    """
    deviates, scores, expected = 0.0, 0.0, 0.0
    width = REGIONS // pieces
    for start in range(0, REGIONS, width):
        total, second, third, fourth, least = _totals(products, cumulants, start, start + width)
        if second > 1e-12:
            sd = math.sqrt(second)
            z = total * scale / sd
            share = second / max(second, least)
            skewness, kurtosis = third / (second * sd), fourth / (second * second)
            deviates += share * deviate(z, skewness, kurtosis, False) ** 2
            scores += share * z * z
            expected += share
    return deviates, scores, expected


@kernel
def _varying(products: Floats, cumulants: Floats, scale: float, out: Floats) -> tuple[int, float]:
    """Test one term for a sign that varies, under each division of Z in _DIVISIONS, and write the p-values to `out`.

    Returns the number of divisions that were used, and how far the squared scores exceed their expected sum in the most
    significant division.
    """
    count = 0
    smallest, excess = 1.0, 0.0
    coarser = 1.0  # the effective number of regions in the last division that was used
    for pieces in _DIVISIONS:
        deviates, scores, expected = _regional(products, cumulants, scale, pieces)
        if expected >= coarser + 0.5:  # otherwise this division adds no regions to the coarser one
            p = out[count] = capped(chi_squared_tail(deviates, expected), LARGEST_P)
            count += 1
            coarser = expected
            if p <= smallest:
                smallest, excess = p, scores - expected
    return count, excess


@kernel
def part_p_values(
    products: Floats, cumulants: Floats, scales: Floats, parts: Ints, direction: int, law: Floats, out: Floats
) -> tuple[Floats, float, float]:
    """Write the p-value of each part of one pair to `out`.

    `products` is (terms, regions). `cumulants` is (terms, 4, regions): the second, third and fourth cumulants, and the
    floor of the variance. Each sum is multiplied by its entry of `scales`, which applies the allowances. `law` holds
    the scale and the shift, per cell, that make the sum of the cells' squares chi-squared.

    Returns the terms' scores, the excess of squared scores in the varying part, and the cells' mean departure from
    normality, on the scale of an excess kurtosis.
    """
    # Row k holds the p-values that part k combines, in its first `counts[k]` places.
    found = np.empty((len(WEIGHTS), len(parts) * len(_DIVISIONS)))
    counts = np.zeros(len(WEIGHTS), np.int64)
    scores = np.zeros(len(parts))
    squares, kurtoses, excess = 0.0, 0.0, 0.0
    p = np.nan
    for t, part in enumerate(parts):
        total, second, third, fourth, least = _totals(products[t], cumulants[t], 0, REGIONS)
        if second <= 1e-12 or (direction != 0 and part != PLAIN):
            continue
        z = scores[t] = total * scales[t] / math.sqrt(max(second, least))
        skewness, kurtosis = third / second**1.5, fourth / second**2
        if direction == 0:
            p = upper_tail(abs(z), skewness, kurtosis) + upper_tail(abs(z), -skewness, kurtosis)
        else:
            p = upper_tail(direction * z, direction * skewness, kurtosis)
        found[part, counts[part]] = p
        counts[part] += 1
        if part == PLAIN:
            squares += deviate(z, skewness, kurtosis, False) ** 2
            kurtoses += max(abs(kurtosis), 2 * skewness * skewness)
        if part == PLAIN and direction == 0:
            divisions, own_excess = _varying(products[t], cumulants[t], scales[t], found[VARYING, counts[VARYING] :])
            counts[VARYING] += divisions
            excess = max(excess, own_excess)
    equal_weights = np.ones(found.shape[1])
    for part in range(len(out)):
        out[part] = combine(found[part, : counts[part]], equal_weights)
    cells = counts[PLAIN]
    if cells > 1:
        scale, shift = law[0], law[1]
        together = chi_squared_tail(max(squares - cells * shift, 0.0) / scale, cells * (1 - shift) / scale)
        out[PLAIN] = combine(np.array([together, out[PLAIN]]), TOGETHER_AND_SINGLY)
    # A single term needs no combining, and the Cauchy transform would cap a p-value near 1.
    elif counts[: BOTH_SQUARED + 1].sum() == 1 and cells:
        out[PLAIN] = min(p, 1.0)
    return scores, excess, kurtoses / max(cells, 1)


@kernel
def all_part_p_values(
    products: Floats, cumulants: Floats, scales: Floats, parts: Ints, first: Ints, directions: Ints, laws: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """`part_p_values` for many pairs, of which pair i has the terms from `first[i]` to `first[i + 1]`."""
    count = len(directions)
    p_values, scores = np.empty((count, len(WEIGHTS))), np.empty(len(parts))
    excesses, kurtoses = np.empty(count), np.empty(count)
    for i in range(count):
        own = slice(first[i], first[i + 1])
        scores[own], excesses[i], kurtoses[i] = part_p_values(
            products[own], cumulants[own], scales[own], parts[own], directions[i], laws[i], p_values[i]
        )
    return p_values, scores, excesses, kurtoses
