"""The last step of a search around one column: a list of neighbours of which each adds something to the others."""

from __future__ import annotations

from collections.abc import Callable

from scipy.special import ndtri

from ..graph import Graph, Questions
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair, pair
from .guided import FAINT, candidates, usable

_RETURNS = 10  # dropped columns that may come back, one at a time


def settle_neighbours(graph: Graph, sketch: Sketch, target: str, correct: Callable[[], None]) -> Questions:
    """`correct` removes the edges that the correction for many tests does not support."""
    returned = set[Pair]()
    for rounds_left in reversed(range(_RETURNS)):
        yield from _given_the_others(graph, sketch, target)
        correct()
        if not rounds_left or (edge := _unexplained(graph, sketch, target, returned)) is None:
            return
        returned.add(edge)
        members = graph.neighbours[target]
        graph.answers[edge] = {given: said for given, said in graph.answers[edge].items() if {*given} <= members}
        graph.restore(edge)


def _unexplained(graph: Graph, sketch: Sketch, target: str, returned: set[Pair]) -> Pair | None:
    """The strongest column that went because of others that went too, and that those who stayed do not explain.

    Two measures of one thing each explain the other, and one of them must stay.
    """
    members = graph.neighbours[target]
    reasons = {
        name: graph.separators(edge) or [graph.deciding(edge) or ()]
        for edge in graph.answers
        for name in {*edge} - {target, *members}
    }
    # What remains went because of columns that, in the end, went because of it.
    while sound := [name for name, sets in reasons.items() if any(reasons.keys().isdisjoint(given) for given in sets)]:
        reasons = {name: sets for name, sets in reasons.items() if name not in sound}
    edges = {pair(name, target) for name in reasons} - returned
    dropped = [edge for edge in edges if graph.p_values(edge).get((), 1) <= graph.beyond_doubt]
    for edge in sorted(dropped, key=lambda edge: (-abs(graph.answers[edge][()].effect), edge)):
        sets = candidates(sketch, edge, usable(graph, sketch, edge, members), graph.depth)
        if all(left > -ndtri(graph.beyond_doubt) and sketch.effect(*edge, given) >= FAINT for left, given in sets):
            return edge
    return None


def _given_the_others(graph: Graph, sketch: Sketch, target: str) -> Questions:
    """Test each neighbour of `target` given the others, and drop the weakest until all of them still show."""
    while True:
        members = sorted(graph.neighbours[target])
        edges = [edge for c in members if (edge := pair(c, target)) not in graph.known.required]
        graph.shown = {
            edge: tuple(sorted(sketch.strongest(target, usable(graph, sketch, edge, members), graph.depth)))
            for edge in edges
        }
        graph.held |= set(graph.shown)
        graph.settled -= set(graph.shown)
        yield [(*edge, given) for edge, given in graph.shown.items() if given not in graph.answers[edge]]
        graph.settled |= set(graph.shown)
        p_values = {edge: graph.answers[edge][given].p_value or 0 for edge, given in graph.shown.items()}
        if max(p_values.values(), default=0) <= graph.alpha:
            return
        gone = set[str]()
        for edge in sorted(p_values, key=lambda edge: -p_values[edge]):
            # Two near copies each explain the other, so the second goes now only if it shows nothing without the first.
            needless = not gone or sketch.relation(*edge, {*graph.shown[edge]} - gone) < UNRELATED
            if p_values[edge] > graph.alpha and needless:
                graph.release(edge)
                gone |= {*edge} - {target}
