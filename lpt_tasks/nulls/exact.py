"""Exact p-values. Bins are permuted independently, so the statistic's distribution is a convolution over the bins."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from .layout import Tile
from .shuffles import all_orders, repeated
from .statistic import Null, Statistic, extreme_range


@dataclass(frozen=True)
class Limits:
    """The limits at which the exact computation gives up."""

    values: int  # the most values that are held in memory at once
    work: int  # the most values that are handled in total
    # If the bins are many and this many sums all differ, the data are taken to be continuous. Later sums would not
    # merge either, so the computation stops early.
    patience: int


# The method "auto" uses QUICK, and so wastes at most some tens of milliseconds on a distribution that is out of reach.
# The method "exact" uses THOROUGH, and may take a minute.
QUICK = Limits(values=2**16, work=2**20, patience=2**9)
THOROUGH = Limits(values=2**22, work=2**29, patience=2**20)
# The Python overhead for one bin takes as long as sorting this many values.
WORK_PER_BIN = 2000
# Two values are merged if they differ by under this share of the tolerance for ties. The share is small so that a chain
# of merges cannot drift past the tolerance.
MERGE_SHARE = 1e-3

# A discrete distribution: its values, of shape (width, count), and their probabilities.
Distribution = tuple[Floats, Floats]


class _OutOfReach(Exception):
    """The exact distribution would exceed the `Limits`."""


def exact(statistic: Statistic, alternative: str, limits: Limits) -> Null | None:
    """The p-value over all permutations, or None if that would exceed the `limits`."""
    low, high = extreme_range(statistic.observed, alternative, statistic.tolerance)
    if binomial := _binomial(statistic, low, high):
        return binomial
    try:
        (first, first_chances), (second, second_chances) = _in_two_sets(statistic, limits)
    except _OutOfReach:
        return None
    first, second = statistic.value(first), statistic.value(second)
    # For a squared length, `first` is the single value 0 and `second` is no longer sorted. Swap them, because the
    # search below needs a sorted `second`.
    if statistic.width > 1:
        first, first_chances, second, second_chances = second, second_chances, first, first_chances
    # Meet in the middle: for each value of `first`, look up the tail probabilities in the sorted `second`. Each tail is
    # summed from its far end, so that small probabilities keep their precision.
    below = _lower_tails(second_chances)[np.searchsorted(second, low - first, "right")]
    above = _upper_tails(second_chances)[np.searchsorted(second, high - first, "left")]
    mean = variance = 0.0
    for values, chances in ((first, first_chances), (second, second_chances)):
        centre = float(values @ chances)
        mean += centre
        variance += float(np.square(values - centre) @ chances)
    return Null(float(first_chances @ (below + above)), "exact", mean, variance**0.5)


def _lower_tails(chances: Floats) -> Floats:
    """Entry k is the sum of the first k `chances`."""
    return np.concatenate(([0], np.cumsum(chances)))


def _upper_tails(chances: Floats) -> Floats:
    """Entry k is the sum of all but the first k `chances`."""
    return np.concatenate((np.cumsum(chances[::-1])[::-1], [0]))


def _binomial(statistic: Statistic, low: float, high: float) -> Null | None:
    """Return the exact p-value if every bin has two rows and a term of 0 or ±step, and otherwise None.

    Each nonzero term is a fair bet, so the sum is step × (2 wins - bets), and the number of wins is binomial.
    """
    if not statistic.signed or statistic.layout.sizes[-1] > 2:
        return None
    stakes = np.abs(2 * statistic.x[::2, 0] * statistic.y[::2, 0])
    stakes = stakes[stakes > 0]
    if not len(stakes):
        return Null(1.0, "exact", 0.0, 0.0)
    bets = len(stakes)
    step = float(stakes.max())
    if (step - stakes).sum() > statistic.tolerance / 4:
        return None
    from scipy.special import betainc

    def at_least(value: float) -> float:
        wins = np.ceil((value / step + bets) / 2)
        if wins <= 0:
            return 1.0
        if wins > bets:
            return 0.0
        return float(betainc(wins, bets - wins + 1, 0.5))

    return Null(at_least(high) + at_least(-low), "exact", 0.0, step * bets**0.5)


def _in_two_sets(statistic: Statistic, limits: Limits) -> tuple[Distribution, Distribution]:
    """Split the bins into two sets, and return the distribution of the sum over each set.

    The first is the constant 0 unless one distribution would grow too large. A squared length is not additive and
    cannot be split, so all its bins are in the second set.
    """
    zero: Distribution = (np.zeros((statistic.width, 1)), np.ones(1))
    work = WORK_PER_BIN * len(statistic.layout.sizes)
    if work > limits.work:
        raise _OutOfReach
    # If each bin at least doubles the number of values, this many bins overflow both sets.
    too_many_bins = len(statistic.layout.sizes) > 2 * math.log2(limits.values)
    full, growing = zero, zero
    for values, chances in _bin_distributions(statistic, limits):
        work += values.size
        values, chances = _merged(values, chances, statistic)
        if growing[0].size * len(chances) > limits.values:
            if full is not zero or statistic.width > 1:
                raise _OutOfReach
            full, growing = growing, zero
        work += growing[0].size * len(chances)
        if work > limits.work:
            raise _OutOfReach
        sums = (values[:, :, None] + growing[0][:, None, :]).reshape(statistic.width, -1)
        growing = _merged(sums, np.outer(chances, growing[1]).ravel(), statistic)
        if too_many_bins and growing[0].size == sums.size >= limits.patience:
            raise _OutOfReach
    return full, growing


def _merged(values: Floats, chances: Floats, statistic: Statistic) -> Distribution:
    """Return the same distribution with its values sorted, and with equal values merged."""
    order = np.lexsort(values)
    values = values[:, order]
    scale = statistic.tolerance if statistic.width == 1 else statistic.tolerance / statistic.bound**0.5
    is_new_value = (np.abs(np.diff(values, axis=1)) > MERGE_SHARE * scale).any(axis=0)
    starts = np.concatenate(([0], np.flatnonzero(is_new_value) + 1))
    return values[:, starts], np.add.reduceat(chances[order], starts)


def _bin_distributions(statistic: Statistic, limits: Limits) -> Iterator[Distribution]:
    """Yield the permutation distribution of each bin's term."""
    room = limits.values // (statistic.x.shape[1] * statistic.y.shape[1])
    for tile in reversed(statistic.layout.tiles):  # the largest bins are the likeliest to be out of reach
        for one_bin in tile.pieces(1):
            orders, chances = _arrangements(statistic, one_bin, room)
            yield statistic.terms(one_bin, repeated(orders, 1))[0], chances


