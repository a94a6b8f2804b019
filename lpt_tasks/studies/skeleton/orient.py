"""From a skeleton to a CPDAG: what is known, then colliders, then Meek's (1995) rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from .graph import Graph
from .knowledge import Pair, pair

Arrows = set[tuple[str, str]]


def orient(
    graph: Graph, order: Sequence[str] = (), is_comparable: Callable[..., bool] = lambda *_: True
) -> dict[Pair, str]:
    """For each edge "->", "<-", "--" or "conflict". Each step adds all its arrows at once, so no order matters.

    `order` is the best order of the columns by a score, which can place those that are `is_comparable`.
    """
    known = graph.known
    arrows = {(a, b) for a in graph.neighbours for b in graph.neighbours[a] if not known.allows(b, a)}
    colliders, passages = _triples(graph, {name: k for k, name in enumerate(order)}, is_comparable)
    arrows |= {(a, b) for a, b in colliders if known.allows(a, b)}
    while implied := _implied(graph, arrows, passages):
        arrows |= implied
    cyclic = _on_cycles(_sound(arrows))
    marks = {(True, True): "conflict", (True, False): "->", (False, True): "<-", (False, False): "--"}
    return {
        (a, b): "conflict" if (a, b) in cyclic else marks[(a, b) in arrows, (b, a) in arrows] for a, b in graph.edges
    }


def _triples(
    graph: Graph, place: Mapping[str, int], is_comparable: Callable[..., bool]
) -> tuple[Arrows, set[tuple[str, str, str]]]:
    """The arrows into colliders, and the paths a - b - c that are known not to collide at b.

    A path collides if b has the last `place` of the three. Without an order, the sets that separated a and c vote.
    Where the score cannot compare the three, order and vote must agree. Otherwise the path is undecided.
    """
    colliders: Arrows = set()
    passages = set()
    for b, others in graph.neighbours.items():
        for a, c in combinations(sorted(others), 2):
            sets = graph.separators((a, c))
            votes = 2 * sum(b in given for given in sets) - len(sets)
            if b in place and not graph.has((a, c)):
                by_order = -1 if place[b] > max(place.get(a, -1), place.get(c, -1)) else 1
                votes = by_order if is_comparable(a, b, c) or votes * by_order > 0 else 0
            if votes < 0:
                colliders |= {(a, b), (c, b)}
            elif votes > 0:
                passages |= {(a, b, c), (c, b, a)}
    return colliders, passages


def _sound(arrows: Arrows) -> Arrows:
    return {(a, b) for a, b in arrows if (b, a) not in arrows}


def _implied(graph: Graph, arrows: Arrows, passages: set[tuple[str, str, str]]) -> Arrows:
    near, sound = graph.neighbours, _sound(arrows)

    def open_edge(a: str, b: str) -> bool:
        return (a, b) not in arrows and (b, a) not in arrows

    def follows(a: str, b: str) -> bool:
        shared = near[a] & near[b]
        into_b = [c for c in shared if (c, b) in sound]
        return (
            any((c, a) in sound and (c, a, b) in passages for c in near[a])
            or any((a, c) in sound for c in into_b)
            or any(open_edge(a, c) and open_edge(a, d) and (c, a, d) in passages for c, d in combinations(into_b, 2))
            or any((d, c) in sound and open_edge(a, d) and (d, a, b) in passages for c in into_b for d in near[a])
        )

    return {(a, b) for a in near for b in near[a] if open_edge(a, b) and follows(a, b)}


def _on_cycles(arrows: Arrows) -> set[Pair]:
    import networkx as nx

    component = {
        name: i for i, names in enumerate(nx.strongly_connected_components(nx.DiGraph(list(arrows)))) for name in names
    }
    return {pair(a, b) for a, b in arrows if component[a] == component[b]}
