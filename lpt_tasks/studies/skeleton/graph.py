"""The graph under a search: which pairs are still edges, and what every test of them said."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterable, Mapping, Sequence, Set
from typing import NamedTuple

from ...core.limits import MAX_GIVEN
from ...core.results import Triple
from .knowledge import Knowledge, Pair

Given = tuple[str, ...]
# A search yields rounds of triples. Their answers are recorded in its graph before it is asked for the next round.
# If time runs out in a round, the search is closed.
type Questions = Generator[Sequence[Triple]]


class Answer(NamedTuple):
    p_value: float | None  # None where the test could not be run
    effect: float = 0.0
    is_determined: bool = False  # whether the given columns determine one of the pair, leaving nothing to test


class Graph:
    """The edges of a search, and the answers of all their tests. Only the methods of this class change the edges.

    A pair is an edge until a test separates it. A search can hold an edge, which overrules such tests, or rest a pair
    on one test, which overrules all its other tests. An edge is open until the search settles it, which means that it
    needs no more tests.
    """

    def __init__(self, pairs: Iterable[Pair], alpha: float, max_depth: int | None, known: Knowledge) -> None:
        self.alpha = alpha
        self.known = known
        self.depth = MAX_GIVEN if max_depth is None else min(max_depth, MAX_GIVEN)
        self._answers: dict[Pair, dict[Given, Answer]] = {edge: {} for edge in pairs}
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        for edge in self._answers.keys() - known.forbidden:
            self._add(edge)
        self._held: set[Pair] = set()
        self._settled: set[Pair] = set(known.required)
        self._restored: set[Pair] = set()
        self._rests_on: dict[Pair, Given] = {}
        self._spouses: set[Pair] = set()
        self._cut_short = False

    @property
    def answers(self) -> Mapping[Pair, Mapping[Given, Answer]]:
        return self._answers

    @property
    def neighbours(self) -> Mapping[str, Set[str]]:
        return self._neighbours

    @property
    def held(self) -> Set[Pair]:
        """The edges that a large p-value does not remove."""
        return self._held

    @property
    def settled(self) -> Set[Pair]:
        """The edges for which the search needs no more tests."""
        return self._settled

    @property
    def restored(self) -> Set[Pair]:
        """The edges that were put back, because their removal contradicted a test."""
        return self._restored

    @property
    def spouses(self) -> Set[Pair]:
        """The pairs that are not edges, but are related given a neighbour that may be a consequence of both."""
        return self._spouses

    @property
    def cut_short(self) -> bool:
        """Whether the limit on the depth kept the search from running some test."""
        return self._cut_short

    @property
    def edges(self) -> list[Pair]:
        return sorted((a, b) for a, others in self._neighbours.items() for b in others if a < b)

    @property
    def open(self) -> list[Pair]:
        """The edges that may need more tests."""
        return [edge for edge in self.edges if edge not in self._settled]

    def has(self, edge: Pair) -> bool:
        return edge[1] in self._neighbours[edge[0]]

    @property
    def beyond_doubt(self) -> float:
        """The Bonferroni level over all pairs. Chance would hardly give any pair a p-value below it."""
        return self.alpha / len(self.answers)

    def record(self, triple: Triple, answer: Answer) -> None:
        """Store the answer of a test. If it separates the pair, remove the edge, unless that is held."""
        a, b, given = triple
        self._answers[a, b][given] = answer
        if (answer.p_value or 0) > self.alpha and (a, b) not in self._held:
            self.remove((a, b))

    def hold(self, *edges: Pair) -> None:
        """Keep these edges, or put them back, whatever their tests have said or will say."""
        self._held.update(edges)
        for edge in edges:
            self._add(edge)

    def release(self, *edges: Pair) -> None:
        """Let the tests of these edges count again."""
        self._held.difference_update(edges)
        for edge in edges:
            self._rests_on.pop(edge, None)
            if self.separators(edge):
                self.remove(edge)

    def rest_on(self, edge: Pair, given: Given) -> None:
        """Let only the test with this conditioning set count for the pair."""
        self._rests_on[edge] = given

    def separate_spouses(self, edge: Pair, given: Given) -> None:
        """Remove an edge that the set `given` separates, although the pair is related given all the neighbours."""
        self.release(edge)
        self.rest_on(edge, given)
        self._spouses.add(edge)

    def settle(self, *edges: Pair) -> None:
        self._settled.update(edges)

    def reopen(self, *edges: Pair) -> None:
        self._settled.difference_update(edges)

    def restore(self, edge: Pair) -> None:
        """Put an edge back for good."""
        self.hold(edge)
        self.settle(edge)
        self._restored.add(edge)

    def remove(self, edge: Pair) -> None:
        self._neighbours[edge[0]].discard(edge[1])
        self._neighbours[edge[1]].discard(edge[0])

    def request_depth(self, size: int) -> bool:
        """Return whether a conditioning set of this size is allowed. A refusal is recorded in `cut_short`."""
        self._cut_short |= size > self.depth
        return size <= self.depth

    def _add(self, edge: Pair) -> None:
        self._neighbours[edge[0]].add(edge[1])
        self._neighbours[edge[1]].add(edge[0])

    def p_values(self, edge: Pair) -> dict[Given, float]:
        """Return the p-value of each test of the pair that could be run, even if it was overruled."""
        return _p_values_of(self._answers.get(edge, {}))

    def is_unrelated_alone(self, edge: Pair) -> bool:
        """Whether the pair showed no relation when it was tested given nothing."""
        return self.p_values(edge).get((), 0) > self.alpha

    def _counted_answers(self, edge: Pair) -> dict[Given, Answer]:
        """The answers that were not overruled."""
        answers = self._answers.get(edge, {})
        if edge in self._rests_on:
            given = self._rests_on[edge]
            return {given: answers[given]}
        if edge in self._held:
            return {given: answer for given, answer in answers.items() if (answer.p_value or 0) <= self.alpha}
        return dict(answers)

    def count_unanswered(self, edge: Pair) -> int:
        """How many of the tests that count for the pair could not be run."""
        return sum(answer.p_value is None for answer in self._counted_answers(edge).values())

    def separators(self, edge: Pair) -> list[Given]:
        """Return the conditioning sets given which the pair showed no relation, except those that were overruled."""
        if edge in self._held:
            return []
        answers = self._counted_answers(edge)
        return [given for given, answer in answers.items() if (answer.p_value or 0) > self.alpha]

    def deciding_set(self, edge: Pair) -> Given | None:
        """Return the conditioning set of the test that decides the pair, among the tests that were not overruled.

        It is the smallest set that separates the pair, or else the set with the largest p-value.
        """
        if edge in self._rests_on:
            return self._rests_on[edge]
        p_values = _p_values_of(self._counted_answers(edge))
        if separators := self.separators(edge):
            return min(separators, key=lambda given: (len(given), -p_values[given]))
        return max(p_values, key=lambda given: (p_values[given], len(given)), default=None)

    def largest_significant_set(self, edge: Pair) -> Given | None:
        """Return the largest conditioning set given which the pair showed a relation."""
        p_values = {given: p for given, p in self.p_values(edge).items() if p <= self.alpha}
        return max(p_values, key=lambda given: (len(given), p_values[given]), default=None)

    def p_value(self, edge: Pair) -> float | None:
        """Return the p-value of the deciding test. For an edge, it is the largest that was not overruled."""
        given = self.deciding_set(edge)
        return None if given is None else self._answers[edge][given].p_value

    def possible_separators(self, edge: Pair, end: str) -> list[str]:
        """Return the neighbours of one `end` that could separate the pair.

        A column that is known to come after both ends causes neither, and is left out.
        """
        return sorted(c for c in self.neighbours[end] if c not in edge and not self.comes_after(c, edge))

    def comes_after(self, name: str, edge: Pair) -> bool:
        """Whether the column is known to come after both ends of the edge."""
        return all(self.known.is_later(name, end) for end in edge)


def _p_values_of(answers: Mapping[Given, Answer]) -> dict[Given, float]:
    return {given: answer.p_value for given, answer in answers.items() if answer.p_value is not None}
