"""Use the sketch to choose the conditioning sets with which a pair is worth testing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..graph import Given, Graph
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair

# A set counts as nearly as good as the best if its z-score is at most this many times the best one's, or at most
# `_NEARLY_BEST_GAP` above it.
_NEARLY_BEST_RATIO = 1.25
_NEARLY_BEST_GAP = 1
# The forward search for a separating set ends with a step that lowers the z-score by less than this.
_LEAST_GAIN = 0.5


class Candidate(NamedTuple):
    """A conditioning set for a pair. The smallest candidate is the one most likely to separate the pair."""

    z_score: float  # of the pair's relation in the sketch, given the set
    given: Given


def explains(graph: Graph, sketch: Sketch, edge: Pair, z_score: float, given: Given) -> bool:
    """Whether the sketch suggests that the set `given` explains the pair's relation.

    Either the `z_score` given that set looks like chance, or the effect is under half of that given any set tested so
    far.
    """
    if z_score < UNRELATED:
        return True
    effect = sketch.effect(*edge, given)
    least_so_far = min(sketch.effect(*edge, tried) for tried in graph.answers[edge])
    return 2 * effect < least_so_far


def usable(graph: Graph, sketch: Sketch, edge: Pair, pool: Collection[str]) -> list[str]:
    """Return the columns of `pool` that may be given in a test of the pair.

    That excludes a column that comes after both ends, and a near copy of an end, which would leave too little to test.
    """

    def repeats_an_end(name: str) -> bool:
        return any(name == end or sketch.are_copies(name, end) for end in edge)

    return [name for name in sorted(pool) if not graph.comes_after(name, edge) and not repeats_an_end(name)]


def candidate_sets(sketch: Sketch, edge: Pair, pool: Collection[str], depth: int) -> list[Candidate]:
    """Return every set that a greedy forward search for a separating set tries, until a step gains little."""
    tried: list[Candidate] = []
    best = Candidate(float("inf"), ())
    for _ in range(min(depth, len(pool))):
        larger_sets = [tuple(sorted((*best.given, name))) for name in pool if name not in best.given]
        step = [Candidate(sketch.z_score(*edge, given), given) for given in larger_sets]
        tried += step
        if min(step).z_score > best.z_score - _LEAST_GAIN:
            break
        best = min(step)
    return tried


def nearly_best(candidates: Sequence[Candidate]) -> list[Given]:
    """Return the set that leaves the least relation and those that are nearly as good, or else the empty set."""
    least = min((each.z_score for each in candidates), default=0.0)
    limit = max(least + _NEARLY_BEST_GAP, _NEARLY_BEST_RATIO * least)
    return [each.given for each in candidates if each.z_score <= limit] or [()]


def most_shared(choices: Mapping[Pair, Sequence[Given]]) -> dict[Pair, Given]:
    """For each pair, choose among its sets the one that most pairs can use, since tests given one set share work."""
    uses = Counter(given for sets in choices.values() for given in sets)

    def most_used_then_smallest(given: Given) -> tuple[int, int, Given]:
        return -uses[given], len(given), given

    return {edge: min(sets, key=most_used_then_smallest) for edge, sets in choices.items()}
