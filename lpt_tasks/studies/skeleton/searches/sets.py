"""Use the sketch to choose the conditioning sets with which a pair is worth testing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ..graph import Given, Graph
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair

Candidates = list[tuple[float, Given]]  # sets, each with the relation that the sketch shows given it

# A set counts as nearly as good as the best if the relation that it leaves is at most this many times as large.
_AS_GOOD = 1.25


def explains(graph: Graph, sketch: Sketch, edge: Pair, left: float, given: Given) -> bool:
    """Whether the sketch suggests that the set `given` explains the pair's relation.

    Either the relation `left` looks like chance, or the effect is under half of that given any set tested so far.
    """
    return left < UNRELATED or 2 * sketch.effect(*edge, given) < min(
        sketch.effect(*edge, each) for each in graph.answers[edge]
    )


def usable(graph: Graph, sketch: Sketch, edge: Pair, pool: Collection[str]) -> list[str]:
    """Return the columns of `pool` that may be given in a test of the pair.

    That excludes a column that comes after both ends, and a near copy of an end, which would leave too little to test.
    """
    return [
        c
        for c in sorted(pool)
        if not graph.comes_after(c, edge) and not any(c == end or sketch.are_copies(c, end) for end in edge)
    ]


def candidates(sketch: Sketch, edge: Pair, pool: Collection[str], depth: int) -> Candidates:
    """Return every set that a greedy forward search for a separating set tries, until a step gains little."""
    met: Candidates = []
    least, chosen = float("inf"), tuple[str, ...]()
    for _ in range(min(depth, len(pool))):
        step = [tuple(sorted((*chosen, c))) for c in pool if c not in chosen]
        met += (left := [(sketch.relation(*edge, given), given) for given in step])
        if min(left)[0] > least - 0.5:
            break
        least, chosen = min(left)
    return met


def as_good(sets: Candidates) -> list[Given]:
    """Return the set that leaves the least relation, and the sets that are nearly as good."""
    least = min((left for left, _ in sets), default=0.0)
    return [given for left, given in sets if left <= max(least + 1, _AS_GOOD * least)] or [()]


def shared(choices: Mapping[Pair, Sequence[Given]]) -> dict[Pair, Given]:
    """For each pair, choose among its sets the one that most pairs can use, since tests given one set share work."""
    uses = Counter(given for sets in choices.values() for given in sets)
    return {edge: min(sets, key=lambda given: (-uses[given], len(given), given)) for edge, sets in choices.items()}
