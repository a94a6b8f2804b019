"""The PC-stable adjacency search (Colombo and Maathuis, 2014), for any test."""

from __future__ import annotations

import math
from itertools import combinations, count

from ....core.errors import InputError
from ....core.limits import MAX_TESTS
from ..graph import Graph, Questions
from ..knowledge import Pair


def pc_stable(graph: Graph) -> Questions:
    """Every test of a depth is chosen before any is run, so neither column order nor scheduling can matter."""
    for depth in count():
        pools: dict[Pair, list[list[str]]] = {
            edge: [graph.pool(edge, end) for end in edge] if depth else [[]] for edge in graph.open
        }
        graph.settle(*(edge for edge, both in pools.items() if max(map(len, both)) < depth))
        size = sum(math.comb(len(pool), depth) for both in pools.values() for pool in both)
        if not size or not graph.fits(depth):
            graph.settle(*pools)
            return
        if depth and size > MAX_TESTS:
            raise InputError(
                f"Depth {depth} of the search needs about {size:,} tests, and the limit is {MAX_TESTS:,}; "
                f"set max_depth to {depth - 1}, lower alpha, or name fewer columns."
            )
        yield [
            (*edge, given)
            for edge, both in pools.items()
            for given in sorted({given for pool in both for given in combinations(pool, depth)})
        ]
