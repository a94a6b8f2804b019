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
from .sets import Candidate, candidate_sets, explains, most_shared, nearly_best, usable

# Each column's parents. The keys are in causal order, and a column that is not a key comes before all of them.
Parents = Mapping[str, Sequence[str]]

# An effect below this could be left by a slightly wrong model of the parents.
_FAINT = 0.1
# The factor by which the sketch overstates a relation between two numbers that are noisy in the same rows.
_OVERSTATED = 1.8
# A conditioning set is taken to lower an effect if it leaves less than this share of it.
_LOWERED_SHARE = 0.7
_MOST_ROUNDS = 10  # of further tests
# For each column that has an open edge, further tests may read this many rows in all.
_ROWS_PER_COLUMN = 70_000
# Whatever the number of rows, each such column is allowed at least one further test, and at most this many.
_MOST_TESTS = 20


def guided(graph: Graph, sketch: Sketch, propose: Callable[[], Parents], rows: int, *, spares_weak: bool) -> Questions:
    """Yield the rounds of the guided search. `propose` is called after every pair has been tested given nothing.

    With `spares_weak`, a weak edge is tested again only given sets that could lower its effect. That is meant for time
    series, where the correction for multiple testing removes chance edges and each further test would lose true ones.
    """
    # No edge is removed until the score has made its proposal, so that effects that cancel can keep their edge.
    graph.hold(*graph.open)
    try:
        yield [(*edge, ()) for edge in graph.open]
        parents = propose()
        graph.release(*(graph.held - _proposed_edges(parents)))
        parent_sets = _given_parents(graph, sketch, parents)
        yield [(*edge, given) for edge, given in sorted(parent_sets.items()) if given]
    except GeneratorExit:  # time ran out, so let the tests that were run decide the edges
        graph.release(*graph.held)
        raise
    _settle_clear_edges(graph, sketch, parent_sets)

    tests_per_column = min(max(_ROWS_PER_COLUMN // rows, 1), _MOST_TESTS)
    yield from _further_tests(graph, sketch, tests_per_column, spares_weak)

    checks = _tests_for_missed_causes(graph, sketch, parents)
    if checks:
        graph.reopen(*((a, b) for a, b, _ in checks))
        yield checks
        separated = {(a, b) for a, b, given in checks if graph.p_values((a, b)).get(given, 0) > graph.alpha}
        graph.release(*separated)
    graph.settle(*graph.edges)


def _proposed_edges(parents: Parents) -> set[Pair]:
    return {pair(parent, child) for child in parents for parent in parents[child]}


def _settle_clear_edges(graph: Graph, sketch: Sketch, parent_sets: Mapping[Pair, Given]) -> None:
    """Settle the proposed edges that are clear given the parents. The other edges are left to their tests."""
    unclear = []
    for edge in graph.held:
        p_value, effect, _ = graph.answers[edge][parent_sets[edge]]
        if (p_value or 1) > graph.beyond_doubt or abs(effect) < _FAINT:
            unclear.append(edge)
    graph.release(*unclear)
    indirect = [edge for edge in graph.held if _could_be_indirect(graph, sketch, edge, parent_sets[edge])]
    graph.release(*indirect)
    graph.settle(*graph.held)


def _could_be_indirect(graph: Graph, sketch: Sketch, edge: Pair, parents: Given) -> bool:
    """Whether the edge could come from an indirect path that a wrong order of the columns left open.

    That is suspected if conditioning on the `parents` does not strengthen the relation, and the sketch shows no clear
    relation given all the neighbours of both ends. Between two categories the sketch cannot tell, since it sees no
    interactions.
    """
    answers = graph.answers[edge]
    are_categories = all(sketch.index[end] in sketch.codes for end in edge)
    if are_categories or abs(answers[parents].effect) > abs(answers[()].effect):
        return False
    critical_z = -_OVERSTATED * float(ndtri(graph.beyond_doubt))
    return sketch.z_score(*edge, _usable_neighbours(graph, sketch, edge)) <= critical_z


def _given_parents(graph: Graph, sketch: Sketch, parents: Parents) -> dict[Pair, Given]:
    """For each open edge, choose a conditioning set from the other parents of its later column.

    If they exceed the depth, a proposed edge takes those that best predict the later column. Any other pair takes those
    that best explain its relation.
    """
    place = {name: i for i, name in enumerate(parents)}
    sets: dict[Pair, Given] = {}
    choices: dict[Pair, list[Given]] = {}
    for edge in graph.open:
        earlier, later = sorted(edge, key=lambda name: place.get(name, -1))
        others = [c for c in parents[later] if c != earlier]
        if graph.request_depth(len(others)) or earlier in parents[later]:
            sets[edge] = tuple(sorted(sketch.strongest(later, others, graph.depth)))
        else:
            choices[edge] = nearly_best(candidate_sets(sketch, edge, others, graph.depth))
    return sets | most_shared(choices)


def _usable_neighbours(graph: Graph, sketch: Sketch, edge: Pair) -> list[str]:
    neighbours = {c for end in edge for c in graph.neighbours[end]}
    return usable(graph, sketch, edge, neighbours)


def _tests_for_missed_causes(graph: Graph, sketch: Sketch, parents: Parents) -> list[Triple]:
    """Return further tests for the edges that were settled at once, where the score may have missed a common cause.

    The score has two blind spots. It cannot compare a category's place in the order with a number's, and it misses an
    effect that two causes have only together.
    """
    proposed = _proposed_edges(parents)
    categories = {sketch.names[c] for c in sketch.codes}
    triples: list[Triple] = []
    for edge in sorted(graph.held):
        pool = _usable_neighbours(graph, sketch, edge)
        sets = {
            _set_with_new_category(graph, sketch, edge, pool, categories),
            _set_with_unproposed_neighbours(graph, edge, pool, proposed),
        }
        untried = [given for given in sets if given is not None and given not in graph.answers[edge]]
        triples += [(*edge, given) for given in sorted(untried)]
    return triples


def _given_so_far(graph: Graph, edge: Pair) -> set[str]:
    """Return every column that some test of the pair was given."""
    return {name for given in graph.answers[edge] for name in given}


def _set_with_new_category(
    graph: Graph, sketch: Sketch, edge: Pair, pool: Sequence[str], categories: set[str]
) -> Given | None:
    """Return the sketch's best set, if it explains the pair and holds a category that no test of the pair was given."""
    new_categories = categories - _given_so_far(graph, edge)
    if new_categories.isdisjoint(pool) or categories.issuperset(edge):
        return None
    z_score, given = min(candidate_sets(sketch, edge, pool, graph.depth), default=(0.0, ()))
    if new_categories.isdisjoint(given):
        return None
    return given if explains(graph, sketch, edge, z_score, given) else None


def _set_with_unproposed_neighbours(graph: Graph, edge: Pair, pool: Sequence[str], proposed: set[Pair]) -> Given | None:
    """Return the largest set tried, plus the columns that the tests join to both ends and the score joins to neither.

    Return None if those columns have all been given already, or if the set would exceed the depth.
    """

    def is_unproposed_edge(side: Pair) -> bool:
        return graph.has(side) and side not in proposed

    missed = {c for c in pool if all(is_unproposed_edge(pair(c, end)) for end in edge)}
    if missed <= _given_so_far(graph, edge):
        return None
    largest_tried = max(graph.answers[edge], key=len)
    given = tuple(sorted(missed.union(largest_tried)))
    return given if len(given) <= graph.depth else None


def _further_tests(graph: Graph, sketch: Sketch, tests_per_column: int, spares_weak: bool) -> Questions:
    """Yield rounds of further tests of the open edges, starting with those most likely to remove an edge.

    Each column that has an open edge adds `tests_per_column` to the budget, and a round spends up to half of what is
    left. At first a faint edge is tested even if the sketch finds no set that would separate it. On a long table, which
    allows one test for each column, that stops after a round that removed no edge.
    """
    retest_faint = True
    open_columns = {name for edge in graph.open for name in edge}
    budget = tests_per_column * len(open_columns)
    for _ in range(_MOST_ROUNDS):
        if not budget:
            return
        next_sets: dict[Pair, Candidate] = {}
        for edge in graph.open:
            candidate = _next_set(graph, sketch, edge, retest_faint, spares_weak)
            if candidate is not None:
                next_sets[edge] = candidate
        weakest_first = sorted(next_sets, key=lambda edge: (next_sets[edge], edge))
        chosen = weakest_first[: (budget + 1) // 2]
        if not chosen:
            return
        budget -= len(chosen)
        yield [(*edge, next_sets[edge].given) for edge in sorted(chosen)]
        if tests_per_column == 1 and all(map(graph.has, chosen)):
            retest_faint = False


def _next_set(graph: Graph, sketch: Sketch, edge: Pair, retest_faint: bool, spares_weak: bool) -> Candidate | None:
    """Return the untried set that is most likely to separate the pair, or None if no set is promising.

    With `retest_faint`, an edge that some test left faint or in doubt gets a set even if none is promising.
    """
    tried = graph.answers[edge]
    p_values = graph.p_values(edge)
    pool = set(_usable_neighbours(graph, sketch, edge))
    best_tried = max(p_values, key=p_values.__getitem__, default=())  # the set that came closest to separating the pair
    must_retest = retest_faint and any(
        abs(tried[given].effect) < _FAINT or p_value > graph.beyond_doubt for given, p_value in p_values.items()
    )
    found: list[Candidate] = []
    if must_retest and len(tried) % 2:  # every second try varies the best set so far
        untried = _one_change_from(best_tried, pool, graph.depth) - set(tried)
        found = [Candidate(sketch.z_score(*edge, given), given) for given in untried]
    if not found:
        found = [each for each in candidate_sets(sketch, edge, pool, graph.depth) if each.given not in tried]
    if spares_weak and p_values.get(best_tried, 0) > graph.beyond_doubt:
        effect = tried[best_tried].effect
        found = [each for each in found if _could_lower(sketch, edge, each.given, best_tried, effect)]
    if not found:
        return None
    best = min(found)
    return best if must_retest or explains(graph, sketch, edge, best.z_score, best.given) else None


def _one_change_from(given: Given, pool: set[str], depth: int) -> set[Given]:
    """Return the sets within the `depth` that add, drop or swap one column of `given`."""
    current = set(given)
    added_or_dropped = [current ^ {c} for c in pool | current]
    swapped = [(current | {new}) - {old} for new in pool for old in given]
    return {tuple(sorted(changed)) for changed in added_or_dropped + swapped if len(changed) <= depth}


def _could_lower(sketch: Sketch, edge: Pair, given: Given, tried: Given, effect: float) -> bool:
    """Whether the set `given` could lower the `effect` that was found given the set `tried`.

    If it could not, a test would remove a weak edge only by chance. The sketch's partial correlation decides, provided
    that it accounts for most of the effect. Otherwise the answer is yes.
    """
    before = sketch.partial_correlation(*edge, tried)
    if before < _LOWERED_SHARE * abs(effect):
        return True
    return sketch.partial_correlation(*edge, given) < _LOWERED_SHARE * before
