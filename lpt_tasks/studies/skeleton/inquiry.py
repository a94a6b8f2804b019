"""Run the tests that one search asks for, and record their answers in its graph.

On a long table, a test that is expected to show a clear relation is first run on a sample of the rows. Such a test is
called a trial. If the trial settles the question, the test on all rows is skipped.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import ndtri

from ...core.results import BATCH_SCHEMA, Triple
from ...core.seeds import stream
from ...core.threads import one_blas_thread
from ...engine.batches import Batch, PairSet
from ...engine.deadline import Deadline
from ...engine.workspace import Workspace
from ...estimates.pair import Wanted
from .. import correction
from ..interface import Rounds
from .describing_sets import other_neighbours, outcome_of
from .graph import Answer, Graph, Questions
from .guide.order import best_order, predictors
from .guide.sketch import Sketch
from .knowledge import Knowledge, Pair, pair
from .orient import orient
from .pair_order import in_pair_order
from .scope import Scope
from .searches.guided import Parents, guided
from .searches.pc import pc_stable
from .searches.target import TargetSearch
from .settings import SkeletonSettings

_GRAPH_TRIAL_ROWS = 5_000  # the rows of a trial in a search of the whole graph
_TARGET_TRIAL_ROWS = 20_000  # the rows of a trial in a search around a target
TRIAL_ROWS = _GRAPH_TRIAL_ROWS, _TARGET_TRIAL_ROWS
_SKETCH_ROWS = 20_000  # the most rows from which the sketch is made
# A test gets a trial if the sketch puts its effect above this many standard errors of a trial. The trial is then likely
# to show the relation beyond doubt.
_CLEAR_Z = 6.4
# A test would hardly miss an effect that lies this many standard errors beyond its critical value.
_POWER_Z = 2.0

Outcomes = Mapping[Pair, str | None]  # for each edge, the end that its estimate takes as the outcome, if any


def trial_name(subset: str | None, rows: int) -> str:
    """Return the name of the sample of `subset`, with this many `rows`, on which trials are run."""
    return f"{rows} of {subset or 'all'}"


class Inquiry:
    """One search, on all rows or on the named `subset` of them, with its graph and its tests."""

    def __init__(
        self,
        scope: Scope,
        settings: SkeletonSettings,
        workspace: Workspace,
        subset: str | None,
        permutations: int,
        deadline: Deadline,
    ) -> None:
        self.scope = scope
        self.settings = settings
        self.workspace = workspace
        self.subset = subset
        self.permutations = permutations
        self.deadline = deadline
        self.graph = Graph(scope.pairs, settings.alpha, settings.max_depth, scope.known)
        self.tests = pl.DataFrame(schema=BATCH_SCHEMA)
        self.described = self.tests.clear()  # for each edge, the test that its effect comes from
        self.finished = True  # becomes False if the time limit stops the search
        self.order_timed_out = False  # whether time ran out while the columns were being ordered
        self._answers: dict[Triple, Answer] = {}
        self._parents: Parents | None = None
        self._rows = len(workspace.rows_of(subset))
        self._trial_rows = _GRAPH_TRIAL_ROWS if scope.target is None else _TARGET_TRIAL_ROWS

    @cached_property
    def sketch(self) -> Sketch:
        """The rough model that guides the search, made from a sample of its rows."""
        rows = self.scope.row_order[np.isin(self.scope.row_order, self.workspace.rows_of(self.subset))]
        rng = stream(self.settings.seed, "sketch")
        sample = np.sort(rng.permutation(rows)[:_SKETCH_ROWS])
        with one_blas_thread():
            return Sketch(self.scope.columns, sample)

    def questions(self) -> Questions:
        """Yield the rounds of tests of the search that the settings choose."""
        graph, target = self.graph, self.scope.target
        is_pc = self.settings.search == "pc"
        if is_pc:
            yield from pc_stable(graph)
        elif target is None:
            spares_weak = bool(self.scope.lags) and self.settings.correction != "none"
            yield from guided(graph, self.sketch, self._propose, self._rows, spares_weak=spares_weak)
        if target is not None:
            neighbours = graph.neighbours[target]
            search = TargetSearch(graph, self.sketch, target, self._level, self._order_among)
            start = {*neighbours} if is_pc else predictors(self.sketch, target, neighbours)
            yield from search.questions(start)

    def _level(self, neighbours: int) -> float:
        """Return the p-value that a neighbour must reach under the correction, if the target has this many."""
        return correction.threshold(neighbours, len(self.scope.pairs), self.settings.correction, self.settings.alpha)

    @cached_property
    def marks(self) -> dict[Pair, str]:
        """The direction of each edge, once the search is over.

        After a finished guided search, the score orders the columns anew, with parents chosen only along the edges
        found.
        """
        graph = self.graph
        if self.settings.search == "pc" or self.scope.target is not None or not self.finished:
            return orient(graph)
        knowledge = [graph.known]
        if graph.known.has_directions:
            # The user's directions can force a collider into the order, so a second order is found without them.
            knowledge.append(Knowledge(past=graph.known.past))
        orders = []
        for known in knowledge:
            parents = self._best_order(
                known, self.scope.children, among=graph.neighbours, unrelated=(), is_out_of_time=lambda: False
            )
            orders.append(list(parents))
        return orient(graph, orders, is_comparable=self._are_of_one_kind)

    def _are_of_one_kind(self, *names: str) -> bool:
        """Whether the columns are all categories or all numbers."""
        return len({name in self.scope.labels for name in names}) == 1

    def describe(self) -> Rounds[None]:
        """Test each edge given its other neighbours, to get its effect and its estimate.

        On a long table, these tests use the trials' sample. If an edge is not significant given its neighbours, it is
        tested again given the largest set with which it was significant in the search.
        """
        graph, scope = self.graph, self.scope
        sets = other_neighbours(graph, self.sketch, self.marks, scope.target, scope.labels)
        outcomes = {edge: outcome_of(edge, self.marks.get(edge), scope.target) for edge in sets}
        trial = trial_name(self.subset, self._trial_rows)
        subset = trial if trial in self.workspace.subsets else self.subset
        for is_retry in (False, True):
            triples = [self._as_tested((*edge, given)) for edge, given in sets.items()]
            tests = yield from self._run(triples, subset, outcomes)
            # A required edge, and any edge in the second pass, takes its test whatever the p-value.
            is_required = pl.Series([edge in graph.known.required for edge in tests["x", "y"].rows()], dtype=pl.Boolean)
            level = pl.when(is_required | is_retry).then(1).otherwise(graph.alpha)
            tests = tests.filter(pl.col("p_value") <= level)
            self.described = pl.concat([self.described, self._as_stored(tests)])
            undescribed = sorted(sets.keys() - set(tests["x", "y"].rows()))
            fallbacks = {edge: graph.largest_significant_set(edge) for edge in undescribed}
            sets = {edge: given for edge, given in fallbacks.items() if given is not None}

    def ask(self, questions: Questions) -> Rounds[None]:
        """Run and record each round of `questions`, until there are no more or the time is up."""
        for triples in questions:
            if self.order_timed_out:  # the order is incomplete, so its proposal is not used
                self.finished = False
                questions.close()
                return
            asked = [self._as_tested(triple) for triple in triples]
            yield from self._answer(sorted(set(asked) - self._answers.keys()))
            for triple, tested in zip(triples, asked, strict=True):
                if tested in self._answers:
                    self.graph.record(triple, self._answers[tested])
                else:
                    self.finished = False
            if not self.finished:
                questions.close()

    def _answer(self, triples: Sequence[Triple]) -> Rounds[None]:
        """Run the trials, then the tests on all rows that are still needed, and store the answers."""
        clear, sample = self._worth_a_trial(triples)
        trials = yield from self._run(clear, sample)
        self._store(self._conclusive(trials))
        unanswered = [triple for triple in triples if triple not in self._answers]
        tests = yield from self._run(unanswered, self.subset)
        self._store(tests)

    def _propose(self) -> Parents:
        """Order all the columns by the score, and return the parents of each."""
        if self._parents is None:
            self._parents = self._best_order(
                self.graph.known,
                self.scope.children,
                among=None,
                unrelated=_unrelated_pairs(self.graph),
                is_out_of_time=lambda: self.deadline.passed,
            )
            self.order_timed_out = self.deadline.passed
        return self._parents

    def _order_among(self, names: Collection[str]) -> Parents:
        """Order these columns alone by the score, and return the parents of each that is not a lag."""
        graph = self.graph
        present = [name for name in names if name not in graph.known.past]
        return self._best_order(
            graph.known,
            present,
            among={name: {*names} - {name} for name in names},
            unrelated=_unrelated_pairs(graph),
            is_out_of_time=lambda: self.deadline.passed,
        )

    def _best_order(
        self,
        known: Knowledge,
        children: Collection[str],
        among: Mapping[str, Collection[str]] | None,
        unrelated: Collection[Pair],
        is_out_of_time: Callable[[], bool],
    ) -> Parents:
        """Call `best_order`, with the design effects that the tests so far have shown."""
        inflation = _design_effects(self.tests, self.sketch.rows / self._rows)
        rng = stream(self.settings.seed, "order")
        return best_order(self.sketch, children, known, unrelated, inflation, rng, is_out_of_time, among)

    def _conclusive(self, trials: pl.DataFrame) -> pl.DataFrame:
        """Return the trials that make a test on all rows unnecessary.

        These are the trials that show a relation beyond doubt, and the trials of pairs that were unrelated given
        nothing. Only a clear effect should make such a pair an edge.
        """
        graph = self.graph
        was_unrelated = [graph.is_unrelated_alone(edge) for edge in trials["x", "y"].rows()]
        is_beyond_doubt = pl.col("p_value") <= graph.beyond_doubt
        return trials.filter(is_beyond_doubt | pl.Series(was_unrelated, dtype=pl.Boolean))

    def _as_tested(self, triple: Triple) -> Triple:
        """Return the triple as it is tested, with the further given columns that a search with lags adds."""
        a, b, given = triple
        return a, b, self.scope.with_past((a, b), given)

    def _worth_a_trial(self, triples: Iterable[Triple]) -> tuple[list[Triple], str]:
        """Return the triples that are worth a trial, and the name of the trials' sample.

        A test given nothing gets no trial, since it is cheap on all rows.
        """
        sample = trial_name(self.subset, self._trial_rows)
        if sample not in self.workspace.subsets:
            return [], sample
        least_effect = _CLEAR_Z / self._trial_rows**0.5
        clear = [(a, b, given) for a, b, given in triples if given and self.sketch.effect(a, b, given) > least_effect]
        return clear, sample

    def _batches(self, triples: Iterable[Triple], subset: str | None, outcomes: Outcomes | None = None) -> list[Batch]:
        """Cut the triples into batches. With `outcomes`, each test has an estimate, and an edge's outcome is its y."""
        if outcomes is None:
            return self.workspace.batches(PairSet.listing(triples, subset), self.permutations)
        by_has_outcome: dict[bool, list[Triple]] = {True: [], False: []}
        for a, b, given in triples:
            outcome = outcomes[a, b]
            x, y = (b, a) if outcome == a else (a, b)
            by_has_outcome[bool(outcome)].append((x, y, given))
        pair_sets = []
        for has_outcome, group in by_has_outcome.items():
            wanted = Wanted(outcome_is_y=has_outcome)
            pair_sets += [replace(pair_set, wanted=wanted) for pair_set in PairSet.listing(group, subset)]
        return self.workspace.batches(pair_sets, self.permutations)

    def _run(
        self, triples: Sequence[Triple], subset: str | None, outcomes: Outcomes | None = None
    ) -> Rounds[pl.DataFrame]:
        """Run as many of the tests as the time limit allows. In the result, x and y are in the order of a pair."""
        tables = [self.tests.clear()]
        for batches in self.deadline.slices(self._batches(triples, subset, outcomes), self.workspace.workers):
            tables += yield batches
        self.workspace.cache.clear()
        return in_pair_order(pl.concat(tables))

    def _as_stored(self, tests: pl.DataFrame) -> pl.DataFrame:
        """Label the tests with this search's subset, even those that were trials."""
        return tests.with_columns(segment=pl.lit(self.subset, pl.String))

    def _store(self, tests: pl.DataFrame) -> None:
        """Add the tests to `self.tests`, and remember their answers."""
        tests = self._as_stored(tests)
        unconditional = self.tests.unique(["x", "y"], keep="first", maintain_order=True)  # each pair's first test
        self.tests = pl.concat([self.tests, tests])
        answers = _without_weak_tests(tests, unconditional, self.settings.alpha)
        for x, y, given, p_value, effect, status in answers.iter_rows():
            self._answers[x, y, tuple(given)] = Answer(p_value, effect or 0.0, status == "determined")


