"""What every named statistic has in common: a sum over bins of a term that depends on the order of X."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints
from .layout import Layout, Tile
from .shuffles import random_orders, repeated

# Two values of a statistic are tied if they differ by under this share of its `bound`. For comparison, each bin adds a
# rounding error of about 1e-16.
TIE_SHARE = 1e-11
# One call of a kernel handles about this many rows × orders: few enough to stay in the cache, and enough to make the
# overhead of the call negligible.
TILE_ENTRIES = 2**19

# (x of shape (bins, rows, columns), y likewise, orders of x) -> terms of shape (bins, width, orders)
Term = Callable[[Floats, Floats, Ints], Floats]


@dataclass(frozen=True)
class Statistic:
    """A sum over bins of `term`. If the terms are vectors of `width` numbers, it is the squared length of that sum.

    `x` and `y` are arranged by `layout`. With `bilinear`, their columns are centred in each bin, and the term holds the
    sum of products of each column of `x` with each column of `y`. The value on the paper's scale is the value here
    times `factor` times 2 ** `exponent`.
    """

    layout: Layout
    x: Floats
    y: Floats
    term: Term
    bilinear: bool = False
    factor: float = 1.0
    exponent: int = 0

    @property
    def width(self) -> int:
        return self.x.shape[1] * self.y.shape[1] if self.bilinear else 1

    @property
    def signed(self) -> bool:
        """Whether the statistic has a sign: its null mean is 0, and a low value means a negative relation."""
        return self.bilinear and self.width == 1

    def terms(self, tile: Tile, orders: Ints) -> Floats:
        return self.term(tile.of(self.x), tile.of(self.y), orders)

    def value(self, sums: Floats) -> Floats:
        """The statistic, from sums of terms of shape (width, orders)."""
        return np.asarray(sums[0] if self.width == 1 else np.square(sums).sum(axis=0))

    def bins_at_once(self, size: int, orders: int) -> int:
        """Return how many bins of `size` rows, each in this many `orders`, one call of `term` should handle."""
        return TILE_ENTRIES // (orders * max(size, self.x.shape[1] * self.y.shape[1]))

    def random_terms(self, tile: Tile, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """The terms of `count` random orders, a few of the tile's bins at a time."""
        step = max(self.bins_at_once(tile.size, 1), 1)
        for piece in tile.pieces(self.bins_at_once(tile.size, count)):
            counts = [min(step, count - first) for first in range(0, count, step)]
            parts = [self.terms(piece, random_orders(piece.count, piece.size, part, rng)) for part in counts]
            yield parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _unpermuted(self, x: Floats, y: Floats) -> Floats:
        """Return the sum of the terms with the rows in their observed order, of shape (width, 1)."""
        if self.bilinear:
            sums = x.T @ y if self.width > 1 else np.sum(x * y, keepdims=True)
            return sums.reshape(-1, 1)
        total = np.zeros((1, 1))
        for tile in self.layout.tiles:
            for piece in tile.pieces(TILE_ENTRIES // (x.shape[1] * y.shape[1])):
                identity = repeated(np.arange(piece.size)[:, None], piece.count)
                total += self.term(piece.of(x), piece.of(y), identity).sum()
        return total

    @cached_property
    def observed(self) -> float:
        return float(self.value(self._unpermuted(self.x, self.y))[0])

    @cached_property
    def bound(self) -> float:
        """The root of T(x, x) T(y, y) for this statistic T, which is its value under a perfect relation."""
        lengths = [np.linalg.norm(self._unpermuted(side, side)) for side in (self.x, self.y)]
        product = float(lengths[0] * lengths[1])
        return product if self.width > 1 else product**0.5

    @property
    def tolerance(self) -> float:
        return TIE_SHARE * self.bound


@dataclass(frozen=True)
class Null:
    """A p-value, how it was found, and the mean and standard deviation of the permutation distribution."""

    p_value: float
    method: str
    mean: float
    sd: float
    permutations: int = 0


def extreme_range(observed: float, alternative: str, tolerance: float, centre: float = 0.0) -> tuple[float, float]:
    """Return (low, high), such that a value at most low or at least high is as extreme as `observed`.

    Ties within `tolerance` count as extreme.
    """
    if alternative == "greater":
        return -np.inf, observed - tolerance
    if alternative == "less":
        return observed + tolerance, np.inf
    distance = abs(observed - centre) - tolerance
    return (centre - distance, centre + distance) if distance > 0 else (-np.inf, -np.inf)
