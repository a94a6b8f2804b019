"""The default search. A score proposes each column's parents, and tests decide every pair.

PC tries subsets until one separates, and on real tables some subset does so by chance or through a near copy. Here a
pair is tested alone, and given the parents of its later column. A proposed edge that is clear then stays. The others
get further tests, given the sets under which the sketch shows least of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

from ....core.results import Triple
from ..graph import Given, Graph, Questions
from ..guide.order import predictors
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair, pair

Parents = Mapping[str, Sequence[str]]  # in the order of the columns; one that is missing comes before them all
Candidates = list[tuple[float, Given]]  # sets, each with the relation that the sketch shows given it

FAINT = 0.1  # an effect that a slightly wrong model of the parents could leave
_ROUNDS = 10  # of further tests
# For each column that has an open edge, further tests may read this many rows, in at least 1 and at most 20 tests.
_ROWS, _MOST_TESTS = 70_000, 20
_AS_GOOD = 1.25  # sets that leave no more than this multiple of the least relation are taken to be as good


def guided(graph: Graph, sketch: Sketch, propose: Callable[[], Parents], rows: int) -> Questions:
    """`propose` is called once every pair has been tested alone."""
    graph.held |= set(graph.open)
    try:
        yield [(*edge, ()) for edge in graph.open]
    except GeneratorExit:
        graph.release(*graph.held)
        raise
    parents = propose()
    ordered = len(parents) > 1  # else a "parent" may be only another parent of a child
    graph.release(*graph.held - {pair(a, b) for b in parents for a in parents[b] if ordered})
    sets = (_given_parents if ordered else _around_one)(graph, sketch, parents)
    try:
        yield [(*edge, given) for edge, given in sorted(sets.items()) if given]
    except GeneratorExit:
        graph.release(*graph.held)
        raise
    for edge in sorted(graph.held):
        p_value, effect = graph.answers[edge][sets[edge]]
        if (p_value or 1) <= graph.beyond_doubt and abs(effect) >= FAINT:
            graph.settled.add(edge)
        else:
            graph.release(edge)
    each = min(max(_ROWS // rows, 1), _MOST_TESTS)
    if ordered:
        yield from _further_tests(graph, sketch, each, doubting=True)
        if doubts := _second_opinions(graph, sketch, parents):
            graph.settled -= {(a, b) for a, b, _ in doubts}
            yield doubts
            graph.release(*{(a, b) for a, b, given in doubts if graph.p_values((a, b)).get(given, 0) > graph.alpha})
    else:
        yield from _from_both_ends(graph, sketch, next(iter(parents)), each)
    graph.settled |= set(graph.edges)


def _given_parents(graph: Graph, sketch: Sketch, parents: Parents) -> dict[Pair, Given]:
    place, sets, choices = {name: i for i, name in enumerate(parents)}, {}, {}
    for edge in graph.open:
        a, b = sorted(edge, key=lambda name: place.get(name, -1))
        others = [c for c in parents[b] if c != a]
        graph.cut_short |= len(others) > graph.depth
        if a in parents[b] or len(others) <= graph.depth:
            sets[edge] = tuple(sorted(sketch.strongest(b, others, graph.depth)))
        else:
            choices[edge] = _best(candidates(sketch, edge, others, graph.depth))
    return sets | _shared(choices)


def _around_one(graph: Graph, sketch: Sketch, parents: Parents) -> dict[Pair, Given]:
    """The few of a target's predictors that explain another column, if any do. A last step judges the rest."""
    [chosen], choices = parents.values(), {}
    graph.cut_short |= not graph.depth and len(graph.open) > 1
    for edge in graph.open:
        sets = candidates(sketch, edge, usable(graph, sketch, edge, chosen), graph.depth)
        choices[edge] = _best([each for each in sets if _explains(graph, sketch, edge, *each)])
    return _shared(choices)


def _explains(graph: Graph, sketch: Sketch, edge: Pair, left: float, given: Given) -> bool:
    """Whether the sketch shows no relation given the set, or under half of what any test so far was to see."""
    return left < UNRELATED or 2 * sketch.effect(*edge, given) < min(
        sketch.effect(*edge, each) for each in graph.answers[edge]
    )


def usable(graph: Graph, sketch: Sketch, edge: Pair, pool: Collection[str]) -> list[str]:
    """Those of `pool` that a pair may be given. Given a near copy of an end, it has too little left to show."""
    return [
        c
        for c in sorted(pool)
        if not graph.comes_after(c, edge) and not any(c == end or sketch.are_copies(c, end) for end in edge)
    ]


def _neighbours(graph: Graph, sketch: Sketch, edge: Pair) -> list[str]:
    return usable(graph, sketch, edge, {c for end in edge for c in graph.neighbours[end]})


