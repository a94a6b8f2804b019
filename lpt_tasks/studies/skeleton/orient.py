"""From a skeleton to a CPDAG: what is known, then colliders, then Meek's (1995) rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from .graph import Graph
from .knowledge import Knowledge, Pair, pair

Arrows = set[tuple[str, str]]


def orient(
    graph: Graph, orders: Sequence[Sequence[str]] = (), is_comparable: Callable[..., bool] = lambda *_: True
) -> dict[Pair, str]:
    """Return a mark for each edge: "->", "<-", "--" or "conflict".

    Each step adds all its arrows at once, so the result does not depend on the order of the edges.

    `orders` are the best causal orders of the columns by a score, with and without what the user knows of directions.
    `is_comparable` says whether the score can be trusted to order the columns that are passed to it.
    """
    known = graph.known
    arrows = {(a, b) for a in graph.neighbours for b in graph.neighbours[a] if not known.allows(b, a)}
    colliders, passages = _triples(graph, [{name: k for k, name in enumerate(each)} for each in orders], is_comparable)
    arrows |= {(a, b) for a, b in colliders if known.allows(a, b)}
    while implied := _implied(graph, arrows, passages):
        arrows |= implied
    disputed = _on_cycles(_sound(arrows)) | _forced_colliders(known, _sound(arrows), passages)
    marks = {(True, True): "conflict", (True, False): "->", (False, True): "<-", (False, False): "--"}
    return {
        (a, b): "conflict" if (a, b) in disputed else marks[(a, b) in arrows, (b, a) in arrows] for a, b in graph.edges
    }


def _triples(
    graph: Graph, places: Sequence[Mapping[str, int]], is_comparable: Callable[..., bool]
) -> tuple[Arrows, set[tuple[str, str, str]]]:
    """Return the arrows into colliders, and the paths a - b - c on which b is known not to be a collider.

    The column b is a collider if it comes last of the three in the causal order. Without an order, or if the orders
    disagree, the sets that separated a and c vote: b is a collider if most of them lack it. Where the score cannot
    compare the three columns, the order and the vote must agree, or the path stays undecided.
    """
    colliders: Arrows = set()
    passages = set()
    for b, others in graph.neighbours.items():
        for a, c in combinations(sorted(others), 2):
            sets = graph.separators((a, c))
            votes = 2 * sum(b in given for given in sets) - len(sets)
            is_last = {place[b] > max(place.get(a, -1), place.get(c, -1)) for place in places if b in place}
            if len(is_last) == 1 and not graph.has((a, c)):
                by_order = -1 if True in is_last else 1
                votes = by_order if is_comparable(a, b, c) or votes * by_order > 0 else 0
            if votes < 0:
                colliders |= {(a, b), (c, b)}
            elif votes > 0:
                passages |= {(a, b, c), (c, b, a)}
    return colliders, passages


def _forced_colliders(known: Knowledge, arrows: Arrows, passages: set[tuple[str, str, str]]) -> set[Pair]:
    """Return the edges on which the user's directions lead to a collider that the data contradict.

    An arrow that the user gave is disputed only if the user also gave the collider's other arrow.
    """
    disputed = set[Pair]()
    for a, b, c in passages if known.has_directions else ():
        collides = {(a, b), (c, b)} <= arrows and known.past.isdisjoint((a, c))
        if collides and (known.allows(b, a) or not known.allows(b, c)):
            disputed.add(pair(a, b))
    return disputed


def _sound(arrows: Arrows) -> Arrows:
    """Return the arrows whose opposite is not also among the `arrows`."""
    return {(a, b) for a, b in arrows if (b, a) not in arrows}


def _implied(graph: Graph, arrows: Arrows, passages: set[tuple[str, str, str]]) -> Arrows:
    """Return the new arrows that follow from one application of Meek's four rules."""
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
