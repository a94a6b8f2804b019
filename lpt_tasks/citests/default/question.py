"""The five steps, for pairs of columns that share one Z and one set of rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...columns.typed import Column, complete_rows
from ...core.arrays import Bools, Ints
from ...estimates.pair import Wanted
from ...settings.analysis import MethodSettings
from ...structure.model import Dependence, Structure
from ..records import MONITORED, NAIVE, Records, blank, set_estimates
from .adjust.block import Block, worth_fitting
from .describe.estimates import estimates_under
from .describe.results import describe
from .describe.sums import sums_of
from .null.flips import flip_units
from .null.interface import Effort, Null
from .null.permutation import permute_within_bins
from .plan.calendar import with_seasons
from .plan.detect import Detector
from .plan.plans import Plan, Plans
from .score.products import Products, products_of
from .score.terms import Terms

# A plan (None if the rows are too few for one), and the indices of the pairs that follow it.
_Planned = tuple[Plan | None, list[int]]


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
        """The index of each pair's two columns in their blocks' features, or -1 for a sparse column."""
        return self.x.slots[self.left], self.y.slots[self.right]


@dataclass(frozen=True)
class Answers:
    records: Records
    structures: list[Structure | None]  # the cluster keys and time that each pair's test allowed for
    needs_refit: Bools  # the pairs that have no answer here, since they need a fit to their common rows


class Question:
    """One Z on one set of rows, for which any pair can be tested. It holds the plans, and adjusts columns."""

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
        """Like `again`, but cache the adjusted columns on their block, for reuse in its pairs with other blocks."""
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
        """Return the same pairs with their columns adjusted anew for this question's Z and rows."""
        if pairs.x is pairs.y:
            needed, places = np.unique(np.append(pairs.left, pairs.right), return_inverse=True)
            block = self.block([pairs.x.columns[c] for c in needed])
            return Pairs(block, block, places[: len(pairs)], places[len(pairs) :])
        (xs, left), (ys, right) = (np.unique(side, return_inverse=True) for side in (pairs.left, pairs.right))
        return Pairs(
            self.block([pairs.x.columns[c] for c in xs]), self.block([pairs.y.columns[c] for c in ys]), left, right
        )


def answer(question: Question, pairs: Pairs, effort: Effort) -> Answers:
    """Test each pair as if rows were independent, and again allowing for clusters or time where those matter."""
    records, plain = blank(len(pairs), "too_few_rows"), question.plans.plain
    structures: list[Structure | None] = [None] * len(pairs)
    if plain is None:
        records["n"] = [len(complete_rows(pairs.columns(i), question.rows)) for i in range(len(pairs))]
        return Answers(records, structures, np.zeros(len(pairs), bool))
    needs_refit, x, y = np.minimum(*pairs.slots) < 0, pairs.x.features, pairs.y.features
    if x is None or y is None:
        return Answers(records, structures, needs_refit)
    products = products_of(x, y)
    needs_refit |= products.misaligned[pairs.slots]
    if not len(kept := np.flatnonzero(~needs_refit)):
        return Answers(records, structures, needs_refit)
    by_structure = defaultdict[Structure, list[int]](list)
    for i, structure in zip(kept.tolist(), _structures(question, pairs.take(kept)), strict=True):
        if structure:
            structures[i] = structure
            by_structure[structure].append(i)
    is_final = np.array([structures[i] is None for i in kept])
    records[kept] = _tested(plain, Terms.of(x, y, *pairs.take(kept).slots), products, effort, is_final)
    for sharing in _by_fit(question, by_structure):
        chosen = [i for _, own in sharing for i in own]
        with_structure = _under_structures(sharing, pairs, products, effort)
        with_structure["structure"] = [str(structures[i]) for i in chosen]
        for name, source in (*NAIVE.items(), ("n", "n"), ("sums", "sums")):
            with_structure[name] = records[source][chosen]
        # The detected structure can differ from run to run, so a monitor follows the effects for independent rows.
        for name in MONITORED if question.detector else ():
            with_structure[name] = records[name][chosen]
        records[chosen] = with_structure
    answers = Answers(records, structures, needs_refit)
    if effort.wanted:
        _add_estimates(answers, question.plans, pairs, effort.wanted)
    return answers