def _unrelated_pairs(graph: Graph) -> set[Pair]:
    """Return the pairs that showed no relation when tested given nothing."""
    return {edge for edge in graph.answers if graph.is_unrelated_alone(edge)}


def _design_effects(tests: pl.DataFrame, share: float) -> dict[Pair, float]:
    """Return the design effect of each pair whose test allowed for clusters or time.

    That is the variance of its effect, as a multiple of the variance on independent rows. It is scaled to a sample with
    this `share` of the rows, in which each cluster is smaller by the same share.
    """
    design_effect = pl.col("n") * pl.col("effect_se") ** 2
    in_sample = (share * (design_effect - 1) + 1).clip(1)
    dependent = tests.filter(pl.col("structure").is_not_null())
    rows = dependent.select("x", "y", in_sample).drop_nulls()
    return {pair(x, y): factor for x, y, factor in rows.iter_rows()}


def _without_weak_tests(tests: pl.DataFrame, unconditional: pl.DataFrame, alpha: float) -> pl.DataFrame:
    """Return the tests' answers, with no p-value for a test that lacked the power to remove an edge.

    Such a test is not significant, lost over half of the pair's rows to missing values in the given columns, and has
    too few rows left to detect the effect of the pair's `unconditional` test. The effect to be detected is taken to be
    smaller if a given column is strongly related to one of the pair.
    """
    of_pairs = unconditional.select("x", "y", all_rows="n", size=pl.col("effect").abs())
    joined = tests.join(of_pairs, ["x", "y"], how="left")
    lost_most_rows = 2 * pl.col("n") < pl.col("all_rows")
    is_suspect = joined.select(lost_most_rows & (pl.col("p_value") > alpha)).to_series()
    is_weak = np.zeros(len(joined), bool)
    if is_suspect.any():
        sizes = {pair(x, y): abs(effect or 0) for x, y, effect in unconditional["x", "y", "effect"].iter_rows()}
        for i in is_suspect.arg_true():
            x, y, given, n, size = joined["x", "y", "given", "n", "size"].row(i)
            strongest_given = max((sizes.get(pair(c, end), 0) for c in given for end in (x, y)), default=0)
            is_weak[i] = _lacks_power(n, size or 0, strongest_given, alpha)
    p_value_unless_weak = pl.when(pl.Series(~is_weak)).then("p_value")
    return joined.select("x", "y", "given", p_value_unless_weak, "effect", "status")


def _lacks_power(n: int, effect: float, strongest_given: float, alpha: float) -> bool:
    """Whether a test on `n` rows could well miss a pair with this unconditional `effect`.

    `strongest_given` is the largest effect between a given column and one of the pair.
    """
    # If the pair is linked directly, this much of its squared effect remains given the other columns.
    remaining = effect**2 * (1 - strongest_given**2)
    expected_z_squared = n * remaining / max(1 - effect**2 + remaining, 1e-12)
    needed_z = _POWER_Z - float(ndtri(alpha / 2))
    return expected_z_squared < needed_z**2
