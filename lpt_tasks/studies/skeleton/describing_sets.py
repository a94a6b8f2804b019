"""The test that describes each edge: the one given the edge's other neighbours."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from .graph import Given, Graph
from .guide.sketch import Sketch
from .knowledge import Pair, pair


def outcome_of(edge: Pair, mark: str | None, target: str | None) -> str | None:
    """Return the outcome of an edge's estimate: the target, or else the head of its arrow, or else None."""
    return target or _head(edge, mark)


def _head(edge: Pair, mark: str | None) -> str | None:
    """Return the end to which the edge's arrow points, or None if it has no arrow."""
    if mark == "->":
        return edge[1]
    if mark == "<-":
        return edge[0]
    return None


def other_neighbours(
    graph: Graph, sketch: Sketch, marks: Mapping[Pair, str], target: str | None, labels: Collection[str]
) -> dict[Pair, Given]:
    """For each edge, return the columns to be given in the test that describes it.

    These are the other neighbours of its two ends or, around a target, the target's other predictors.

    Conditioning on a consequence can shrink or reverse a relation, so a neighbour that an arrow points to is left out.
    It is kept if the arrow joins a category and a number, since such arrows are the least certain.
    """

    def may_be_given(other: str, end: str) -> bool:
        side = pair(end, other)
        is_consequence = _head(side, marks[side]) == other
        is_arrow_unsure = (other in labels) != (end in labels) and graph.known.allows(other, end)
        return not is_consequence or is_arrow_unsure

    kept_pairs = graph.held | graph.spouses | graph.known.required
    predictors = {name for edge in kept_pairs if target in edge for name in edge}
    sets = {}
    for edge in sorted({*graph.edges, *graph.spouses}):
        pool = predictors - {*edge}
        if not target:
            for end in edge:
                pool |= {other for other in graph.neighbours[end] - {*edge} if may_be_given(other, end)}
        pool = {other for other in pool if not graph.comes_after(other, edge)}
        outcome = outcome_of(edge, marks.get(edge), target) or edge[1]
        sets[edge] = tuple(sorted(sketch.strongest(outcome, pool, graph.depth)))
    return sets
