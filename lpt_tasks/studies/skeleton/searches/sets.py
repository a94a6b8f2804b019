"""Choosing, by the sketch, the sets given which a pair is worth a test."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ..graph import Given, Graph
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair

Candidates = list[tuple[float, Given]]  # sets, each with the relation that the sketch shows given it

_AS_GOOD = 1.25  # sets that leave no more than this multiple of the least relation are taken to be as good


def explains(graph: Graph, sketch: Sketch, edge: Pair, left: float, given: Given) -> bool:
    """Whether the sketch shows no relation given the set, or under half of what any test so far was to see."""
    return left < UNRELATED or 2 * sketch.effect(*edge, given) < min(
        sketch.effect(*edge, each) for each in graph.answers[edge]
    )


def usable(graph: Graph, sketch: Sketch, edge: Pair, pool: Collection[str]) -> list[str]:
    """Those of `pool` that a pair may be given. Given a near copy of an end, it has too little left to show."""
    return [
        c
        for c in sorted(pool)
        if not graph.comes_after(c, edge) and not any(c == end or sketch.are_copies(c, end) for end in edge)
    ]


def candidates(sketch: Sketch, edge: Pair, pool: Collection[str], depth: int) -> Candidates:
    """The sets that a greedy search for a separator meets, until a step gains little."""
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
    """The best of the sets, and those that are nearly as good."""
    least = min((left for left, _ in sets), default=0.0)
    return [given for left, given in sets if left <= max(least + 1, _AS_GOOD * least)] or [()]


def shared(choices: Mapping[Pair, Sequence[Given]]) -> dict[Pair, Given]:
    """For each pair, that of its sets which suits the most pairs, since tests given one set share their work."""
    uses = Counter(given for sets in choices.values() for given in sets)
    return {edge: min(sets, key=lambda given: (-uses[given], len(given), given)) for edge, sets in choices.items()}
