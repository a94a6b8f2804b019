"""Rows arranged so that bins of one size form a regular array."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints


@dataclass(frozen=True)
class Tile:
    """`count` consecutive bins of `size` rows, from row `start` of a layout."""

    start: int
    count: int
    size: int

    def of(self, values: Floats) -> Floats:
        """Return this tile's rows of `values`, as a view of shape (bins, rows, columns)."""
        return values[self.start : self.start + self.count * self.size].reshape(self.count, self.size, -1)

    def pieces(self, count: int) -> Iterator[Tile]:
        """Split the tile into smaller tiles of at most `count` bins, and at least one bin, each."""
        count = max(count, 1)
        for first in range(0, self.count, count):
            yield Tile(self.start + first * self.size, min(count, self.count - first), self.size)


class Layout:
    """The bins of two or more rows, smallest first. `values[layout.rows]` lists them one after another."""

    def __init__(self, labels: Ints) -> None:
        rows = np.flatnonzero(labels >= 0)
        sizes = np.bincount(labels[rows])
        ranked = np.argsort(sizes, kind="stable")
        places = np.empty_like(ranked)
        places[ranked] = np.arange(len(ranked))
        # Sorting one integer key is several times quicker than a stable argsort.
        keys = np.sort(places[labels[rows]] * len(labels) + rows)
        rows_alone = np.count_nonzero(sizes == 1)  # bins of one row sort first, and are dropped
        self.rows: Ints = keys[rows_alone:] % max(len(labels), 1)
        self.sizes: Ints = sizes[ranked][sizes[ranked] >= 2]
        self.starts: Ints = np.cumsum(self.sizes) - self.sizes
        distinct, firsts, counts = np.unique(self.sizes, return_index=True, return_counts=True)
        shapes = np.column_stack((self.starts[firsts], counts, distinct)).tolist()
        self.tiles = [Tile(start, count, size) for start, count, size in shapes]

    def sums(self, arranged: Floats) -> Floats:
        """The sum over each bin."""
        return np.add.reduceat(arranged, self.starts)

    def spread(self, of_bins: Floats) -> Floats:
        """Repeat each bin's value once for each of its rows."""
        return np.repeat(of_bins, self.sizes, axis=0)

    def differences(self, values: Floats) -> tuple[Floats, Ints]:
        """Arrange the values by bin, subtract each bin's first value, and rescale each column by a power of two.

        Returns the result and each column's exponent. A column's largest absolute difference comes to lie in [0.5, 1),
        so that products neither overflow nor underflow.
        """
        halves = np.asarray(values[self.rows], np.float64) / 2  # the difference of two halves cannot overflow
        halves -= self.spread(halves[self.starts])
        exponents = np.frexp(np.abs(halves).max(axis=0))[1]
        return np.ascontiguousarray(np.ldexp(halves, -exponents)), exponents + 1

    def centred(self, values: Floats) -> tuple[Floats, Ints]:
        """Like `differences`, but centred in each bin and divided by the root of the bin's size.

        The sum of the products of two such columns over a bin is then their covariance in that bin.
        """
        result, exponents = self.differences(values)
        result -= self.spread(self.sums(result) / self.sizes[:, None])
        result /= self.spread(np.sqrt(self.sizes[:, None]))
        return result, exponents
