"""An order of the columns in which each is best explained by earlier ones.

Each column in turn moves to its best place, as in BOSS (Andrews et al., 2023). Local optima are left by swapping a
few columns at random and searching again, as in FLOP (Wienöbst et al., 2025).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..knowledge import Knowledge, Pair, pair
from .additive import FIRST_PENALTY, additive_parents
from .sketch import UNRELATED, Sketch
from .tables import Tables

# A column's candidate parents include this many of the columns most related to it, besides those that predict it best
# together.
_MOST_RELATED = 16
_SCREENED = 40  # the most new candidates that one stepwise selection considers
_MOST_PARENTS = 12  # of one column
# A target may have more predictors than parents, since its children and their other parents also predict it.
_MOST_PREDICTORS = 80
_RESTARTS = 40  # how often the search starts again from the best order, after a few random swaps
_MOST_FITS = 12_000  # no restart begins after this many selections, which bounds the work on a dense graph
# The extra penalty, in units of log(n), for a parent that is unrelated to its child given nothing. Such a parent needs
# effects that cancel, which is rare.
_CANCELLING_PENALTY = 10.0
# Gains that differ by less than this count as equal. Equivalent orders have the same gain, and rounding, which differs
# between machines, must not choose among them.
_TIE = 1e-3


def _best_predictors(sketch: Sketch, child: int, pool: Sequence[int], most: int) -> tuple[float, list[int]]:
    """Return the gain and the columns of `pool` that together predict `child` best.

    A large pool is screened repeatedly, and each selection considers only the most promising columns.
    """
    names = sketch.names
    chosen: list[int] = []
    best_gain = -np.inf
    while True:
        given = [names[c] for c in chosen]
        rest = sorted(set(pool) - set(chosen))
        if len(rest) > _SCREENED:
            z_scores = {c: sketch.z_score(names[c], names[child], given) for c in rest}
            rest = sorted(rest, key=z_scores.__getitem__, reverse=True)[:_SCREENED]
        considered = np.array(sorted(chosen + rest), np.int64)
        gain, parents = additive_parents(sketch, child, considered, np.zeros(len(considered)), most)
        if gain <= best_gain + _TIE:
            return best_gain, chosen
        best_gain, chosen = gain, parents


def predictors(sketch: Sketch, name: str, pool: Collection[str]) -> list[str]:
    """Return the columns of `pool` that together predict the column `name` best.

    A greedy selection can get stuck on a proxy that it chose early. So if few columns were chosen, the selection is
    repeated without each of them in turn.
    """
    child = sketch.index[name]
    columns = sorted(sketch.index[other] for other in pool)
    gain, chosen = _best_predictors(sketch, child, columns, _MOST_PREDICTORS)
    to_leave_out = chosen if len(chosen) <= _MOST_PARENTS else []
    for left_out in to_leave_out:
        rest = [c for c in columns if c != left_out]
        other_gain, others = _best_predictors(sketch, child, rest, _MOST_PREDICTORS)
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
    is_out_of_time: Callable[[], bool],
    among: Mapping[str, Collection[str]] | None = None,
) -> dict[str, list[str]]:
    """Return the parents of each of `children`, in the best order found. Any other column comes before them all.

    The `unrelated` pairs showed no relation given nothing. Where dependent rows inflate the variance of a pair's
    effect, its penalty is multiplied by that `inflation`. The search ends early once `is_out_of_time` returns true.
    With `among`, a column's parents are chosen from the columns listed for it there.
    """
    names = sketch.names
    movable = [c for c, name in enumerate(names) if name in children]
    if among is None:
        candidates = _candidate_parents(sketch, movable, known, is_out_of_time)
    else:
        candidates = {c: frozenset(sketch.index[name] for name in among[names[c]]) for c in movable}
    fixed = frozenset(range(len(names))) - set(movable)
    tables = Tables(sketch.codes)

    def extra_penalty(edge: Pair) -> float:
        penalty = FIRST_PENALTY + _CANCELLING_PENALTY if edge in unrelated else FIRST_PENALTY
        return penalty * inflation.get(edge, 1) - FIRST_PENALTY

    @cache
    def fit(child: int, earlier: frozenset[int]) -> _Fit:
        """Choose the parents of `child` among the `earlier` columns."""
        allowed = [k for k in sorted(earlier) if known.allows(names[k], names[child])]
        pool = np.array(allowed, np.int64)
        extra = np.array([extra_penalty(pair(names[child], names[k])) for k in allowed], np.float64)
        are_categories = {child, *candidates[child]} <= tables.codes.keys()
        if are_categories:
            return _Fit(*tables.parents(child, pool, extra))
        return _Fit(*additive_parents(sketch, child, pool, extra, _MOST_PARENTS))

    search = _LocalSearch(fit, candidates, fixed, is_out_of_time)
    best_gain, order = search.hill_climb(list(movable), set(movable))
    for _ in range(_RESTARTS):
        if len(order) < 2 or fit.cache_info().currsize > _MOST_FITS:
            break
        perturbed, affected = search.swap_at_random(order, rng)
        gain, new_order = search.hill_climb(perturbed, affected)
        if gain > best_gain - _TIE:
            best_gain, order = gain, new_order
    fits = zip(order, search.fits(order), strict=True)
    return {names[child]: [names[k] for k in each.parents] for child, each in fits}


class _Fit(NamedTuple):
    gain: float  # the rise in twice the log likelihood that the parents bring, less their penalty
    parents: list[int]


@dataclass(frozen=True)
class _LocalSearch:
    """The moves of the search for an order. Columns are numbered as in the sketch."""

    fit: Callable[[int, frozenset[int]], _Fit]  # chooses a column's parents among some earlier columns
    candidates: Mapping[int, frozenset[int]]  # the possible parents of each column in the order
    fixed: frozenset[int]  # the columns that are not in the order, and come before all of it
    is_out_of_time: Callable[[], bool]

    def fits(self, order: list[int]) -> list[_Fit]:
        """Fit each column on those of its candidates that come before it."""
        place = {column: i for i, column in enumerate(order)}
        fits = []
        for column in order:
            earlier = frozenset(k for k in self.candidates[column] if place.get(k, -1) < place[column])
            fits.append(self.fit(column, earlier))
        return fits

    def hill_climb(self, order: list[int], pending: set[int]) -> tuple[float, list[int]]:
        """Move each `pending` column to its best place, and return the total gain and the new order.

        Whenever a column moves, its candidates become pending again.
        """
        while pending and not self.is_out_of_time():
            column = min(pending)
            pending.remove(column)
            better = self._move_to_best_place(order, column)
            if better != order:
                order = better
                pending = pending | (self.candidates[column] - self.fixed)
        return sum(each.gain for each in self.fits(order)), order

    def swap_at_random(self, order: list[int], rng: np.random.Generator) -> tuple[list[int], set[int]]:
        """Return the order after a few random swaps, and the swapped columns together with their candidates."""
        swapped = order.copy()
        affected = set[int]()
        swaps = max(2, round(np.log(len(order))))
        for i, j in rng.integers(len(order), size=(swaps, 2)).tolist():
            swapped[i], swapped[j] = swapped[j], swapped[i]
            for column in (swapped[i], swapped[j]):
                affected |= {column, *self.candidates[column]}
        return swapped, affected - self.fixed

    def _move_to_best_place(self, order: list[int], column: int) -> list[int]:
        """Return the order with `column` moved to its best place. It stays where it is if that is as good."""
        others = [c for c in order if c != column]
        gains = self._gain_at_each_place(column, others)
        good_enough = max(gains) - _TIE
        best_places = [place for place, gain in enumerate(gains) if gain >= good_enough]
        if order.index(column) in best_places:
            return order
        place = best_places[0]
        return [*others[:place], column, *others[place:]]

    def _gain_at_each_place(self, column: int, others: list[int]) -> list[float]:
        """Slide `column` from before the `others` to after them. Return the total gain at each place, up to a constant.

        The total changes only when the column passes one of its candidates, and then only for those two columns.
        """
        candidates = self.candidates[column]
        earlier = set(self.fixed)
        own_gain = self.fit(column, candidates & self.fixed).gain
        others_change = 0.0  # in the gains of the columns passed, which can no longer have `column` as a parent
        gains = [own_gain + others_change]
        for other in others:
            if other in candidates:
                before_other = self.candidates[other] & earlier
                others_change += self.fit(other, before_other).gain - self.fit(other, before_other | {column}).gain
                own_gain = self.fit(column, candidates & (earlier | {other})).gain
            earlier.add(other)
            gains.append(own_gain + others_change)
        return gains


def _candidate_parents(
    sketch: Sketch, movable: Sequence[int], known: Knowledge, is_out_of_time: Callable[[], bool]
) -> dict[int, frozenset[int]]:
    """Return the possible parents of each `movable` column: its best predictors, and the columns most related to it.

    If one movable column is a candidate of another, then the other is also a candidate of the first.
    """
    names = sketch.names
    candidates = {c: set[int]() for c in movable}
    for c in movable:
        if is_out_of_time():
            break
        pool = [k for k, name in enumerate(names) if k != c and pair(name, names[c]) not in known.forbidden]
        z_scores = {k: sketch.z_score(names[k], names[c], ()) for k in pool}
        _, predicting = _best_predictors(sketch, c, pool, _MOST_PARENTS)
        strongest = sorted(pool, key=lambda k: -z_scores[k])[:_MOST_RELATED]
        related = [k for k in strongest if z_scores[k] > UNRELATED]
        for k in {*predicting, *related}:
            candidates[c].add(k)
            if k in candidates:
                candidates[k].add(c)
    return {c: frozenset(others) for c, others in candidates.items()}
