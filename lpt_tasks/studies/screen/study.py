"""A screen: plan the tests, run them, spend more permutations where they could matter, and correct."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtr

from ...core import limits
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import UntestableError
from ...core.findings import Findings
from ...core.results import RESULT_SCHEMA, SIGNED_PARTS, Triple
from ...engine.batches import Batch, PairSet
from ...engine.cost import estimate
from ...engine.workspace import Workspace
from ...estimates.pair import Wanted
from .. import correction
from ..counts import Ungrouped
from ..interface import Rounds, Study
from ..request import Request, count_pairs
from ..segments import segments_of
from ..sentences import LOOKED_AT, with_sentences
from ..table import Table, with_warning
from ..verdicts import given_nothing, with_verdicts
from .request import screen_request
from .settings import ScreenSettings
from .summary import screen_sections

# With fewer exceedances than this, a Monte Carlo p-value may be far above the true one.
_FEW_EXCEEDANCES = 10
# Permutations are enough once the smallest possible p-value is this many times below the level it must reach.
_HEADROOM = 5
# In a screen of more tests than this, only those that could be findings get an estimate.
_ALL_ESTIMATED = 2000


@dataclass(frozen=True)
class ScreenEvidence:
    """The results of a screen's tests, before the correction for multiple testing."""

    results: pl.DataFrame
    # Tests of the same pairs with nothing accounted for.
    unadjusted: pl.DataFrame
    permutations: int  # the most permutations that any test was allowed
    with_gaps: Collection[str] = ()  # the columns whose missing values decided the rows of `unadjusted`
    # The columns that vary too little in the rows in memory for a plot or a fuller sentence.
    unseen: Collection[str] = ()