def _add_estimates(answers: Answers, plans: Plans, pairs: Pairs, wanted: Wanted) -> None:
    """Add an estimate, in place, to each record whose p-value is small enough for `wanted`."""
    records, (left, right) = answers.records, (side.tolist() for side in pairs.slots)
    by_structure = defaultdict[Structure | None, dict[int, tuple[int, int]]](dict)
    for i in np.flatnonzero(records["p_value"] <= wanted.largest_p).tolist():
        by_structure[answers.structures[i]][i] = left[i], right[i]
    for structure, slots in by_structure.items():
        plan = plans.under(structure) if structure else plans.plain
        assert plan is not None
        set_estimates(records, estimates_under(plan, plans, (pairs.x, pairs.y), slots, records, wanted))


def _under_structures(sharing: Sequence[_Planned], pairs: Pairs, plain: Products, effort: Effort) -> Records:
    """Test the pairs of several plans that share one fit, and return their records in the order of `sharing`.

    `plain` holds the products for independent rows. They are reused if these plans need no fit of their own.
    """
    every, first = pairs.take([i for _, chosen in sharing for i in chosen]), sharing[0][0]
    if first is None:
        return blank(len(every), "too_few_rows")
    if every.x is every.y:
        x, slots = every.x.adjusted(first, np.concatenate(every.slots))
        y, (left, right) = x, np.split(slots, 2)
    else:
        (x, left), (y, right) = every.x.adjusted(first, every.slots[0]), every.y.adjusted(first, every.slots[1])
    products = plain if x is pairs.x.features else products_of(x, y, summed=False)
    ends, records = np.cumsum([len(chosen) for _, chosen in sharing]), []
    for (plan, chosen), end in zip(sharing, ends.tolist(), strict=True):
        assert plan is not None
        own = slice(end - len(chosen), end)
        terms = Terms.of(x, y, left[own], right[own])
        records.append(_tested(plan, terms, products, effort, np.ones(len(chosen), bool)))
    return np.concatenate(records)


def _tested(plan: Plan, terms: Terms, products: Products, effort: Effort, final: Bools) -> Records:
    """Run the last two steps, `null` and `describe`. Permutations are drawn only for the pairs marked `final`."""
    null: Null = permute_within_bins if plan.units is None else flip_units
    evidence = null(plan, terms, products, effort, final)
    records = describe(plan, terms, products, evidence, effort.direction)
    if effort.buckets is not None and plan.units is None:
        records["sums"] = sums_of(plan, terms, evidence, products.rows[terms.left, terms.right], effort.buckets)
    return records


def _structures(question: Question, pairs: Pairs) -> list[Structure | None]:
    """Return each pair's structure: the declared one, or the one detected in its residuals.

    A structure with a time also gets the seasons that both columns share.
    """
    x, y, (left, right) = pairs.x, pairs.y, pairs.slots
    found = [question.dependence.declared] * len(pairs)
    if question.detector and x.features and y.features:
        is_determined = (x.features.status[left] == "determined") | (y.features.status[right] == "determined")
        found = question.detector.structures(x.correlations[left], y.correlations[right], is_determined)
    for i, structure in enumerate(found):
        if structure and structure.time:
            found[i] = with_seasons(structure, x.rhythm(left[i], structure.time), y.rhythm(right[i], structure.time))
    return found


def _by_fit(question: Question, by_structure: Mapping[Structure, list[int]]) -> list[list[_Planned]]:
    """Find the plan for each structure, and group the plans (each with its pairs) that share one fit."""
    groups = defaultdict[object, list[_Planned]](list)
    for structure, chosen in by_structure.items():
        plan = question.plans.under(structure)
        groups[plan.units.fit if plan and plan.units else "no plan"].append((plan, chosen))
    return list(groups.values())
