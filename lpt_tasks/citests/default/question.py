"""The five steps, for pairs of columns that share one Z and one set of rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Bools, Ints
from ...settings.analysis import MethodSettings
from ...structure.model import Dependence, Structure
from ..records import NAIVE, Records, blank
from .adjust.block import Block, worth_fitting
from .describe.results import describe
from .null.flips import flip_units
from .null.interface import Effort, Null
from .null.permutation import permute_within_bins
from .plan.calendar import with_seasons
from .plan.detect import Detector
from .plan.plans import Plan, Plans
from .score.products import Products, products_of
from .score.terms import Terms


@dataclass(frozen=True)
class Pairs:
    """The column `left[i]` of `x` with the column `right[i]` of `y`, for each i."""

    x: Block
    y: Block
    left: Ints
    right: Ints

    def __len__(self) -> int:
        return len(self.left)

    def take(self, chosen: Ints | Bools | list[int]) -> Pairs:
        return Pairs(self.x, self.y, self.left[chosen], self.right[chosen])

    def columns(self, i: int) -> tuple[Column, Column]:
        return self.x.columns[self.left[i]], self.y.columns[self.right[i]]

    @property
    def slots(self) -> tuple[Ints, Ints]:
        return self.x.slots[self.left], self.y.slots[self.right]


@dataclass(frozen=True)
class Answers:
    records: Records
    structures: list[Structure | None]  # what each pair allowed for
    misaligned: Bools  # the pairs whose record is void, since they need a fit to their common rows


class Question:
    """Is X related to Y, given this Z and on these rows? It holds the plans, and makes the blocks of columns."""

    def __init__(
        self, z: Sequence[Column], rows: Ints, settings: MethodSettings, dependence: Dependence, threads: int = 1
    ) -> None:
        self.z, self.rows, self.dependence = z, rows, dependence
        self.plans = Plans(z, rows, settings, threads)
        plain, candidates = self.plans.plain, dependence.candidates
        self.detector = Detector(candidates, z, plain.positions) if plain and candidates else None

    def block(self, columns: Sequence[Column]) -> Block:
        return Block(columns, self.plans.plain, self.detector)

    def inside(self, pairs: Pairs) -> Pairs:
        """As `again`, but the adjusted columns are kept with their block, for its pairs with other blocks."""
        sides = []
        for block, chosen in ((pairs.x, pairs.left), (pairs.y, pairs.right)):
            known = block.inside
            if known is None or known[0] is not self or not np.isin(chosen, known[1]).all():
                both = np.append(pairs.left, pairs.right) if pairs.x is pairs.y else chosen
                needed = worth_fitting(both, len(block.columns))
                block.inside = known = self, needed, self.block([block.columns[c] for c in needed])
            sides.append((known[2], np.searchsorted(known[1], chosen)))
        return Pairs(sides[0][0], sides[1][0], sides[0][1], sides[1][1])

    def again(self, pairs: Pairs) -> Pairs:
        """The same pairs, from another question's blocks, with their columns adjusted for this one."""
        if pairs.x is pairs.y:
            needed, places = np.unique(np.append(pairs.left, pairs.right), return_inverse=True)
            block = self.block([pairs.x.columns[c] for c in needed])
            return Pairs(block, block, places[: len(pairs)], places[len(pairs) :])
        (xs, left), (ys, right) = (np.unique(side, return_inverse=True) for side in (pairs.left, pairs.right))
        return Pairs(
            self.block([pairs.x.columns[c] for c in xs]), self.block([pairs.y.columns[c] for c in ys]), left, right
        )


def answer(question: Question, pairs: Pairs, effort: Effort) -> Answers:
    """Test pairs of dense columns as if rows were independent, and again where a structure matters."""
    plain, x, y = question.plans.plain, pairs.x.features, pairs.y.features
    assert plain is not None and x is not None and y is not None
    products, structures = products_of(x, y), _structures(question, pairs)
    misaligned = products.misaligned[pairs.slots]
    is_final = ~misaligned & np.array([structure is None for structure in structures])
    records = _tested(plain, Terms.of(x, y, *pairs.slots), products, effort, is_final)
    naive = records.copy()
    for by_plan in _by_fit(question, structures, ~misaligned):
        every = [i for _, chosen in by_plan for i in chosen]
        first, (left, right) = by_plan[0][0], pairs.take(every).slots
        if first is None:
            records[every] = blank(1, "too_few_rows")
            continue
        same = pairs.x is pairs.y
        own_x, left = pairs.x.adjusted(first, left, also=right if same else left)
        own_y, right = (
            (own_x, pairs.y.adjusted(first, right, right)[1]) if same else pairs.y.adjusted(first, right, right)
        )
        own_products, start = products if own_x is x else products_of(own_x, own_y, summed=False), 0
        for plan, chosen in by_plan:
            assert plan is not None
            own = slice(start, start := start + len(chosen))
            terms = Terms.of(own_x, own_y, left[own], right[own])
            records[chosen] = _tested(plan, terms, own_products, effort, np.ones(len(chosen), bool))
    is_allowed_for = ~is_final & ~misaligned
    for name, source in NAIVE.items():
        records[name][is_allowed_for] = naive[source][is_allowed_for]
    records["n"] = naive["n"]
    return Answers(records, structures, misaligned)


def _tested(plan: Plan, terms: Terms, products: Products, effort: Effort, final: Bools) -> Records:
    null: Null = permute_within_bins if plan.units is None else flip_units
    return describe(plan, terms, products, null(plan, terms, products, effort, final), effort.direction)


def _structures(question: Question, pairs: Pairs) -> list[Structure | None]:
    """The declared structure, or the one that each pair's residuals show, with the seasons that the pair shares."""
    x, y, (left, right) = pairs.x, pairs.y, pairs.slots
    found = [question.dependence.declared] * len(pairs)
    if question.detector and x.features and y.features:
        is_determined = (x.features.status[left] == "determined") | (y.features.status[right] == "determined")
        found = question.detector.structures(x.correlations[left], y.correlations[right], is_determined)
    for i, structure in enumerate(found):
        if structure and structure.time:
            found[i] = with_seasons(structure, x.rhythm(left[i], structure.time), y.rhythm(right[i], structure.time))
    return found


def _by_fit(
    question: Question, structures: Sequence[Structure | None], wanted: Bools
) -> list[list[tuple[Plan | None, list[int]]]]:
    """The pairs of each structure with its plan, in groups of those that share a fit."""
    by_structure = defaultdict[Structure, list[int]](list)
    for i, structure in enumerate(structures):
        if structure and wanted[i]:
            by_structure[structure].append(i)
    by_fit = defaultdict[object, list[tuple[Plan | None, list[int]]]](list)
    for structure, chosen in by_structure.items():
        plan = question.plans.under(structure)
        by_fit[plan.units.fit if plan and plan.units else "no plan"].append((plan, chosen))
    return list(by_fit.values())