class ScreenStudy(Study[ScreenEvidence]):
    request = staticmethod(screen_request)
    sections = staticmethod(screen_sections)

    def __init__(self, frame: pl.DataFrame, request: Request, settings: ScreenSettings) -> None:
        self.settings = settings
        self.requested = request
        ungrouped = Ungrouped.of(frame, settings, can_weigh=True)
        self.table = table = Table.of(ungrouped, request, settings)
        frame = ungrouped.frame
        segments = {} if request.by is None else segments_of(frame[request.by])
        x = [name for name in request.x if name in table.columns]
        y = [name for name in request.y if name in table.columns]
        given = [name for name in request.given if name in table.columns]
        for name in given:
            if table.columns[name].skip == "empty":
                raise UntestableError(f"The given column {name!r} has no values, so no row could be used.")

        # `listed` is None if the tests are simply every x with every y, all with the same given columns.
        listed = _triples_given_the_rest(x, y, given) if request.given_the_rest else request.triples
        if request.only is not None:
            listed = [(a, b, z) for a, b, z in request.only if {a, b, *z} <= {*table.columns}]
        tests_per_segment = count_pairs(x, y) if listed is None else len(listed)
        if not tests_per_segment:
            raise table.no_pair_error()
        tests = tests_per_segment * max(len(segments), 1)
        limits.check_tests(tests)
        cost = estimate(replace(request.work, tests=tests), frame.height, settings, table.widths)
        self.workspace = Workspace(table.columns, segments, settings, cost, table.dependence)

        subsets: list[str | None] = [*segments] or [None]
        self.pair_sets = _pair_sets(listed, x, y, given, subsets)
        outcome_is_y = settings.y is not None or bool(request.triples)
        self.wanted = Wanted(outcome_is_y, largest_p=settings.alpha if tests > _ALL_ESTIMATED else 1.0)
        # Each pair is also tested with nothing accounted for, on the same rows: those with no missing value in a given
        # column.
        self.raw_pair_sets: list[PairSet] = []
        self.with_gaps = {name for name, column in table.columns.items() if np.isnan(column.values).any()}
        if settings.statistic == "auto" and any(pair_set.given for pair_set in self.pair_sets):
            raw_triples = {(a, b, self._those_with_gaps(z)) for a, b, z in listed or ()}
            pair_sets = _pair_sets(raw_triples, x, y, self._those_with_gaps(given), subsets)
            self.raw_pair_sets = [replace(pair_set, raw=True) for pair_set in pair_sets]

    def use_buckets(self, buckets: Ints) -> None:
        """Make this the screen of one block of a larger table. Every test then returns its sums and its estimate."""
        self.workspace.dependence = replace(self.workspace.dependence, buckets=buckets)
        self.wanted = replace(self.wanted, largest_p=1.0)

    def _those_with_gaps(self, given: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in given if name in self.with_gaps)

    def rehearse(self) -> list[Batch]:
        return [*self._batches(self.pair_sets), *self._batches(self.raw_pair_sets)]

    def _batches(self, pair_sets: list[PairSet], budget: int | None = None) -> list[Batch]:
        """Cut the pair sets into batches. With a `budget`, even the default test draws that many permutations."""
        pair_sets = [pair_set if pair_set.raw else replace(pair_set, wanted=self.wanted) for pair_set in pair_sets]
        return self.workspace.batches(pair_sets, budget or self.settings.permutations, permuted=budget is not None)

    def rounds(self) -> Rounds[ScreenEvidence]:
        most_permutations = self.settings.max_permutations
        budget = self.settings.permutations
        results = pl.concat((yield self._batches(self.pair_sets)))
        unresolved = self._unresolved(results, budget)
        while unresolved.any() and budget < most_permutations:
            budget = min(10 * budget + 9, most_permutations)  # 999, 9,999, 99,999 and so on
            again = yield self._batches(_pair_sets_to_repeat(results.filter(unresolved)), budget)
            results = pl.concat([results.filter(~unresolved), *again])
            unresolved = self._unresolved(results, budget)
        if not self.raw_pair_sets:
            return ScreenEvidence(results, given_nothing(results), budget)
        self.workspace.cache.clear()
        raw_round = yield self._batches(self.raw_pair_sets)
        return ScreenEvidence(results, pl.concat(raw_round), budget, self.with_gaps)

    def findings(self, evidence: ScreenEvidence, *, plots: bool) -> Findings:
        settings = self.settings
        results = evidence.results
        budget = evidence.permutations
        notes = self.table.notes
        unresolved = pl.Series(self._unresolved(results, budget))

        def passes(p_values: Floats) -> Bools:
            return np.asarray(correction.adjusted(p_values, settings.correction) <= settings.alpha)

        p_values = _p_values_beyond(results, settings.min_effect) if settings.min_effect else results["p_value"]
        results = with_verdicts(results, evidence.unadjusted, passes(p_values.to_numpy()), passes, evidence.with_gaps)
        p_adjusted = pl.Series(correction.adjusted(p_values.to_numpy(), settings.correction), nan_to_null=True)
        results = results.with_columns(p_value=p_values, p_adjusted=p_adjusted)
        needs_permutations = unresolved & ~results["significant"]
        if needs_permutations.any():
            advice = f"{budget:,} permutations may be too few for a discovery; raise max_permutations."
            results = with_warning(results, needs_permutations, advice)
            notes.append(f"For {needs_permutations.sum():,} promising tests, {advice}")
        results = self._with_table_warnings(results)
        measured = results
        most = max(LOOKED_AT, getattr(settings, "top", 0))  # only a job has the setting `top`
        results, points = with_sentences(
            ranked(results), self.workspace, closely=True, plots=plots, most=most, unseen=evidence.unseen
        )
        results = results.select(RESULT_SCHEMA.names())
        return Findings(results, profiles=points if plots else None, notes=tuple(notes), measured=measured)

    def _with_table_warnings(self, results: pl.DataFrame) -> pl.DataFrame:
        """Put the tests' own cautions into words, and add the warnings that concern the whole table."""
        table = self.table
        has_answer = pl.col("status") == "ok"
        results = table.with_cautions(results)
        results = table.with_marker_warnings(results, has_answer)
        if table.duplicates_warning:
            results = with_warning(results, has_answer & pl.col("structure").is_null(), table.duplicates_warning)
        if table.counts_warning:
            results = with_warning(results, has_answer, table.counts_warning)
        return results

    def _unresolved(self, results: pl.DataFrame, budget: int) -> Bools:
        """Mark the Monte Carlo tests that may miss the level of a discovery only for lack of permutations."""
        settings = self.settings
        p = results["p_value"].to_numpy()
        used_whole_budget = results["permutations"].to_numpy() == budget
        promising = used_whole_budget & (p * (budget + 1) <= _FEW_EXCEEDANCES)
        if not promising.any():
            return np.asarray(promising)
        # Find the level that a p-value must reach if, at best, all the promising tests are discoveries.
        best_case = correction.adjusted(np.where(promising, 0, p), settings.correction)
        discoveries = int((best_case <= settings.alpha).sum())
        tests = int((~np.isnan(p)).sum())
        level = correction.threshold(discoveries, tests, settings.correction, settings.alpha)
        return np.asarray(promising & (level * (budget + 1) < _HEADROOM))


