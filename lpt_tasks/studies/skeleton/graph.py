"""The graph under a search: which pairs are still edges, and what every test of them said."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from ...core.limits import MAX_GIVEN
from ...core.results import Triple
from .knowledge import Knowledge, Pair

Given = tuple[str, ...]
# A search yields rounds of triples. Their answers are recorded in its graph before it is asked for the next round.
# If time runs out in a round, the search is closed.
Questions: TypeAlias = Generator[Sequence[Triple], None, None]


class Answer(NamedTuple):
    p_value: float | None  # None where the test could not be run
    effect: float = 0.0


class Graph:
    def __init__(self, pairs: Iterable[Pair], alpha: float, max_depth: int | None, known: Knowledge) -> None:
        self.alpha, self.known = alpha, known
        self.depth = MAX_GIVEN if max_depth is None else min(max_depth, MAX_GIVEN)
        self.neighbours: dict[str, set[str]] = defaultdict(set)
        self.answers: dict[Pair, dict[Given, Answer]] = {}
        for a, b in pairs:
            self.answers[a, b] = {}
            if (a, b) not in known.forbidden:
                self.neighbours[a].add(b)
                self.neighbours[b].add(a)
        self.held: set[Pair] = set()  # edges that a large p-value does not remove
        self.settled: set[Pair] = set(known.required)  # edges of which the search has no more to ask
        self.restored: set[Pair] = set()  # edges that were put back, because their removal contradicted a test
        self.shown: dict[Pair, Given] = {}  # the test whose effect an edge reports, if not the deciding one
        self.cut_short = False  # whether a larger depth had tests left to run

    @property
    def edges(self) -> list[Pair]:
        return sorted((a, b) for a, others in self.neighbours.items() for b in others if a < b)

    @property
    def open(self) -> list[Pair]:
        return [edge for edge in self.edges if edge not in self.settled]

    def has(self, edge: Pair) -> bool:
        return edge[1] in self.neighbours[edge[0]]

    @property
    def beyond_doubt(self) -> float:
        """The p-value that chance would hardly give to any of the pairs."""
        return self.alpha / len(self.answers)

    def record(self, triple: Triple, answer: Answer) -> None:
        a, b, given = triple
        self.answers[a, b][given] = answer
        if (answer.p_value or 0) > self.alpha and (a, b) not in self.held:
            self.remove((a, b))

    def release(self, *edges: Pair) -> None:
        self.held -= set(edges)
        for edge in filter(self.separators, edges):
            self.remove(edge)

    def remove(self, edge: Pair) -> None:
        self.neighbours[edge[0]].discard(edge[1])
        self.neighbours[edge[1]].discard(edge[0])

    def restore(self, edge: Pair) -> None:
        """Put an edge back, and overrule the tests that removed it."""
        self.held.add(edge)
        self.settled.add(edge)
        self.neighbours[edge[0]].add(edge[1])
        self.neighbours[edge[1]].add(edge[0])

    def p_values(self, edge: Pair) -> dict[Given, float]:
        return {given: p for given, (p, _) in self.answers.get(edge, {}).items() if p is not None}

    def separators(self, edge: Pair) -> list[Given]:
        """The sets given which the pair showed no relation, unless they were overruled."""
        return [] if edge in self.held else [given for given, p in self.p_values(edge).items() if p > self.alpha]

    def deciding(self, edge: Pair) -> Given | None:
        """The smallest set that separates the pair, or else the one with the largest p-value that was not overruled."""
        p_values = self.p_values(edge)
        if separators := self.separators(edge):
            return min(separators, key=lambda given: (len(given), -p_values[given]))
        counted = [given for given, p in p_values.items() if p <= self.alpha]
        return max(counted, key=lambda given: (p_values[given], len(given)), default=None)

    def largest(self, edge: Pair) -> float | None:
        """The largest of the pair's p-values that were not overruled."""
        return max((p for p in self.p_values(edge).values() if p <= self.alpha or edge not in self.held), default=None)

    def pool(self, edge: Pair, end: str) -> list[str]:
        """The neighbours of one end that could separate the pair. What comes after both ends causes neither."""
        return sorted(c for c in self.neighbours[end] if c not in edge and not self.comes_after(c, edge))

    def comes_after(self, name: str, edge: Pair) -> bool:
        return all(self.known.later(name, end) for end in edge)