def _second_opinions(graph: Graph, sketch: Sketch, parents: Parents) -> list[Triple]:
    """Tests of those edges that were settled at once, and beside which the score is not to be trusted.

    It cannot compare a category's place in the order with a number's, and it misses what two causes do only together.
    Either way a common cause may be missing from the parents.
    """
    proposed, triples = {pair(a, b) for b in parents for a in parents[b]}, list[Triple]()
    coded = {sketch.names[c] for c in sketch.codes}
    for edge in sorted(graph.held):
        pool, tried = _neighbours(graph, sketch, edge), graph.answers[edge]
        used = set[str]().union(*tried)
        sets = set[Given]()
        if {*pool} & coded - used and not {*edge} <= coded:
            left, given = min(candidates(sketch, edge, pool, graph.depth), default=(0.0, ()))
            sets |= {given} if {*given} & coded - used and _explains(graph, sketch, edge, left, given) else set()
        unseen = [c for c in pool if all(graph.has(side := pair(c, end)) and side not in proposed for end in edge)]
        if {*unseen} - used and len(given := tuple(sorted({*unseen, *max(tried, key=len)}))) <= graph.depth:
            sets.add(given)
        triples += [(*edge, given) for given in sorted(sets) if given not in tried]
    return triples


def _from_both_ends(graph: Graph, sketch: Sketch, target: str, each: int) -> Questions:
    """Further tests around one column. What separates a consequence of its neighbours may be no neighbour of its own.

    So a column is also tested given its own predictors: all of them if the target is not one, or else a few.
    """
    hopes = {edge: _next_set(graph, sketch, edge, doubting=False) for edge in graph.open}
    yield [(*edge, hope[1]) for edge, hope in hopes.items() if hope and hope[0] < UNRELATED]
    triples = []
    for edge in graph.open:
        [other] = {*edge} - {target}
        own = predictors(sketch, other)
        pool = usable(graph, sketch, edge, own)
        if target not in own:
            triples.append((*edge, tuple(sorted(sketch.strongest(other, pool, graph.depth)))))
        elif (best := min(candidates(sketch, edge, pool, graph.depth), default=None)) and _explains(
            graph, sketch, edge, *best
        ):
            triples.append((*edge, best[1]))
    yield [(a, b, given) for a, b, given in triples if given not in graph.answers[a, b]]
    yield from _further_tests(graph, sketch, each, doubting=False)


def _further_tests(graph: Graph, sketch: Sketch, each: int, *, doubting: bool) -> Questions:
    """`each` tests for every column that has an open edge. Where that is one, a round in vain ends the doubting."""
    budget = each * len({name for edge in graph.open for name in edge})
    for _ in range(_ROUNDS):
        hopes = {edge: hope for edge in graph.open if budget and (hope := _next_set(graph, sketch, edge, doubting))}
        if not (chosen := sorted(hopes, key=lambda edge: (hopes[edge], edge))[: (budget + 1) // 2]):
            return
        budget -= len(chosen)
        yield [(*edge, hopes[edge][1]) for edge in sorted(chosen)]
        doubting &= each > 1 or not all(map(graph.has, chosen))


def _next_set(graph: Graph, sketch: Sketch, edge: Pair, doubting: bool) -> tuple[float, Given] | None:
    """The untried set most likely to separate the pair. If `doubting`, a faint edge gets one however unlikely."""
    tried, p_values = graph.answers[edge], graph.p_values(edge)
    pool = set(_neighbours(graph, sketch, edge))
    nearest = max(p_values, key=p_values.__getitem__, default=())
    doubtful = doubting and any(
        abs(tried[given].effect) < FAINT or p > graph.beyond_doubt for given, p in p_values.items()
    )
    found: Candidates = []
    if doubtful and len(tried) % 2:  # every other try stays close to the set that came nearest
        steps = [{*nearest} ^ {c} for c in pool | {*nearest}] + [{*nearest, c} - {d} for c in pool for d in nearest]
        near = {tuple(sorted(step)) for step in steps if len(step) <= graph.depth} - set(tried)
        found = [(sketch.relation(*edge, given), given) for given in near]
    found = found or [each for each in candidates(sketch, edge, pool, graph.depth) if each[1] not in tried]
    if not found:
        return None
    left, given = min(found)
    return (left, given) if doubtful or _explains(graph, sketch, edge, left, given) else None


def candidates(sketch: Sketch, edge: Pair, pool: Collection[str], depth: int) -> Candidates:
    """The sets that a greedy search for a separator meets, until a step gains little."""
    met: Candidates = []
    least, chosen = float("inf"), tuple[str, ...]()
    for _ in range(min(depth, len(pool))):
        step = [tuple(sorted((*chosen, c))) for c in pool if c not in chosen]
        met += (left := [(sketch.relation(*edge, given), given) for given in step])
        if min(left)[0] > least - 0.5:
            break
        least, chosen = min(left)
    return met


def _best(sets: Candidates) -> list[Given]:
    least = min((left for left, _ in sets), default=0.0)
    return [given for left, given in sets if left <= max(least + 1, _AS_GOOD * least)] or [()]


def _shared(choices: Mapping[Pair, Sequence[Given]]) -> dict[Pair, Given]:
    """For each pair, that of its sets which suits the most pairs, since tests given one set share their work."""
    uses = Counter(given for sets in choices.values() for given in sets)
    return {edge: min(sets, key=lambda given: (-uses[given], len(given), given)) for edge, sets in choices.items()}
