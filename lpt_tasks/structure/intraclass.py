"""Intraclass and serial correlation: how alike the rows of a group, or of consecutive times, are."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.jit import kernel


@kernel
def intraclass(values: Floats, mask: Floats, codes: Ints) -> tuple[float, float, float]:
    """Estimate the correlation between the centred `values` of two rows with the same code.

    Returns its z-score, the correlation itself, and the effective number of groups that it rests on. Only the rows
    where `mask` is 1 count.
    """
    table = np.zeros((codes.max() + 1, 4))  # each group's count, and its sums of values, squares and fourth powers
    for i in range(len(codes)):
        group, value = np.uint32(codes[i]), values[i] * mask[i]
        square = value * value
        table[group, 0] += mask[i]
        table[group, 1] += value
        table[group, 2] += square
        table[group, 3] += square * square
    # The sum of the products of different rows in a group, its variance, and its value at a correlation of 1.
    products, variance, perfect = 0.0, 1e-60, 1e-30
    # Weighted sums of the groups' mean squares, and of their squares, which give the effective number of groups.
    spread, squared_spread = 0.0, 1e-60
    for code in range(len(table)):
        count, total, squares, fourths = table[code, 0], table[code, 1], table[code, 2], table[code, 3]
        if count > 1:
            products += (total * total - squares) / count
            variance += 2 * max(squares * squares - fourths, 0.0) / count**2
            perfect += squares * (count - 1) / count
            spread += squares / count * (count - 1) / count
            squared_spread += (squares / count) ** 2 * (count - 1) / count
    return products / math.sqrt(variance), products / perfect, max(spread**2 / squared_spread, 1.0)


@kernel
def serial_correlation(values: Floats, mask: Floats, steps: Ints, before: Ints) -> tuple[float, float]:
    """Return the z-score and the size of the correlation of the centred `values` between consecutive steps.

    `before` lists the earlier step of each pair. A step is represented by the sum of its rows divided by the square
    root of their number, so that all steps have the same variance.
    """
    table = np.zeros((steps.max() + 1, 2), np.float32)  # each step's sum and count
    for i in range(len(steps)):
        row_step = np.uint32(steps[i])
        table[row_step, 0] += values[i]
        table[row_step, 1] += mask[i]
    sums = np.empty(len(table), np.float32)
    squares = 1e-30
    for step in range(len(table)):
        sums[step] = table[step, 0] / np.sqrt(max(table[step, 1], np.float32(1)))
        squares += sums[step] * sums[step]
    total, variance = 0.0, 1e-30
    for step in before:
        product = sums[step] * sums[step + 1]
        total += product
        variance += product * product
    return total / math.sqrt(variance), total / len(before) / (squares / len(sums))
