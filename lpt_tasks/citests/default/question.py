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
from ..records import MONITORED, NAIVE, Records, blank, set_estimates, set_structure
from .adjust.strip import Readjusted, Strip, worth_fitting
from .describe.estimates import estimates_under
from .describe.results import describe
from .describe.sums import sums_of
from .null.flips import flip_units
from .null.interface import NullDistribution, Options
from .null.permutation import permute_within_bins
from .score.products import Products, products_of
from .score.terms import Terms
from .setup.calendar import with_seasons
from .setup.detect import Detector
from .setup.setups import Setup, Setups

# A setup (None if the rows are too few for one), and the indices of the pairs that follow it.
_SetupAndPairs = tuple[Setup | None, list[int]]


@dataclass(frozen=True)
class Pairs:
    """The column `left[i]` of `x` with the column `right[i]` of `y`, for each i."""

    x: Strip
    y: Strip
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
        """The index of each pair's two columns in their strips' features, or -1 for a sparse column."""
        return self.x.slots[self.left], self.y.slots[self.right]


@dataclass(frozen=True)
class Answers:
    records: Records
    structures: list[Structure | None]  # the cluster keys and time that each pair's test allowed for
    needs_refit: Bools  # the pairs that have no answer here, since they need a fit to their common rows


class Question:
    """One Z on one set of rows, for which any pair can be tested. It holds the setups, and adjusts columns."""

    def __init__(
        self, z: Sequence[Column], rows: Ints, settings: MethodSettings, dependence: Dependence, threads: int = 1
    ) -> None:
        self.z, self.rows, self.dependence = z, rows, dependence
        self.setups = Setups(z, rows, settings, threads)
        plain = self.setups.plain
        candidates = dependence.candidates
        self.detector = Detector(candidates, z, plain.positions) if plain and candidates else None

    def strip(self, columns: Sequence[Column]) -> Strip:
        return Strip(columns, self.setups.plain, self.detector)

    def readjusted(self, pairs: Pairs) -> Pairs:
        """Return the same pairs with their columns adjusted anew for this question's Z and rows."""
        if pairs.x is pairs.y:
            needed, places = np.unique(np.append(pairs.left, pairs.right), return_inverse=True)
            strip = self._strip_from(pairs.x, needed)
            return Pairs(strip, strip, places[: len(pairs)], places[len(pairs) :])
        x_needed, left = np.unique(pairs.left, return_inverse=True)
        y_needed, right = np.unique(pairs.right, return_inverse=True)
        return Pairs(self._strip_from(pairs.x, x_needed), self._strip_from(pairs.y, y_needed), left, right)

    def readjusted_cached(self, pairs: Pairs) -> Pairs:
        """Like `readjusted`, but cache the adjusted columns on their strip, for its pairs with other strips."""
        x, left = self._cached_strip(pairs, pairs.x, pairs.left)
        y, right = self._cached_strip(pairs, pairs.y, pairs.right)
        return Pairs(x, y, left, right)

    def _cached_strip(self, pairs: Pairs, strip: Strip, chosen: Ints) -> tuple[Strip, Ints]:
        """Return a strip in which the `chosen` columns of `strip` are adjusted anew, and their indices in it."""
        cached = strip.readjusted
        if cached is None or cached.question is not self or not np.isin(chosen, cached.columns).all():
            asked = np.append(pairs.left, pairs.right) if pairs.x is pairs.y else chosen
            needed = worth_fitting(asked, len(strip.columns))
            strip.readjusted = cached = Readjusted(self, needed, self._strip_from(strip, needed))
        return cached.strip, np.searchsorted(cached.columns, chosen)

    def _strip_from(self, strip: Strip, chosen: Ints) -> Strip:
        return self.strip([strip.columns[c] for c in chosen])


def answer(question: Question, pairs: Pairs, options: Options) -> Answers:
    """Test each pair as if rows were independent, and again allowing for clusters or time where those matter."""
    records = blank(len(pairs), "too_few_rows")
    plain = question.setups.plain
    structures: list[Structure | None] = [None] * len(pairs)
    if plain is None:
        records["n"] = [len(complete_rows(pairs.columns(i), question.rows)) for i in range(len(pairs))]
        return Answers(records, structures, np.zeros(len(pairs), bool))
    needs_refit = np.minimum(*pairs.slots) < 0  # either column is sparse
    x, y = pairs.x.features, pairs.y.features
    if x is None or y is None:
        return Answers(records, structures, needs_refit)
    products = products_of(x, y)
    needs_refit |= products.needs_refit[pairs.slots]
    kept = np.flatnonzero(~needs_refit)
    if not len(kept):
        return Answers(records, structures, needs_refit)

    by_structure = defaultdict[Structure, list[int]](list)
    for i, structure in zip(kept.tolist(), _structures(question, pairs.take(kept)), strict=True):
        if structure:
            structures[i] = structure
            by_structure[structure].append(i)
    is_final = np.array([structures[i] is None for i in kept])
    records[kept] = _tested(plain, Terms.of(x, y, *pairs.take(kept).slots), products, options, is_final)

    for sharing in _by_fit(question, by_structure):
        chosen = [i for _, own in sharing for i in own]
        with_structure = _under_structures(sharing, pairs, products, options)
        for name, source in (*NAIVE.items(), ("n", "n"), ("sums", "sums")):
            with_structure[name] = records[source][chosen]
        # The detected structure can differ from run to run, so a monitor follows the effects for independent rows.
        if question.detector:
            for name in MONITORED:
                with_structure[name] = records[name][chosen]
        records[chosen] = with_structure
    for structure, chosen in by_structure.items():
        set_structure(records, chosen, structure)

    answers = Answers(records, structures, needs_refit)
    if options.wanted:
        _add_estimates(answers, question.setups, pairs, options.wanted)
    return answers