def _arrangements(statistic: Statistic, one_bin: Tile, room: int) -> tuple[Ints, Floats]:
    """Return orders that represent all the permutations of the bin `one_bin`, and the probability of each order."""
    x, y = one_bin.of(statistic.x)[0], one_bin.of(statistic.y)[0]
    # Mark the rows that have the same value as the bin's first row.
    is_first_x = (x == x[0]).all(axis=1)
    is_first_y = (y == y[0]).all(axis=1)
    if is_first_x.all() or is_first_y.all():  # a column is constant, so every order gives the same term
        return np.arange(one_bin.size)[:, None], np.ones(1)
    if _is_constant(x[~is_first_x]) and _is_constant(y[~is_first_y]):
        marked, others = np.flatnonzero(is_first_x), np.flatnonzero(~is_first_x)
        return _two_by_two(marked, others, np.argsort(~is_first_y), int(is_first_y.sum()), room)
    if math.lgamma(one_bin.size + 1) > math.log(max(room, 1)):
        raise _OutOfReach
    orders = all_orders(one_bin.size)
    return orders, np.full(orders.shape[1], 1 / orders.shape[1])


def _is_constant(rows: Floats) -> bool:
    return bool((rows == rows[0]).all())


def _two_by_two(marked: Ints, others: Ints, places: Ints, leading: int, room: int) -> tuple[Ints, Floats]:
    """Return one order for each possible 2 × 2 table of a bin in which X and Y each have two values.

    `marked` and `others` are the rows with X's two values. `places` lists the rows with Y's first value, of which there
    are `leading`, and then the rest. The term depends only on how many marked rows land in those leading places, and
    that number is hypergeometric, as in Fisher's exact test.
    """
    from scipy.special import gammaln, softmax

    fewest = max(0, leading - len(others))
    most = min(leading, len(marked))
    overlaps = np.arange(fewest, most + 1)
    # An entry of an order costs much less than a value of the distribution, so the limit is 8 times as high.
    if len(overlaps) * len(places) > 8 * room:
        raise _OutOfReach
    orders = np.empty((len(places), len(overlaps)), np.int64)
    for column, overlap in enumerate(overlaps):
        rest = leading - overlap
        orders[places, column] = np.concatenate((marked[:overlap], others[:rest], marked[overlap:], others[rest:]))
    cells = np.array([overlaps, leading - overlaps, len(marked) - overlaps, len(others) - leading + overlaps])
    return orders, softmax(-gammaln(cells + 1).sum(axis=0))
