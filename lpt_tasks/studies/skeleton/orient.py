"""From a skeleton to a CPDAG: what is known, then colliders, then Meek's (1995) rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, product

from .graph import Graph
from .knowledge import Knowledge, Pair, pair

Arrows = set[tuple[str, str]]  # each is (tail, head)
Paths = set[tuple[str, str, str]]  # each is a path a - b - c


def orient(
    graph: Graph, orders: Sequence[Sequence[str]] = (), is_comparable: Callable[..., bool] = lambda *_: True
) -> dict[Pair, str]:
    """Return a mark for each edge: "->", "<-", "--" or "conflict".

    Each step adds all its arrows at once, so the result does not depend on the order of the edges.

    `orders` are the best causal orders of the columns by a score, with and without what the user knows of directions.
    `is_comparable` says whether the score can be trusted to order the columns that are passed to it.
    """
    known = graph.known
    # An edge points from a to b if the user's settings or time rule out the opposite direction.
    arrows = {(a, b) for a in graph.neighbours for b in graph.neighbours[a] if not known.allows(b, a)}
    places = [{name: k for k, name in enumerate(order)} for order in orders]
    colliders, non_colliders = _classify_paths(graph, places, is_comparable)
    arrows |= {(a, b) for a, b in colliders if known.allows(a, b)}
    while implied := _meek_arrows(graph, arrows, non_colliders):
        arrows |= implied
    one_way = _one_way(arrows)
    disputed = _on_cycles(one_way) | _forced_colliders(known, one_way, non_colliders)
    return {edge: "conflict" if edge in disputed else _mark(edge, arrows) for edge in graph.edges}


def _mark(edge: Pair, arrows: Arrows) -> str:
    a, b = edge
    if (a, b) in arrows:
        return "conflict" if (b, a) in arrows else "->"
    return "<-" if (b, a) in arrows else "--"


def _classify_paths(
    graph: Graph, places: Sequence[Mapping[str, int]], is_comparable: Callable[..., bool]
) -> tuple[Arrows, Paths]:
    """Return the arrows into colliders, and the paths a - b - c on which b is known not to be a collider.

    The column b is a collider if it comes last of the three in the causal order. Without an order, or if the orders
    disagree, the sets that separated a and c vote: b is a collider if most of them lack it. Where the score cannot
    compare the three columns, the order and the vote must agree, or the path stays undecided.
    """
    colliders: Arrows = set()
    non_colliders: Paths = set()
    for b, others in graph.neighbours.items():
        for a, c in combinations(sorted(others), 2):
            # Negative votes say that b is a collider, and positive votes that it is not.
            separators = graph.separators((a, c))
            with_b = sum(b in given for given in separators)
            without_b = len(separators) - with_b
            votes = with_b - without_b
            is_last = {place[b] > max(place.get(a, -1), place.get(c, -1)) for place in places if b in place}
            orders_agree = len(is_last) == 1
            if orders_agree and not graph.has((a, c)):
                by_order = -1 if True in is_last else 1
                separators_agree = votes * by_order > 0
                votes = by_order if is_comparable(a, b, c) or separators_agree else 0
            if votes < 0:
                colliders |= {(a, b), (c, b)}
            elif votes > 0:
                non_colliders |= {(a, b, c), (c, b, a)}
    return colliders, non_colliders


def _forced_colliders(known: Knowledge, arrows: Arrows, non_colliders: Paths) -> set[Pair]:
    """Return the edges on which the user's directions lead to a collider that the data contradict.

    An arrow that the user gave is disputed only if the user also gave the collider's other arrow.
    """
    disputed = set[Pair]()
    if not known.has_directions:
        return disputed
    for a, b, c in non_colliders:
        collides = {(a, b), (c, b)} <= arrows and known.past.isdisjoint((a, c))
        user_gave_this = not known.allows(b, a)
        user_gave_other = not known.allows(b, c)
        if collides and (user_gave_other or not user_gave_this):
            disputed.add(pair(a, b))
    return disputed


def _one_way(arrows: Arrows) -> Arrows:
    """Return the arrows whose opposite is not also among the `arrows`."""
    return {(a, b) for a, b in arrows if (b, a) not in arrows}


def _meek_arrows(graph: Graph, arrows: Arrows, non_colliders: Paths) -> Arrows:
    """Return the new arrows that follow from one application of Meek's four rules."""
    neighbours = graph.neighbours
    directed = _one_way(arrows)

    def is_undirected(a: str, b: str) -> bool:
        return (a, b) not in arrows and (b, a) not in arrows

    def must_point(a: str, b: str) -> bool:
        """Whether the edge a - b must be a -> b."""
        # Rule 1: c -> a - b, where a is not a collider.
        if any((c, a) in directed and (c, a, b) in non_colliders for c in neighbours[a]):
            return True
        into_b = [c for c in neighbours[a] & neighbours[b] if (c, b) in directed]
        # Rule 2: a -> c -> b, so b -> a would close a cycle.
        if any((a, c) in directed for c in into_b):
            return True
        # Rule 3: c -> b <- d, where a is not a collider on c - a - d.
        for c, d in combinations(into_b, 2):
            if is_undirected(a, c) and is_undirected(a, d) and (c, a, d) in non_colliders:
                return True
        # Rule 4: d -> c -> b, where a is not a collider on d - a - b.
        for c, d in product(into_b, neighbours[a]):
            if (d, c) in directed and is_undirected(a, d) and (d, a, b) in non_colliders:
                return True
        return False

    return {(a, b) for a in neighbours for b in neighbours[a] if is_undirected(a, b) and must_point(a, b)}


def _on_cycles(arrows: Arrows) -> set[Pair]:
    """Return the edges whose arrows lie on a directed cycle."""
    import networkx as nx

    components = nx.strongly_connected_components(nx.DiGraph(list(arrows)))
    component_of = {name: i for i, names in enumerate(components) for name in names}
    return {pair(a, b) for a, b in arrows if component_of[a] == component_of[b]}
