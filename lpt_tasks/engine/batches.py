"""Grouping tests into batches.

Tests with the same conditioning set share their bins, and the tests of a block of columns share its fits.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..binning.labels import boundaries
from ..citests.interface import Cost
from ..core.arrays import Floats, Ints
from ..core.results import Triple
from ..estimates.pair import Wanted
from .cost import block_size

_BATCH = 0.3  # the seconds of work in a batch: enough to be worth a task and a checkpoint


@dataclass(frozen=True)
class Family:
    """The tests of `names[left[i]]` against `names[right[i]]`, given the same columns and on the same rows."""

    given: tuple[str, ...]
    subset: str | None  # a segment or a subsample; None for every row
    names: Sequence[str]  # sorted
    left: Ints
    right: Ints
    raw: bool = False  # if True, nothing is adjusted for, and `given` only selects the complete rows
    wanted: Wanted | None = None  # the estimates to compute along with the tests

    @classmethod
    def crossing(cls, x: Sequence[str], y: Sequence[str], given: Sequence[str], subset: str | None) -> Family:
        """Return the family that tests each of `x` against each of `y`, with each unordered pair once.

        A pair that occurs in both orders is tested in the order of its names.
        """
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
    """A unit of work: the tests of one family between two blocks of columns."""

    given: tuple[str, ...]
    subset: str | None
    x: tuple[str, ...]
    y: tuple[str, ...]
    left: Ints
    right: Ints
    shared: bool  # whether other units use the same bins, so that the bins are worth caching
    raw: bool = False
    wanted: Wanted | None = None

    def alone(self, i: int) -> Unit:
        first = np.zeros(1, np.int64)
        return replace(self, x=(self.x[self.left[i]],), y=(self.y[self.right[i]],), left=first, right=first)


class Batch:  # not a dataclass, whose fields Prefect would search for futures
    def __init__(self, units: Sequence[Unit], permutations: int) -> None:
        self.units, self.permutations = tuple(units), permutations

    def __str__(self) -> str:
        """Describe the batch's tests, such as "a, b vs c given z"."""
        x = {unit.x[i] for unit in self.units for i in unit.left.tolist()}
        y = {unit.y[j] for unit in self.units for j in unit.right.tolist()}
        sets, subsets = {unit.given for unit in self.units}, {unit.subset for unit in self.units} - {None}
        given = f"{len(sets):,} sets" if len(sets) > 1 else _span(*sets)
        given = "nothing" if self.units[0].raw or not given else given
        return f"{_span(x)} vs {_span(y)} given {given}" + (f" in {_span(map(str, subsets))}" if subsets else "")

    @property
    def size(self) -> int:
        return sum(len(unit.left) for unit in self.units)

    @cached_property
    def key(self) -> str:
        digest = hashlib.sha256(str(self.permutations).encode())
        for unit in self.units:
            digest.update(
                ascii((unit.given, unit.subset, unit.x, unit.y, len(unit.left), unit.raw, unit.wanted)).encode()
            )
            digest.update(np.array([unit.left, unit.right], np.int64).tobytes())
        return digest.hexdigest()[:32]


def make_batches(
    families: Iterable[Family], widths: Mapping[str, int], rows: int, permutations: int, cost: Cost
) -> list[Batch]:
    """Group the tests of `families` into batches of about `_BATCH` seconds of work.

    `widths` gives the size of each column, in multiples of a numeric column.
    """
    batches: list[Batch] = []
    units: list[Unit] = []
    seconds = 0.0
    for family in families:
        width = np.array([widths[name] for name in family.names])
        costs = cost.permutes * (cost.pair + cost.permutation * permutations * width[family.left] * width[family.right])
        for unit, permuting in _units(family, _cut(width, block_size(rows)), costs):
            units.append(unit)
            # A unit of a large family may have to wait for another's fits, so it is a batch by itself.
            fitting = (cost.given + width.sum() * cost.column) * (1 + len(unit.given) / 2)
            seconds += permuting + (_BATCH if unit.shared else fitting)
            if seconds >= _BATCH:
                batches.append(Batch(units, permutations))
                units, seconds = [], 0.0
    return [*batches, Batch(units, permutations)] if units else batches


def _span(names: Iterable[str]) -> str:
    listed = sorted(names)
    return ", ".join(listed) if len(listed) <= 3 else f"{listed[0]} … {listed[-1]} ({len(listed):,})"


def _cut(costs: Floats | Ints, most: float) -> Ints:
    """Cut `costs` into the fewest runs of about equal cost, each at most about `most`, and return their bounds."""
    total = costs.sum()
    return boundaries((np.cumsum(costs) - costs) * np.ceil(total / max(most, 1e-9)) // (total or 1))


def _units(family: Family, bounds: Ints, costs: Floats) -> Iterator[tuple[Unit, float]]:
    """Yield the units of a family, each with the cost of its permutations.

    `bounds` cuts the columns into blocks. The tests between two blocks are split further if their permutations would
    take longer than one batch.
    """
    count, block = len(bounds) - 1, np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    tile = block[family.left] * count + block[family.right]
    order = np.argsort(tile, kind="stable")
    pairs = {divmod(int(tile[part[0]]), count): part for part in np.split(order, boundaries(tile[order])[1:-1])}
    # Take the blocks eight at a time, so that few are in memory at once. Tests within a block come before tests between
    # blocks, so that the workers start by fitting different blocks.
    for i, j in sorted(pairs, key=lambda ij: (max(ij) // 8, ij[0] != ij[1], ij)):
        x, y = (tuple(family.names[bounds[k] : bounds[k + 1]]) for k in (i, j))
        for chosen in np.split(pairs[i, j], _cut(costs[pairs[i, j]], _BATCH)[1:-1]):
            left, right = family.left[chosen] - bounds[i], family.right[chosen] - bounds[j]
            shared = len(chosen) < len(tile)
            yield (
                Unit(family.given, family.subset, x, y, left, right, shared, family.raw, family.wanted),
                costs[chosen].sum(),
            )
