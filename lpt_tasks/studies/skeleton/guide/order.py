"""An order of the columns in which each is best explained by earlier ones.

Each column in turn moves to its best place, as in BOSS (Andrews et al., 2023). Local optima are left by shaking the
order and searching again, as in FLOP (Wienöbst et al., 2025).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial
from itertools import takewhile

import numpy as np

from ..knowledge import Knowledge, Pair, pair
from .additive import FIRST_PRICE, additive_parents
from .sketch import UNRELATED, Sketch
from .tables import Tables

# A column's candidate parents include this many of the columns most related to it, besides those that predict it best
# together.
_CANDIDATES = 16
_SCREENED = 40  # the most new candidates that one stepwise selection considers
# A column has at most `_MOST_PARENTS` parents. A target may have `_MOST_AROUND_ONE` predictors, since its children and
# their other parents also predict it.
_MOST_PARENTS, _MOST_AROUND_ONE = 12, 80
# How often the search restarts from the best order with a few random swaps, which is called a shake.
_SHAKES = 40
_MOST_FITS = 12_000  # no shake begins after this many selections, which bounds the work on a dense graph
# The extra penalty, in units of log(n), for a parent that is unrelated to its child given nothing. Such a parent needs
# effects that cancel, which is rare.
_HIDDEN = 10.0
# Gains that differ by less than this count as equal. Equivalent orders have the same gain, and rounding, which differs
# between machines, must not choose among them.
_TIE = 1e-3


def _blanket(sketch: Sketch, child: int, pool: Sequence[int], most: int) -> tuple[float, list[int]]:
    """Return the gain and the columns of `pool` that together predict `child` best.

    A large pool is screened repeatedly, and each selection considers only the most promising columns.
    """
    names, chosen, best = sketch.names, list[int](), -np.inf
    while True:
        given = [names[c] for c in chosen]
        rest = sorted(set(pool) - set(chosen))
        if len(rest) > _SCREENED:
            rest = sorted(rest, key=lambda c: -sketch.relation(names[c], names[child], given))[:_SCREENED]
        looked_at = np.array(sorted(chosen + rest), np.int64)
        gain, parents = additive_parents(sketch, child, looked_at, np.zeros(len(looked_at)), most)
        if gain <= best + _TIE:
            return best, chosen
        best, chosen = gain, parents


def predictors(sketch: Sketch, name: str, pool: Collection[str]) -> list[str]:
    """Return the columns of `pool` that together predict the column `name` best.

    A greedy selection can get stuck on a proxy that it chose early. So if few columns were chosen, the selection is
    repeated without each of them in turn.
    """
    child, every = sketch.index[name], sorted(sketch.index[other] for other in pool)
    gain, chosen = _blanket(sketch, child, every, _MOST_AROUND_ONE)
    for left_out in chosen if len(chosen) <= _MOST_PARENTS else ():
        other_gain, others = _blanket(sketch, child, [c for c in every if c != left_out], _MOST_AROUND_ONE)
        if other_gain > gain + _TIE:
            gain, chosen = other_gain, others
    return [sketch.names[c] for c in chosen]


def best_order(
    sketch: Sketch,
    children: Collection[str],
    known: Knowledge,
    unrelated: Collection[Pair],
    inflation: Mapping[Pair, float],
    rng: np.random.Generator,
    hurry: Callable[[], bool],
    among: Mapping[str, Collection[str]] | None = None,
) -> dict[str, list[str]]:
    """Return the parents of each of `children`, in the best order found. Any other column comes before them all.

    The `unrelated` pairs showed no relation given nothing. Where dependent rows inflate the variance of a pair's
    effect, its penalty is multiplied by that `inflation`. The search ends early once `hurry` returns true. With
    `among`, a column's parents are chosen from the columns listed for it there.
    """
    names = sketch.names
    movable = [c for c, name in enumerate(names) if name in children]
    additive = partial(additive_parents, sketch, most=_MOST_PARENTS)
    if among is None:
        candidates = _candidates(sketch, movable, known, hurry)
    else:
        candidates = {c: frozenset(sketch.index[name] for name in among[names[c]]) for c in movable}
    fixed = frozenset(range(len(names))) - set(movable)

    tables = Tables(sketch.codes)

    def extra(edge: Pair) -> float:
        return (FIRST_PRICE + _HIDDEN * (edge in unrelated)) * inflation.get(edge, 1) - FIRST_PRICE

    @cache
    def fit(child: int, earlier: frozenset[int]) -> tuple[float, list[int]]:
        allowed = [k for k in sorted(earlier) if known.allows(names[k], names[child])]
        choose = tables.parents if {child, *candidates[child]} <= tables.codes.keys() else additive
        return choose(
            child,
            np.array(allowed, np.int64),
            np.array([extra(pair(names[child], names[k])) for k in allowed], np.float64),
        )

    def moved(order: list[int], column: int) -> list[int]:
        """Return the order with `column` moved to its best place.

        The total gain changes only when the column passes one of its candidates, and then only for those two columns.
        """
        others, near = [c for c in order if c != column], candidates[column]
        earlier, passed, totals = set(fixed), 0.0, {}
        own = fit(column, near & fixed)[0]
        for place, other in enumerate([*others, -1]):
            totals[place] = own + passed
            if other in near:
                before = candidates[other] & earlier
                passed += fit(other, before)[0] - fit(other, before | {column})[0]
                own = fit(column, near & (earlier | {other}))[0]
            earlier.add(other)
        least = max(totals.values()) - _TIE
        best_places = [place for place, total in totals.items() if total >= least]
        if order.index(column) in best_places:
            return order
        place = best_places[0]
        return [*others[:place], column, *others[place:]]

    def fits(order: list[int]) -> list[tuple[float, list[int]]]:
        place = {c: i for i, c in enumerate(order)}
        return [fit(c, frozenset(k for k in candidates[c] if place.get(k, -1) < place[c])) for c in order]

    def climbed(order: list[int], unsure: set[int]) -> tuple[float, list[int]]:
        while unsure and not hurry():
            column = min(unsure)
            unsure.remove(column)
            if (better := moved(order, column)) != order:
                order, unsure = better, unsure | candidates[column] - fixed
        return sum(gain for gain, _ in fits(order)), order

    best, order = climbed(list(movable), set(movable))
    for _ in range(_SHAKES * (len(order) > 1)):
        if fit.cache_info().currsize > _MOST_FITS:
            break
        shaken, unsure = order.copy(), set[int]()
        for i, j in rng.integers(len(order), size=(max(2, round(np.log(len(order)))), 2)).tolist():
            shaken[i], shaken[j] = shaken[j], shaken[i]
            unsure |= {shaken[i], shaken[j], *candidates[shaken[i]], *candidates[shaken[j]]}
        total, shaken = climbed(shaken, unsure - fixed)
        if total > best - _TIE:
            best, order = total, shaken
    return {names[c]: [names[k] for k in parents] for c, (_, parents) in zip(order, fits(order), strict=True)}


def _candidates(
    sketch: Sketch, movable: Sequence[int], known: Knowledge, hurry: Callable[[], bool]
) -> dict[int, frozenset[int]]:
    names, near = sketch.names, {c: set[int]() for c in movable}
    for c in takewhile(lambda _: not hurry(), movable):
        pool = [k for k, name in enumerate(names) if k != c and pair(name, names[c]) not in known.forbidden]
        strength = {k: sketch.relation(names[k], names[c], ()) for k in pool}
        for k in {
            *_blanket(sketch, c, pool, _MOST_PARENTS)[1],
            *[k for k in sorted(pool, key=lambda k: -strength[k])[:_CANDIDATES] if strength[k] > UNRELATED],
        }:
            near[c].add(k)
            near.get(k, set()).add(c)
    return {c: frozenset(others) for c, others in near.items()}
