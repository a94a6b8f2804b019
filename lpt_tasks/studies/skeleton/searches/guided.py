"""The default search. A score proposes each column's parents, and tests decide every pair.

PC tries subsets until one separates a pair, and on real tables some subset does so by chance, or because it holds a
near copy of one of the pair. Here each pair is tested given nothing, and then given the parents of whichever column
comes later in the score's order. A proposed edge with a clear effect then stays, unless it could come from a path
through its neighbours. The other edges get further tests, given the sets that leave the least relation in the sketch.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from scipy.special import ndtri

from ....core.results import Triple
from ..graph import Given, Graph, Questions
from ..guide.sketch import Sketch
from ..knowledge import Pair, pair
from .sets import Candidates, as_good, candidates, explains, shared, usable

# Each column's parents. The keys are in causal order, and a column that is not a key comes before all of them.
Parents = Mapping[str, Sequence[str]]

# An effect below this could be left by a slightly wrong model of the parents.
_FAINT = 0.1
# The factor by which the sketch overstates a relation between two numbers that are noisy in the same rows.
_OVERSTATED = 1.8
# A conditioning set is taken to lower an effect if it leaves less than this share of it.
_KEPT = 0.7
_ROUNDS = 10  # the most rounds of further tests
# For each column that has an open edge, further tests may read `_ROWS` rows in all. Each such column is allowed at
# least one test and at most `_MOST_TESTS`.
_ROWS, _MOST_TESTS = 70_000, 20


def guided(graph: Graph, sketch: Sketch, propose: Callable[[], Parents], rows: int, *, spares_weak: bool) -> Questions:
    """Yield the rounds of the guided search. `propose` is called after every pair has been tested given nothing.

    With `spares_weak`, a weak edge is tested again only given sets that could lower its effect. That is meant for time
    series, where the correction for multiple testing removes chance edges and each further test would lose true ones.
    """
    graph.hold(*graph.open)
    try:
        yield [(*edge, ()) for edge in graph.open]
        parents = propose()
        graph.release(*graph.held - {pair(a, b) for b in parents for a in parents[b]})
        sets = _given_parents(graph, sketch, parents)
        yield [(*edge, given) for edge, given in sorted(sets.items()) if given]
    except GeneratorExit:
        graph.release(*graph.held)
        raise
    answers = {edge: graph.answers[edge][sets[edge]] for edge in graph.held}
    graph.release(
        *(edge for edge, (p, effect, _) in answers.items() if (p or 1) > graph.beyond_doubt or abs(effect) < _FAINT)
    )
    graph.release(*[edge for edge in graph.held if _could_be_left_over(graph, sketch, edge, sets[edge])])
    graph.settle(*graph.held)
    yield from _further_tests(graph, sketch, min(max(_ROWS // rows, 1), _MOST_TESTS), spares_weak)
    if doubts := _second_opinions(graph, sketch, parents):
        graph.reopen(*((a, b) for a, b, _ in doubts))
        yield doubts
        graph.release(*{(a, b) for a, b, given in doubts if graph.p_values((a, b)).get(given, 0) > graph.alpha})
    graph.settle(*graph.edges)


def _could_be_left_over(graph: Graph, sketch: Sketch, edge: Pair, parents: Given) -> bool:
    """Whether the edge could come from an indirect path that a wrong order of the columns left open.

    That is suspected if conditioning on the `parents` does not strengthen the relation, and the sketch shows no clear
    relation given all the neighbours of both ends. Between two categories the sketch cannot tell, since it sees no
    interactions.
    """
    answers, is_tabulated = graph.answers[edge], all(sketch.index[end] in sketch.codes for end in edge)
    if is_tabulated or abs(answers[parents].effect) > abs(answers[()].effect):
        return False
    return sketch.relation(*edge, _neighbours(graph, sketch, edge)) <= -_OVERSTATED * float(ndtri(graph.beyond_doubt))


def _given_parents(graph: Graph, sketch: Sketch, parents: Parents) -> dict[Pair, Given]:
    """For each open edge, choose a conditioning set from the other parents of its later column."""
    place, sets, choices = {name: i for i, name in enumerate(parents)}, {}, {}
    for edge in graph.open:
        a, b = sorted(edge, key=lambda name: place.get(name, -1))
        others = [c for c in parents[b] if c != a]
        if graph.fits(len(others)) or a in parents[b]:
            sets[edge] = tuple(sorted(sketch.strongest(b, others, graph.depth)))
        else:
            choices[edge] = as_good(candidates(sketch, edge, others, graph.depth))
    return sets | shared(choices)


def _neighbours(graph: Graph, sketch: Sketch, edge: Pair) -> list[str]:
    return usable(graph, sketch, edge, {c for end in edge for c in graph.neighbours[end]})


def _second_opinions(graph: Graph, sketch: Sketch, parents: Parents) -> list[Triple]:
    """Return further tests for the edges that were settled at once, where the score may have missed a common cause.

    The score has two blind spots. It cannot compare a category's place in the order with a number's, and it misses an
    effect that two causes have only together.
    """
    proposed, triples = {pair(a, b) for b in parents for a in parents[b]}, list[Triple]()
    coded = {sketch.names[c] for c in sketch.codes}
    for edge in sorted(graph.held):
        pool, tried = _neighbours(graph, sketch, edge), graph.answers[edge]
        used = set[str]().union(*tried)
        sets = set[Given]()
        if {*pool} & coded - used and not {*edge} <= coded:
            left, given = min(candidates(sketch, edge, pool, graph.depth), default=(0.0, ()))
            sets |= {given} if {*given} & coded - used and explains(graph, sketch, edge, left, given) else set()
        unseen = [c for c in pool if all(graph.has(side := pair(c, end)) and side not in proposed for end in edge)]
        if {*unseen} - used and len(given := tuple(sorted({*unseen, *max(tried, key=len)}))) <= graph.depth:
            sets.add(given)
        triples += [(*edge, given) for given in sorted(sets) if given not in tried]
    return triples


def _further_tests(graph: Graph, sketch: Sketch, each: int, spares_weak: bool) -> Questions:
    """Yield rounds of further tests of the open edges, starting with those most likely to remove an edge.

    The budget is `each` tests for every column that has an open edge. At first a faint edge is tested even if the
    sketch finds no set that would separate it. On a long table, which allows one test for each column, that stops after
    a round that removed no edge.
    """
    doubting = True
    budget = each * len({name for edge in graph.open for name in edge})
    for _ in range(_ROUNDS):
        hopes = {
            edge: hope
            for edge in graph.open
            if budget and (hope := _next_set(graph, sketch, edge, doubting, spares_weak))
        }
        if not (chosen := sorted(hopes, key=lambda edge: (hopes[edge], edge))[: (budget + 1) // 2]):
            return
        budget -= len(chosen)
        yield [(*edge, hopes[edge][1]) for edge in sorted(chosen)]
        doubting &= each > 1 or not all(map(graph.has, chosen))


def _next_set(
    graph: Graph, sketch: Sketch, edge: Pair, doubting: bool, spares_weak: bool
) -> tuple[float, Given] | None:
    """Return the untried set most likely to separate the pair, after the relation that it leaves in the sketch.

    Return None if no set is promising. While `doubting`, a faint edge gets a set even then.
    """
    tried, p_values = graph.answers[edge], graph.p_values(edge)
    pool = set(_neighbours(graph, sketch, edge))
    nearest = max(p_values, key=p_values.__getitem__, default=())
    doubtful = doubting and any(
        abs(tried[given].effect) < _FAINT or p > graph.beyond_doubt for given, p in p_values.items()
    )
    found: Candidates = []
    # Every second try adds, drops or swaps one column of the set that gave the largest p-value so far.
    if doubtful and len(tried) % 2:
        steps = [{*nearest} ^ {c} for c in pool | {*nearest}] + [{*nearest, c} - {d} for c in pool for d in nearest]
        near = {tuple(sorted(step)) for step in steps if len(step) <= graph.depth} - set(tried)
        found = [(sketch.relation(*edge, given), given) for given in near]
    found = found or [each for each in candidates(sketch, edge, pool, graph.depth) if each[1] not in tried]
    if spares_weak and p_values.get(nearest, 0) > graph.beyond_doubt:
        found = [each for each in found if _takes_from(sketch, edge, each[1], nearest, tried[nearest].effect)]
    if not found:
        return None
    left, given = min(found)
    return (left, given) if doubtful or explains(graph, sketch, edge, left, given) else None


def _takes_from(sketch: Sketch, edge: Pair, given: Given, tried: Given, effect: float) -> bool:
    """Whether the set `given` could lower the `effect` that was found given the set `tried`.

    If it could not, a test would remove a weak edge only by chance. The sketch's partial correlation decides, provided
    that it accounts for most of the effect. Otherwise the answer is yes.
    """
    before = sketch.plain_effect(*edge, tried)
    return before < _KEPT * abs(effect) or sketch.plain_effect(*edge, given) < _KEPT * before
