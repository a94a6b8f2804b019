"""Putting back edges whose removal contradicts a test.

Columns that are related must be joined by some path. Where several columns hold the same information, each explains the
others away, and a search can cut every path to a column that plainly depends on them.
"""

from __future__ import annotations

from collections.abc import Mapping

from scipy.cluster.hierarchy import DisjointSet

from .graph import Graph

# The smallest effect for which an edge is restored. A fainter relation could also come through a path of links that are
# each too weak to detect.
_LEAST_EFFECT = 0.2


def restore_bridges(graph: Graph, origin: Mapping[str, tuple[str, int]]) -> None:
    """Where two components of the graph are clearly related, join them by their most strongly related pair.

    `origin` gives the column and the lag behind each name. All lags of a column count as one node.
    """
    components = DisjointSet(column for column, _ in origin.values())

    def join(a: str, b: str) -> bool:
        """Merge the components of the two names, and return whether they were apart."""
        return bool(components.merge(origin[a][0], origin[b][0]))

    # A forbidden pair joins two components as an edge does.
    forbidden = graph.known.forbidden & graph.answers.keys()
    for a, b in (*graph.edges, *forbidden):
        join(a, b)
    removed = [edge for edge, answers in graph.answers.items() if () in answers and not graph.has(edge)]
    unconditional = {edge: graph.answers[edge][()] for edge in removed}
    strongest_first = sorted(removed, key=lambda edge: (-abs(unconditional[edge].effect), edge))
    for edge in strongest_first:
        p_value, effect, _ = unconditional[edge]
        is_certain = p_value is not None and p_value <= graph.beyond_doubt**2
        if is_certain and abs(effect) >= _LEAST_EFFECT and join(*edge):
            graph.restore(edge)
