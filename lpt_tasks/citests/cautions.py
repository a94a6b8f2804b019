"""The warnings that a result can carry, in plain words, and the thresholds that every test shares."""

from __future__ import annotations

import enum
import math
from functools import cache

import numpy as np

from ..core.arrays import Bools, Floats, Ints

_SIGNIFICANT = 2.5  # a lag-one correlation is significant if it is over this many standard errors from 0
_FEWEST_ROWS, _ROWS_PER_AXIS = 30, 20  # see `few_rows`


class Caution(enum.IntFlag):
    CONFOUNDED = enum.auto()
    CONCENTRATED = enum.auto()
    SERIAL = enum.auto()
    FEW_ROWS = enum.auto()
    UNSIGNED = enum.auto()
    TIED = enum.auto()
    SEASONAL = enum.auto()
    MORE_LAGS = enum.auto()  # takes the place of SERIAL in a search with lags


_SENTENCES = {
    Caution.CONFOUNDED: (
        "The given columns still explain part of both columns inside the bins, so a weak relation cannot be told "
        "from what they cause, and the p-value may mislead."
    ),
    Caution.CONCENTRATED: "A few bins carry most of the variance, so the result rests on a handful of rows.",
    Caution.SERIAL: (
        "Both columns are serially correlated in row order. If that order is time or place, "
        "neighbouring rows repeat each other's evidence and the p-value is too small. Name the column that orders "
        "them in --time, or the one that groups them in --cluster."
    ),
    Caution.MORE_LAGS: (
        "Both columns follow their past further back than this test allowed for, so its p-value may be too small. "
        "Try more lags, or the columns' changes from step to step."
    ),
    Caution.FEW_ROWS: (
        "Few rows were usable, so the test could miss a dependence, or part of what the given columns explain."
    ),
    Caution.TIED: (
        "Many rows share exact values of the given columns, and small effects of those values could explain a relation "
        "this weak. If the values name something, such as a route or a product, declare them categorical."
    ),
    Caution.SEASONAL: (
        "Both columns rise and fall in a cycle of the same length. That season was taken out of both, "
        "since it alone could make them go together."
    ),
    Caution.UNSIGNED: "Categories have no direction, so this test is two-sided.",
}


@cache
def sentences(bits: int) -> tuple[str, ...]:
    """Return the warning for each `Caution` that is set in `bits`."""
    return tuple(sentence for caution, sentence in _SENTENCES.items() if bits & caution)


def serially_correlated(x: Floats | float, y: Floats | float, rows: Ints | int) -> Bools:
    """Whether the lag-one correlations `x` and `y` are both significant, and large enough to matter.

    They inflate the variance by a factor of about 1 + 2xy, which matters from a tenth on.
    """
    smaller = np.minimum(np.abs(x), np.abs(y))
    are_significant = smaller > _SIGNIFICANT / np.sqrt(np.maximum(rows, 1))
    return np.asarray(are_significant & (x * y > 0.05))


def few_rows(usable: Ints | int, complete: Ints | int, axes: int = 0) -> Bools:
    """Whether too few rows were `usable`.

    That is under 30, under 20 for each of the `axes` of Z that must be fitted, or under half of the `complete` rows. A
    complete row is unusable if there is no row like it in Z to compare it with.
    """
    needed = max(_FEWEST_ROWS, _ROWS_PER_AXIS * axes)
    return np.asarray((usable < needed) | (2 * usable < complete))


def few_bins(variance: Floats | float, squares: Floats | float, bins: int) -> Bools:
    """Whether about three bins or fewer, of many, carry the variance.

    `variance` is the sum of the bins' variances and `squares` the sum of their squares, so variance² / squares is the
    effective number of bins.
    """
    return np.asarray(variance**2 < min(3.0, math.sqrt(bins) / 2) * squares)
