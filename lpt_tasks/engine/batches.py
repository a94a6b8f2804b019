"""Grouping tests into batches.

Tests with the same conditioning set share their bins. The columns are cut into strips of a few columns each, which are
fitted together, and all the tests of a strip share its fits.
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
from .cost import strip_width

_BATCH = 0.3  # the seconds of work in a batch: enough to be worth a task and a checkpoint
_STRIPS_AT_ONCE = 8  # strips of columns are taken this many at a time, so that few are in memory at once


@dataclass(frozen=True)
class PairSet:
    """The tests of `names[left[i]]` against `names[right[i]]`, given the same columns and on the same rows."""

    given: tuple[str, ...]
    subset: str | None  # a segment or a subsample; None for every row
    names: Sequence[str]  # sorted
    left: Ints
    right: Ints
    raw: bool = False  # if True, nothing is adjusted for, and `given` only selects the complete rows
    wanted: Wanted | None = None  # the estimates to compute along with the tests

    @classmethod
    def crossing(cls, x: Sequence[str], y: Sequence[str], given: Sequence[str], subset: str | None) -> PairSet:
        """Return the pair set that tests each of `x` against each of `y`, with each unordered pair once.

        A pair that occurs in both orders is tested in the order of its names.
        """
        names = sorted({*x, *y})
        is_asked = np.outer(np.isin(names, x), np.isin(names, y))
        is_repeat = np.tril(is_asked.T)  # the diagonal, and the pairs under it that are also asked in the other order
        left, right = np.nonzero(is_asked & ~is_repeat)
        return cls(tuple(given), subset, names, left, right)

    @classmethod
    def listing(cls, triples: Iterable[Triple], subset: str | None) -> Iterator[PairSet]:
        """Yield a pair set for each conditioning set among the (x, y, given) `triples`."""
        by_given = defaultdict(list)
        for x, y, given in triples:
            by_given[given].append((x, y))
        for given, pairs in sorted(by_given.items()):
            names = sorted({name for pair in pairs for name in pair})
            position = {name: i for i, name in enumerate(names)}
            left, right = np.array([(position[x], position[y]) for x, y in sorted(pairs)]).T
            yield cls(given, subset, names, left, right)


@dataclass(frozen=True)
class Chunk:
    """The tests of one pair set between two strips of columns, `x` and `y`. They are run in one call."""

    given: tuple[str, ...]
    subset: str | None
    x: tuple[str, ...]
    y: tuple[str, ...]
    left: Ints
    right: Ints
    shared: bool  # whether other chunks use the same bins, so that the bins are worth caching
    raw: bool = False
    wanted: Wanted | None = None

    def alone(self, i: int) -> Chunk:
        """Return a chunk that holds only test `i`."""
        first = np.zeros(1, np.int64)
        return replace(self, x=(self.x[self.left[i]],), y=(self.y[self.right[i]],), left=first, right=first)


class Batch:  # not a dataclass, whose fields Prefect would search for futures
    def __init__(self, chunks: Sequence[Chunk], permutations: int) -> None:
        self.chunks = tuple(chunks)
        self.permutations = permutations

    def __str__(self) -> str:
        """Describe the batch's tests, such as "a, b vs c given z"."""
        x = {chunk.x[i] for chunk in self.chunks for i in chunk.left.tolist()}
        y = {chunk.y[j] for chunk in self.chunks for j in chunk.right.tolist()}
        sets = {chunk.given for chunk in self.chunks}
        subsets = {chunk.subset for chunk in self.chunks} - {None}
        given = f"{len(sets):,} sets" if len(sets) > 1 else _span(*sets)
        if self.chunks[0].raw or not given:
            given = "nothing"
        where = f" in {_span(map(str, subsets))}" if subsets else ""
        return f"{_span(x)} vs {_span(y)} given {given}{where}"

    @property
    def size(self) -> int:
        return sum(len(chunk.left) for chunk in self.chunks)

    @cached_property
    def key(self) -> str:
        digest = hashlib.sha256(str(self.permutations).encode())
        for chunk in self.chunks:
            identity = chunk.given, chunk.subset, chunk.x, chunk.y, len(chunk.left), chunk.raw, chunk.wanted
            digest.update(ascii(identity).encode())
            digest.update(np.array([chunk.left, chunk.right], np.int64).tobytes())
        return digest.hexdigest()[:32]


