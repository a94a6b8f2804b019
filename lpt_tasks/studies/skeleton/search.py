"""The PC-stable adjacency search (Colombo and Maathuis, 2014), for any test."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, count

from ...core.errors import InputError
from ...core.limits import MAX_GIVEN, MAX_TESTS
from ...core.results import Triple
from .knowledge import Knowledge, Pair

# Yields triples, and is sent the p-value of each, or None where the test could not be run.
Questions = Generator[Sequence[Triple], Sequence[float | None], "Adjacencies"]
Given = tuple[str, ...]


@dataclass
class Adjacencies:
    neighbours: dict[str, set[str]]
    largest: dict[Pair, tuple[float, Given]] = field(default_factory=dict)  # p-value, and its conditioning set
    separators: dict[Pair, list[Given]] = field(default_factory=dict)  # every set that removed the edge
    not_run: dict[Pair, int] = field(default_factory=dict)
    cut_short: bool = False  # whether a larger depth had tests left to run

    @property
    def edges(self) -> list[Pair]:
        return sorted((a, b) for a, others in self.neighbours.items() for b in others if a < b)

    def remove(self, edge: Pair) -> None:
        self.neighbours[edge[0]].discard(edge[1])
        self.neighbours[edge[1]].discard(edge[0])


def search(names: Sequence[str], alpha: float, max_depth: int | None, known: Knowledge) -> Questions:
    """Every test of a depth is chosen before any is run, so neither column order nor scheduling can matter."""
    graph = Adjacencies({name: set(names) - {name} for name in names})
    for edge in known.forbidden:
        if set(edge) <= set(names):
            graph.remove(edge)
    for depth in count():
        pools = {edge: list(_pools(graph, edge, depth, known)) for edge in graph.edges if edge not in known.required}
        size = sum(math.comb(len(pool), depth) for both in pools.values() for pool in both)
        if not size or depth > (MAX_GIVEN if max_depth is None else min(max_depth, MAX_GIVEN)):
            graph.cut_short = size > 0
            break
        if depth and size > MAX_TESTS:
            raise InputError(
                f"Depth {depth} of the search needs about {size:,} tests, and the limit is {MAX_TESTS:,}; "
                f"set max_depth to {depth - 1}, lower alpha, or name fewer columns."
            )
        triples = [
            (*edge, given)
            for edge, both in pools.items()
            for given in sorted({given for pool in both for given in combinations(pool, depth)})
        ]
        for (a, b, given), p in zip(triples, (yield triples), strict=True):
            if p is None:
                graph.not_run[a, b] = graph.not_run.get((a, b), 0) + 1
                continue
            if (a, b) not in graph.largest or p > graph.largest[a, b][0]:
                graph.largest[a, b] = p, given
            if p > alpha:
                graph.separators.setdefault((a, b), []).append(given)
                graph.remove((a, b))
    return graph


def _pools(graph: Adjacencies, edge: Pair, depth: int, known: Knowledge) -> Iterator[list[str]]:
    """The neighbours of each end from which conditioning sets are drawn. What comes after both ends causes neither."""
    a, b = edge
    if depth == 0:
        yield []
        return
    for end in edge:
        yield sorted(
            c for c in graph.neighbours[end] if c not in edge and not (known.later(c, a) and known.later(c, b))
        )
