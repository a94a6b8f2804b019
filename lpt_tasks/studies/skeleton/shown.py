"""The test that describes each edge: the one given the edge's other neighbours."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from .graph import Given, Graph
from .guide.sketch import Sketch
from .knowledge import Pair, pair


def outcome_of(edge: Pair, mark: str | None, target: str | None) -> str | None:
    """Return the outcome of an edge's estimate: the target, or else the head of its arrow, or else None."""
    return target or {"->": edge[1], "<-": edge[0]}.get(mark or "")


def other_neighbours(
    graph: Graph, sketch: Sketch, marks: Mapping[Pair, str], target: str | None, labels: Collection[str]
) -> dict[Pair, Given]:
    """For each edge, return the columns to be given in the test that describes it.

    These are the other neighbours of its two ends or, around a target, the target's other predictors.

    Conditioning on a consequence can shrink or reverse a relation, so a neighbour that an arrow points to is left out.
    It is kept if the arrow joins a category and a number, since such arrows are the least certain.
    """
    sets = {}
    predictors = {name for edge in graph.held | graph.spouses | graph.known.required if target in edge for name in edge}
    for edge in sorted({*graph.edges, *graph.spouses}):
        outcome, pool = outcome_of(edge, marks.get(edge), target), predictors - {*edge}
        for end in () if target else edge:
            for other in graph.neighbours[end] - {*edge}:
                is_consequence = outcome_of(side := pair(end, other), marks[side], None) == other
                is_unsure = (other in labels) != (end in labels) and graph.known.allows(other, end)
                pool |= {other} if not is_consequence or is_unsure else set()
        pool = {other for other in pool if not graph.comes_after(other, edge)}
        sets[edge] = tuple(sorted(sketch.strongest(outcome or edge[1], pool, graph.depth)))
    return sets
