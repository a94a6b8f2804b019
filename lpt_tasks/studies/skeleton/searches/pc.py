"""The PC-stable adjacency search (Colombo and Maathuis, 2014), for any test."""

from __future__ import annotations

import math
from itertools import combinations, count

from ....core.errors import InputError
from ....core.limits import MAX_TESTS
from ..graph import Given, Graph, Questions
from ..knowledge import Pair


def pc_stable(graph: Graph) -> Questions:
    """Yield one round for each depth, with every set of that many neighbours of either end of each open edge.

    Every test of a depth is chosen before any is run, so neither column order nor scheduling can matter.
    """
    for depth in count():
        pools = {edge: _pools(graph, edge, depth) for edge in graph.open}
        exhausted = [edge for edge, both in pools.items() if max(map(len, both)) < depth]
        graph.settle(*exhausted)
        tests = sum(math.comb(len(pool), depth) for both in pools.values() for pool in both)
        if not tests or not graph.request_depth(depth):
            graph.settle(*pools)
            return
        if depth and tests > MAX_TESTS:
            raise InputError(
                f"Depth {depth} of the search needs about {tests:,} tests, and the limit is {MAX_TESTS:,}; "
                f"set max_depth to {depth - 1}, lower alpha, or name fewer columns."
            )
        yield [(*edge, given) for edge, both in pools.items() for given in _subsets(both, depth)]


def _pools(graph: Graph, edge: Pair, depth: int) -> list[list[str]]:
    """Return the columns from which sets are drawn, for each end. At depth 0 there is only the empty set to draw."""
    if not depth:
        return [[]]
    return [graph.possible_separators(edge, end) for end in edge]


def _subsets(pools: list[list[str]], size: int) -> list[Given]:
    return sorted({given for pool in pools for given in combinations(pool, size)})
