"""From tests to batches. Tests with one conditioning set share bins, and blocks of columns share their fits."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Ints
from .budget import block_size
from .request import Triple

# A batch is worth a task and a checkpoint once it takes about a third of a second. These are rough costs in
# nanoseconds: of a column, for each row and fixed, and of one permutation for each row.
_BATCH, _COLUMN_ROW, _COLUMN, _PERMUTED_ROW = 3e8, 130, 1.5e6, 2


@dataclass(frozen=True)
class Family:
    """The tests of `names[left[i]]` against `names[right[i]]`, given the same columns and on the same rows."""

    given: tuple[str, ...]
    subset: str | None  # a segment or a subsample; None for every row
    names: Sequence[str]  # sorted
    left: Ints
    right: Ints

    @classmethod
    def crossing(cls, x: Sequence[str], y: Sequence[str], given: Sequence[str], subset: str | None) -> Family:
        """Each unordered pair once. One that could stand either way round is in the order of its names."""
        names = sorted({*x, *y})
        wanted = np.outer(np.isin(names, x), np.isin(names, y))
        left, right = np.nonzero(wanted & ~np.tril(wanted.T))
        return cls(tuple(given), subset, names, left, right)

    @classmethod
    def listing(cls, triples: Iterable[Triple], subset: str | None) -> Iterator[Family]:
        by_given = defaultdict(list)
        for x, y, given in triples:
            by_given[given].append((x, y))
        for given, pairs in sorted(by_given.items()):
            names = sorted({name for pair in pairs for name in pair})
            position = {name: i for i, name in enumerate(names)}
            left, right = np.array([(position[x], position[y]) for x, y in sorted(pairs)]).T
            yield cls(given, subset, names, left, right)


@dataclass(frozen=True)
class Unit:
    """The tests of one family between two blocks of columns."""

    given: tuple[str, ...]
    subset: str | None
    x: tuple[str, ...]
    y: tuple[str, ...]
    left: Ints
    right: Ints
    shared: bool  # whether other units have the same bins, so that those are worth keeping

    def alone(self, i: int) -> Unit:
        first = np.zeros(1, np.int64)
        return replace(self, x=(self.x[self.left[i]],), y=(self.y[self.right[i]],), left=first, right=first)


@dataclass(frozen=True)
class Batch:
    units: tuple[Unit, ...]
    permutations: int

    @property
    def size(self) -> int:
        return sum(len(unit.left) for unit in self.units)

    @cached_property
    def key(self) -> str:
        digest = hashlib.sha256(str(self.permutations).encode())
        for unit in self.units:
            digest.update(ascii((unit.given, unit.subset, unit.x, unit.y, len(unit.left))).encode())
            digest.update(np.array([unit.left, unit.right], np.int64).tobytes())
        return digest.hexdigest()[:32]


def make_batches(families: Iterable[Family], rows: int, permutations: int, permuted: bool) -> list[Batch]:
    """`permuted` says that every test will draw permutations, which then dominate the cost."""
    batches: list[Batch] = []
    units: list[Unit] = []
    cost, each_test = 0.0, permuted * (_COLUMN + _PERMUTED_ROW * rows * permutations)
    for family in families:
        for unit in _units(family, block_size(rows), max(1, int(_BATCH / each_test)) if permuted else len(family.left)):
            units.append(unit)
            # A unit of a large family may have to wait for another's fits, so it is a batch by itself.
            cost += _BATCH if unit.shared else (2 + len(unit.x)) * (_COLUMN + _COLUMN_ROW * rows)
            cost += each_test * len(unit.left)
            if cost >= _BATCH:
                batches.append(Batch(tuple(units), permutations))
                units, cost = [], 0.0
    return [*batches, Batch(tuple(units), permutations)] if units else batches


def _units(family: Family, size: int, most: int) -> Iterator[Unit]:
    names = family.names
    count = -(-len(names) // size)
    size = -(-len(names) // count)
    tile = family.left // size * count + family.right // size
    order = np.argsort(tile, kind="stable")
    tiles, starts = np.unique(tile[order], return_index=True)
    pairs = {divmod(int(t), count): part for t, part in zip(tiles, np.split(order, starts[1:]), strict=True)}
    # Blocks meet themselves first, a few at a time, so that workers fit different blocks and few are needed at once.
    for i, j in sorted(pairs, key=lambda ij: (max(ij) // 8, ij[0] != ij[1], ij)):
        x, y = tuple(names[i * size : (i + 1) * size]), tuple(names[j * size : (j + 1) * size])
        for start in range(0, len(pairs[i, j]), most):
            chosen = pairs[i, j][start : start + most]
            shared = len(chosen) < len(family.left)
            yield Unit(
                family.given, family.subset, x, y, family.left[chosen] % size, family.right[chosen] % size, shared
            )