def _add_estimates(answers: Answers, setups: Setups, pairs: Pairs, wanted: Wanted) -> None:
    """Add an estimate, in place, to each record whose p-value is small enough for `wanted`."""
    records = answers.records
    left, right = (side.tolist() for side in pairs.slots)
    by_structure = defaultdict[Structure | None, dict[int, tuple[int, int]]](dict)
    for i in np.flatnonzero(records["p_value"] <= wanted.largest_p).tolist():
        by_structure[answers.structures[i]][i] = left[i], right[i]
    for structure, slots in by_structure.items():
        setup = setups.under(structure) if structure else setups.plain
        assert setup is not None
        set_estimates(records, estimates_under(setup, setups, (pairs.x, pairs.y), slots, records, wanted))


def _under_structures(sharing: Sequence[_SetupAndPairs], pairs: Pairs, plain: Products, options: Options) -> Records:
    """Test the pairs of several setups that share one fit, and return their records in the order of `sharing`.

    `plain` holds the products for independent rows. They are reused if these setups need no fit of their own.
    """
    all_pairs = pairs.take([i for _, chosen in sharing for i in chosen])
    first_setup = sharing[0][0]
    if first_setup is None:
        return blank(len(all_pairs), "too_few_rows")
    if all_pairs.x is all_pairs.y:
        x, slots = all_pairs.x.adjusted(first_setup, np.concatenate(all_pairs.slots))
        y = x
        left, right = np.split(slots, 2)
    else:
        x, left = all_pairs.x.adjusted(first_setup, all_pairs.slots[0])
        y, right = all_pairs.y.adjusted(first_setup, all_pairs.slots[1])
    products = plain if x is pairs.x.features else products_of(x, y, summed=False)
    records = []
    start = 0
    for setup, chosen in sharing:
        assert setup is not None
        own = slice(start, start + len(chosen))
        start = own.stop
        terms = Terms.of(x, y, left[own], right[own])
        records.append(_tested(setup, terms, products, options, np.ones(len(chosen), bool)))
    return np.concatenate(records)


def _tested(setup: Setup, terms: Terms, products: Products, options: Options, final: Bools) -> Records:
    """Run the last two steps, `null` and `describe`. Permutations are drawn only for the pairs marked `final`."""
    null: NullDistribution = permute_within_bins if setup.units is None else flip_units
    evidence = null(setup, terms, products, options, final)
    records = describe(setup, terms, products, evidence, options)
    if options.buckets is not None and setup.units is None:
        records["sums"] = sums_of(setup, terms, evidence, products.rows[terms.left, terms.right], options.buckets)
    return records


def _structures(question: Question, pairs: Pairs) -> list[Structure | None]:
    """Return each pair's structure: the declared one, or the one detected in its residuals.

    A structure with a time also gets the seasons that both columns share.
    """
    x, y = pairs.x, pairs.y
    left, right = pairs.slots
    found = [question.dependence.declared] * len(pairs)
    if question.detector and x.features and y.features:
        is_determined = (x.features.status[left] == "determined") | (y.features.status[right] == "determined")
        found = question.detector.structures(x.correlations[left], y.correlations[right], is_determined)
    for i, structure in enumerate(found):
        if structure and structure.time:
            found[i] = with_seasons(structure, x.rhythm(left[i], structure.time), y.rhythm(right[i], structure.time))
    return found


def _by_fit(question: Question, by_structure: Mapping[Structure, list[int]]) -> list[list[_SetupAndPairs]]:
    """Find the setup for each structure, and group the setups (each with its pairs) that share one fit."""
    groups = defaultdict[object, list[_SetupAndPairs]](list)
    for structure, chosen in by_structure.items():
        setup = question.setups.under(structure)
        fit_key = setup.units.fit_key if setup and setup.units else "no setup"
        groups[fit_key].append((setup, chosen))
    return list(groups.values())
