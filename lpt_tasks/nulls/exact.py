"""Exact p-values. Bins are permuted independently, so the distribution of the sum is a convolution of theirs."""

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
class Effort:
    """When to give up."""

    values: int  # the most held at once
    work: int  # the most handled in all
    patience: int  # when this many sums all differ, the data are taken to be continuous: no later sums will merge


# "auto" wastes at most some tens of milliseconds on a distribution that is out of reach. "exact" may take a minute.
QUICK = Effort(values=2**16, work=2**20, patience=2**9)
THOROUGH = Effort(values=2**22, work=2**29, patience=2**20)
# The Python around one bin takes as long as sorting this many values.
WORK_PER_BIN = 2000
# Values merge only when far closer than the tolerance for ties, so that no chain of merges drifts past it.
MERGE_SHARE = 1e-3

# The values of shape (width, count), and their chances.
Distribution = tuple[Floats, Floats]


class _OutOfReach(Exception):
    pass


def exact(statistic: Statistic, alternative: str, effort: Effort) -> Null | None:
    """The p-value over all permutations, or None if that takes more than `effort`."""
    low, high = extreme_range(statistic.observed, alternative, statistic.tolerance)
    if binomial := _binomial(statistic, low, high):
        return binomial
    try:
        (first, first_chances), (second, second_chances) = _two_parts(statistic, effort)
    except _OutOfReach:
        return None
    first, second = statistic.value(first), statistic.value(second)
    if statistic.width > 1:  # then `first` is the single value 0, and `second` is no longer sorted
        first, first_chances, second, second_chances = second, second_chances, first, first_chances
    # Meet in the middle: `second` is sorted. Each tail is summed from its far end, so small chances keep their digits.
    below = np.concatenate(([0], np.cumsum(second_chances)))[np.searchsorted(second, low - first, "right")]
    above = np.concatenate((np.cumsum(second_chances[::-1])[::-1], [0]))[np.searchsorted(second, high - first, "left")]
    mean = variance = 0.0
    for values, chances in ((first, first_chances), (second, second_chances)):
        centre = float(values @ chances)
        mean, variance = mean + centre, variance + float(np.square(values - centre) @ chances)
    return Null(float(first_chances @ (below + above)), "exact", mean, variance**0.5)


def _binomial(statistic: Statistic, low: float, high: float) -> Null | None:
    """For pairs whose terms are 0 or ±step, the sum is step × (2 wins - bets), with binomial wins."""
    if not statistic.signed or statistic.layout.sizes[-1] > 2:
        return None
    stakes = np.abs(2 * statistic.x[::2, 0] * statistic.y[::2, 0])
    stakes = stakes[stakes > 0]
    if not len(stakes):
        return Null(1.0, "exact", 0.0, 0.0)
    bets, step = len(stakes), float(stakes.max())
    if (step - stakes).sum() > statistic.tolerance / 4:
        return None
    from scipy.special import betainc

    def at_least(value: float) -> float:
        wins = np.ceil((value / step + bets) / 2)
        return 1.0 if wins <= 0 else 0.0 if wins > bets else float(betainc(wins, bets - wins + 1, 0.5))

    return Null(at_least(high) + at_least(-low), "exact", 0.0, step * bets**0.5)


def _two_parts(statistic: Statistic, effort: Effort) -> tuple[Distribution, Distribution]:
    """Two independent parts of the sum. A squared length cannot be split, so its second part is all of it."""
    nothing: Distribution = (np.zeros((statistic.width, 1)), np.ones(1))
    work = WORK_PER_BIN * len(statistic.layout.sizes)
    if work > effort.work:
        raise _OutOfReach
    too_many_bins = len(statistic.layout.sizes) > 2 * math.log2(effort.values)  # if each at least doubles the values
    full, growing = nothing, nothing
    for values, chances in _bin_distributions(statistic, effort):
        work += values.size
        values, chances = _merged(values, chances, statistic)
        if growing[0].size * len(chances) > effort.values:
            if full is not nothing or statistic.width > 1:
                raise _OutOfReach
            full, growing = growing, nothing
        work += growing[0].size * len(chances)
        if work > effort.work:
            raise _OutOfReach
        sums = (values[:, :, None] + growing[0][:, None, :]).reshape(statistic.width, -1)
        growing = _merged(sums, np.outer(chances, growing[1]).ravel(), statistic)
        if too_many_bins and growing[0].size == sums.size >= effort.patience:
            raise _OutOfReach
    return full, growing


def _merged(values: Floats, chances: Floats, statistic: Statistic) -> Distribution:
    """The same distribution with its values sorted, and equal ones joined."""
    order = np.lexsort(values)
    values = values[:, order]
    scale = statistic.tolerance if statistic.width == 1 else statistic.tolerance / statistic.bound**0.5
    steps = (np.abs(np.diff(values, axis=1)) > MERGE_SHARE * scale).any(axis=0)
    starts = np.concatenate(([0], np.flatnonzero(steps) + 1))
    return values[:, starts], np.add.reduceat(chances[order], starts)


def _bin_distributions(statistic: Statistic, effort: Effort) -> Iterator[Distribution]:
    room = effort.values // (statistic.x.shape[1] * statistic.y.shape[1])
    for tile in reversed(statistic.layout.tiles):  # the largest bins are the likeliest to be out of reach
        for one in tile.pieces(1):
            orders, chances = _arrangements(statistic, one, room)
            yield statistic.terms(one, repeated(orders, 1))[0], chances


def _arrangements(statistic: Statistic, one: Tile, room: int) -> tuple[Ints, Floats]:
    """Orders that stand for all those of one bin, and their chances."""
    x, y = one.of(statistic.x)[0], one.of(statistic.y)[0]
    in_x, in_y = (x == x[0]).all(axis=1), (y == y[0]).all(axis=1)
    if in_x.all() or in_y.all():
        return np.arange(one.size)[:, None], np.ones(1)
    if (x[~in_x] == x[~in_x][0]).all() and (y[~in_y] == y[~in_y][0]).all():
        return _two_by_two(np.flatnonzero(in_x), np.flatnonzero(~in_x), np.argsort(~in_y), int(in_y.sum()), room)
    if math.lgamma(one.size + 1) > math.log(max(room, 1)):
        raise _OutOfReach
    orders = all_orders(one.size)
    return orders, np.full(orders.shape[1], 1 / orders.shape[1])


def _two_by_two(marked: Ints, others: Ints, places: Ints, leading: int, room: int) -> tuple[Ints, Floats]:
    """With two values on each side, only the overlap of `marked` rows with the `leading` places matters.

    That overlap is hypergeometric, as in Fisher's exact test.
    """
    from scipy.special import gammaln, softmax

    overlaps = np.arange(max(0, leading - len(others)), min(leading, len(marked)) + 1)
    if len(overlaps) * len(places) > 8 * room:  # an entry of an order is much cheaper than a value
        raise _OutOfReach
    orders = np.empty((len(places), len(overlaps)), np.int64)
    for column, overlap in enumerate(overlaps):
        rest = leading - overlap
        orders[places, column] = np.concatenate((marked[:overlap], others[:rest], marked[overlap:], others[rest:]))
    cells = np.array([overlaps, leading - overlaps, len(marked) - overlaps, len(others) - leading + overlaps])
    return orders, softmax(-gammaln(cells + 1).sum(axis=0))