def make_batches(
    pair_sets: Iterable[PairSet], widths: Mapping[str, int], rows: int, permutations: int, cost: Cost
) -> list[Batch]:
    """Group the tests of `pair_sets` into batches of about `_BATCH` seconds of work.

    `widths` gives the size of each column, in multiples of a numeric column.
    """
    batches: list[Batch] = []
    chunks: list[Chunk] = []
    seconds = 0.0
    for pair_set in pair_sets:
        width = np.array([widths[name] for name in pair_set.names])
        permutation_costs = cost.permutation * permutations * width[pair_set.left] * width[pair_set.right]
        costs = cost.permutes * (cost.pair + permutation_costs)
        strip_bounds = _cut(width, strip_width(rows))
        for chunk, permuting in _chunks(pair_set, strip_bounds, costs):
            chunks.append(chunk)
            # A chunk of a large pair set may have to wait for another's fits, so it is a batch by itself.
            fitting = (cost.given + width.sum() * cost.column) * (1 + len(chunk.given) / 2)
            seconds += permuting + (_BATCH if chunk.shared else fitting)
            if seconds >= _BATCH:
                batches.append(Batch(chunks, permutations))
                chunks, seconds = [], 0.0
    return [*batches, Batch(chunks, permutations)] if chunks else batches


def _span(names: Iterable[str]) -> str:
    listed = sorted(names)
    return ", ".join(listed) if len(listed) <= 3 else f"{listed[0]} … {listed[-1]} ({len(listed):,})"


def _cut(costs: Floats | Ints, most: float) -> Ints:
    """Cut `costs` into the fewest runs of about equal cost, each at most about `most`, and return their bounds."""
    total = costs.sum()
    runs = np.ceil(total / max(most, 1e-9))
    cost_before = np.cumsum(costs) - costs
    return boundaries(cost_before * runs // (total or 1))


def _chunks(pair_set: PairSet, bounds: Ints, costs: Floats) -> Iterator[tuple[Chunk, float]]:
    """Yield the chunks of a pair set, each with the cost of its permutations.

    `bounds` cuts the columns into strips. The tests between two strips are split further if their permutations would
    take longer than one batch.
    """
    count = len(bounds) - 1
    strip_of = np.repeat(np.arange(count), np.diff(bounds))
    strip_pair = strip_of[pair_set.left] * count + strip_of[pair_set.right]  # a code for each test's two strips
    order = np.argsort(strip_pair, kind="stable")
    groups = np.split(order, boundaries(strip_pair[order])[1:-1])
    tests_between = {divmod(int(strip_pair[group[0]]), count): group for group in groups}
    for i, j in sorted(tests_between, key=_priority):
        x = tuple(pair_set.names[bounds[i] : bounds[i + 1]])
        y = tuple(pair_set.names[bounds[j] : bounds[j + 1]])
        tests = tests_between[i, j]
        for chosen in np.split(tests, _cut(costs[tests], _BATCH)[1:-1]):
            left = pair_set.left[chosen] - bounds[i]
            right = pair_set.right[chosen] - bounds[j]
            shared = len(chosen) < len(strip_pair)
            chunk = Chunk(pair_set.given, pair_set.subset, x, y, left, right, shared, pair_set.raw, pair_set.wanted)
            yield chunk, float(costs[chosen].sum())


def _priority(strips: tuple[int, int]) -> tuple[int, bool, tuple[int, int]]:
    """Return the sort key of a pair of strips.

    Tests within a strip come before tests between strips, so that the workers start by fitting different strips.
    """
    i, j = strips
    return max(i, j) // _STRIPS_AT_ONCE, i != j, strips
