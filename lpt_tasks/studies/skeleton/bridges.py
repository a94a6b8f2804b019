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
_PLAIN = 0.2


def restore_bridges(graph: Graph, origin: Mapping[str, tuple[str, int]]) -> None:
    """Where two components of the graph are clearly related, join them by their most strongly related pair.

    `origin` gives the column and the lag behind each name. All lags of a column count as one node.
    """
    parts = DisjointSet(column for column, _ in origin.values())
    for a, b in (*graph.edges, *graph.known.forbidden & graph.answers.keys()):
        parts.merge(origin[a][0], origin[b][0])
    alone = {edge: answers[()] for edge, answers in graph.answers.items() if () in answers and not graph.has(edge)}
    for a, b in sorted(alone, key=lambda edge: (-abs(alone[edge].effect), edge)):
        p_value, effect, _ = alone[a, b]
        is_plain = p_value is not None and p_value <= graph.beyond_doubt**2 and abs(effect) >= _PLAIN
        if is_plain and parts.merge(origin[a][0], origin[b][0]):
            graph.restore((a, b))