def _pair_sets(
    listed: Collection[Triple] | None,
    x: Sequence[str],
    y: Sequence[str],
    given: Sequence[str],
    segments: Sequence[str | None],
) -> list[PairSet]:
    """Return the tests of every segment: the `listed` ones if there are any, and otherwise every x with every y."""
    if listed:
        return [pair_set for segment in segments for pair_set in PairSet.listing(listed, segment)]
    return [PairSet.crossing(x, y, given, segment) for segment in segments]


def _pair_sets_to_repeat(results: pl.DataFrame) -> list[PairSet]:
    """Return the pair sets that run the tests of these `results` again."""
    pair_sets: list[PairSet] = []
    for (segment,), tests in results.group_by("segment", maintain_order=True):
        triples = [(x, y, tuple(given)) for x, y, given in tests["x", "y", "given"].rows()]
        pair_sets += PairSet.listing(triples, segment)
    return pair_sets


def _triples_given_the_rest(x: Sequence[str], y: Sequence[str], given: Sequence[str]) -> list[Triple]:
    """List a test for each pair, given all the columns of `given` but the pair's own."""
    pair_set = PairSet.crossing(x, y, (), None)
    pairs = [(pair_set.names[i], pair_set.names[j]) for i, j in zip(pair_set.left, pair_set.right, strict=True)]
    return [(*pair, tuple(name for name in given if name not in pair)) for pair in pairs]


def _p_values_beyond(results: pl.DataFrame, least: float) -> pl.Series:
    """Return p-values for the null that the absolute effect is at most `least`, by Fisher's z-transformation."""
    size = np.minimum(results["effect"].abs().to_numpy(), 0.999999)  # the transformation is infinite at 1
    z = np.arctanh(size)
    z_error = np.maximum(results["effect_se"].to_numpy() / (1 - size**2), 1e-12)
    p = sum(ndtr((bound - z) / z_error) for bound in np.arctanh([least, -least]))
    # A shape other than the plain one was selected for having the largest effect, so apply a Bonferroni factor.
    is_selected = results["shape"].is_in(["curved", "spread", "varying"]).fill_null(False)
    p = p * np.where(is_selected, SIGNED_PARTS, 1)
    p = np.maximum(p, results["p_value"].to_numpy())  # never below the p-value for no effect at all
    return pl.Series(np.minimum(p, 1), nan_to_null=True)


def ranked(results: pl.DataFrame) -> pl.DataFrame:
    """Sort the results: findings first, by effect size, and then the other tests by p-value.

    P-values cannot rank the findings, since on a large table they are all tiny.
    """
    strength = pl.when("significant").then(-pl.col("effect").abs())
    order = [~pl.col("significant"), strength, "p_value", "x", "y", pl.col("given").list.join("\0"), "segment"]
    return results.sort(order, nulls_last=True)
