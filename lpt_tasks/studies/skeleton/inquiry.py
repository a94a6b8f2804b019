"""Run the tests that one search asks for, and record their answers in its graph.

On a long table, a test that is expected to show a clear relation is first run on a sample of the rows. Such a test is
called a trial. If the trial settles the question, the test on all rows is skipped.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from ...core.results import BATCH_SCHEMA, Triple
from ...core.seeds import stream
from ...core.threads import in_threads, one_blas_thread
from ...engine.batches import Batch, Family
from ...engine.deadline import Deadline
from ...engine.workspace import Workspace
from ...estimates.pair import Wanted
from ...structure.model import INDEPENDENT
from .. import correction
from ..interface import Rounds
from .graph import Answer, Graph, Questions
from .guide.order import best_order, predictors
from .guide.sketch import Sketch
from .knowledge import Knowledge, Pair, pair
from .orient import orient
from .scope import Scope
from .searches.guided import Parents, guided
from .searches.pc import pc_stable
from .searches.target import Around
from .settings import SkeletonSettings
from .shown import other_neighbours, outcome_of

# The rows of a trial: 5,000 in a search of the whole graph, and 20,000 in a search around a target.
TRIAL_ROWS = 5_000, 20_000
_SKETCH_ROWS = 20_000
# A test gets a trial if the sketch puts its effect above this many standard errors of a trial. The trial is then likely
# to show the relation beyond doubt.
_CLEAR = 6.4
# A test would hardly miss an effect that lies this many standard errors beyond its critical value.
_SURE = 2.0
# A rehearsal runs at most this many real trials, to estimate the share of trials that settle their question.
_REAL_TRIALS = 10
# A rehearsal runs real unconditional tests only on a table of at most this many cells.
_MOST_REAL_CELLS = 2_000_000
# A rehearsal stops after this many conditional tests, since rehearsing more would itself be a long wait.
_MOST_REHEARSED = 100_000

Outcomes = Mapping[Pair, str | None]


def trial_of(subset: str | None, rows: int) -> str:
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
        self.scope, self.settings, self.workspace, self.subset = scope, settings, workspace, subset
        self.permutations, self.deadline = permutations, deadline
        self.graph, self.tests = self._new_graph(), pl.DataFrame(schema=BATCH_SCHEMA)
        self.described = self.tests.clear()  # for each edge, the test that its effect comes from
        self.finished, self.hurried = True, False
        self._answers: dict[Triple, Answer] = {}
        self._parents: Parents | None = None
        self._rows, self._trial_rows = len(workspace.rows_of(subset)), TRIAL_ROWS[scope.target is not None]

    @cached_property
    def sketch(self) -> Sketch:
        rows = self.scope.order[np.isin(self.scope.order, self.workspace.rows_of(self.subset))]
        with one_blas_thread():
            return Sketch(
                self.scope.columns, np.sort(stream(self.settings.seed, "sketch").permutation(rows)[:_SKETCH_ROWS])
            )

    @cached_property
    def _plain(self) -> pl.DataFrame:
        """For a rehearsal, the real first test of each pair, if clusters or time may matter.

        The sketch cannot see dependence between rows. The table is empty if the rows are independent or too many.
        """
        scope, tables = self.scope, [self.tests.clear()]
        if scope.dependence != INDEPENDENT and self._rows * len(scope.columns) <= _MOST_REAL_CELLS:
            triples = [self._in_full((*edge, ())) for edge in self._new_graph().open]
            tables += in_threads(self.workspace.run, self._batches(triples, self.subset), self.workspace.workers)
        return pl.concat(tables)

    def questions(self, graph: Graph) -> Questions:
        target, is_pc = self.scope.target, self.settings.search == "pc"
        if is_pc:
            yield from pc_stable(graph)
        elif target is None:
            is_corrected = bool(self.scope.lags) and self.settings.correction != "none"
            yield from guided(graph, self.sketch, partial(self._propose, graph), self._rows, spares_weak=is_corrected)
        if target is not None:
            near = graph.neighbours[target]
            around = Around(graph, self.sketch, target, self._level, partial(self._order_among, graph))
            yield from around.questions({*near} if is_pc else predictors(self.sketch, target, near))

    def _level(self, neighbours: int) -> float:
        return correction.threshold(neighbours, len(self.scope.pairs), self.settings.correction, self.settings.alpha)

    @cached_property
    def marks(self) -> dict[Pair, str]:
        """The direction of each edge, once the search is over.

        After a finished guided search, the score orders the columns anew, with parents chosen only along the edges
        found.
        """
        graph, labels = self.graph, self.scope.labels
        if self.settings.search == "pc" or self.scope.target is not None or not self.finished:
            return orient(graph)
        # The user's directions can force a collider into the order, so a second order is found without them.
        views = [graph.known, Knowledge(past=graph.known.past)] if graph.known.has_directions else [graph.known]
        orders = [
            list(self._best_order(graph, known, self.scope.children, graph.neighbours, (), hurry=lambda: False))
            for known in views
        ]
        return orient(graph, orders, lambda *names: len({name in labels for name in names}) == 1)

    def describe(self) -> Rounds[None]:
        """Test each edge given its other neighbours, to get its effect and its estimate.

        On a long table, these tests use the trials' sample. If an edge is not significant given its neighbours, it is
        tested again given the largest set with which it was significant in the search.
        """
        graph, scope = self.graph, self.scope
        sets = other_neighbours(graph, self.sketch, self.marks, scope.target, scope.labels)
        outcomes = {edge: outcome_of(edge, self.marks.get(edge), scope.target) for edge in sets}
        trial = trial_of(self.subset, self._trial_rows)
        subset = trial if trial in self.workspace.subsets else self.subset
        for is_last in (False, True):
            tests = yield from self._run(
                [self._in_full((*edge, given)) for edge, given in sets.items()], subset, outcomes
            )
            is_required = pl.Series([edge in graph.known.required for edge in tests["x", "y"].rows()], dtype=pl.Boolean)
            tests = tests.filter(pl.col("p_value") <= pl.when(is_required | is_last).then(1).otherwise(graph.alpha))
            self.described = pl.concat([self.described, self._as_stored(tests)])
            missing = sorted(sets.keys() - set(tests["x", "y"].rows()))
            sets = {edge: given for edge in missing if (given := graph.widest(edge)) is not None}

    def ask(self, questions: Questions) -> Rounds[None]:
        """Run and record each round of `questions`, until there are no more or the time is up."""
        for triples in questions:
            if self.hurried:  # time ran out while the columns were being ordered, so the proposal is not used
                self.finished = False
                questions.close()
                return
            asked = [self._in_full(triple) for triple in triples]
            new = sorted(set(asked) - self._answers.keys())
            trials = yield from self._run(*self._trial(new))
            self._keep(self._enough(trials))
            self._keep((yield from self._run([triple for triple in new if triple not in self._answers], self.subset)))
            for triple, in_full in zip(triples, asked, strict=True):
                if in_full in self._answers:
                    self.graph.record(triple, self._answers[in_full])
                else:
                    self.finished = False
            if not self.finished:
                questions.close()

    def rehearse(self) -> list[Batch]:
        """Return the batches that the search would run if every test gave the answer that the sketch predicts."""
        graph, batches, count = self._new_graph(), list[Batch](), 0
        real = {(x, y, tuple(given)): p for x, y, given, p in self._plain["x", "y", "given", "p_value"].iter_rows()}
        share: float | None = None  # the share of trials that make the test on all rows unnecessary
        for triples in self.questions(graph):
            asked = sorted(set(map(self._in_full, triples)))
            clear, trial = self._trial(asked)
            # The sketch can mistake its own misfit for a relation, so a few real trials are run to estimate the share.
            if clear and share is None:
                few = self._batches(clear[:: -(-len(clear) // _REAL_TRIALS)], trial)
                p_values = pl.concat(map(self.workspace.run, few))["p_value"].fill_null(1).to_numpy()
                share = float(np.mean(p_values <= graph.beyond_doubt))
            enough = clear[: round(len(clear) * (share or 0))]
            batches += self._batches(clear, trial) + self._batches({*asked} - {*enough}, self.subset)
            if (count := count + sum(bool(given) for *_, given in triples)) > _MOST_REHEARSED:
                break
            for triple in triples:
                in_full = self._in_full(triple)
                p_value = real.get(in_full) or max(float(ndtr(-self.sketch.relation(*in_full))), 1e-300)
                graph.record(triple, Answer(p_value, self.sketch.effect(*in_full)))
        return batches

    def _new_graph(self) -> Graph:
        return Graph(self.scope.pairs, self.settings.alpha, self.settings.max_depth, self.scope.known)

    def _propose(self, graph: Graph) -> Parents:
        if self._parents is not None:
            return self._parents
        parents = self._best_order(
            graph, graph.known, self.scope.children, None, _unrelated(graph), lambda: self.deadline.passed
        )
        if graph is self.graph:  # a rehearsal must not decide the search
            self._parents, self.hurried = parents, self.deadline.passed
        return parents

    def _order_among(self, graph: Graph, names: Collection[str]) -> Parents:
        among = {name: {*names} - {name} for name in names}
        present = [name for name in names if name not in graph.known.past]
        return self._best_order(graph, graph.known, present, among, _unrelated(graph), lambda: self.deadline.passed)

    def _best_order(
        self,
        graph: Graph,
        known: Knowledge,
        children: Collection[str],
        among: Mapping[str, Collection[str]] | None,
        unrelated: Collection[Pair],
        hurry: Callable[[], bool],
    ) -> Parents:
        inflation = _inflation(self.tests if graph is self.graph else self._plain, self.sketch.rows / self._rows)
        rng = stream(self.settings.seed, "order")
        return best_order(self.sketch, children, known, unrelated, inflation, rng, hurry, among)

    def _enough(self, trials: pl.DataFrame) -> pl.DataFrame:
        """Return the trials that make a test on all rows unnecessary.

        These are the trials that show a relation beyond doubt, and the trials of pairs that were unrelated given
        nothing. Only a clear effect should make such a pair an edge.
        """
        graph = self.graph
        apart = [graph.p_values(edge).get((), 0) > graph.alpha for edge in trials["x", "y"].rows()]
        return trials.filter((pl.col("p_value") <= graph.beyond_doubt) | pl.Series(apart, dtype=pl.Boolean))

    def _in_full(self, triple: Triple) -> Triple:
        """Return the triple as it is tested, with the further given columns that a search with lags adds."""
        a, b, given = triple
        return a, b, self.scope.with_past((a, b), given)

    def _trial(self, triples: Iterable[Triple]) -> tuple[list[Triple], str]:
        """Return the triples that are worth a trial, and the name of the trials' sample.

        A test given nothing gets no trial, since it is cheap on all rows.
        """
        rows = self._trial_rows
        if (name := trial_of(self.subset, rows)) not in self.workspace.subsets:
            return [], name
        return [triple for triple in triples if triple[2] and self.sketch.effect(*triple) > _CLEAR / rows**0.5], name

    def _batches(self, triples: Iterable[Triple], subset: str | None, outcomes: Outcomes | None = None) -> list[Batch]:
        """Cut the triples into batches. With `outcomes`, each test has an estimate, and an edge's outcome is its y."""
        if outcomes is None:
            return self.workspace.batches(Family.listing(triples, subset), self.permutations)
        turned = [(b, a, given) if outcomes[a, b] == a else (a, b, given) for a, b, given in triples]
        families = [
            replace(family, wanted=Wanted(has_outcome))
            for has_outcome in (True, False)
            for family in Family.listing([t for t in turned if bool(outcomes[pair(*t[:2])]) == has_outcome], subset)
        ]
        return self.workspace.batches(families, self.permutations)

    def _run(
        self, triples: Sequence[Triple], subset: str | None, outcomes: Outcomes | None = None
    ) -> Rounds[pl.DataFrame]:
        tables = [self.tests.clear()]
        for batches in self.deadline.slices(self._batches(triples, subset, outcomes), self.workspace.workers):
            tables += yield batches
        self.workspace.cache.clear()
        return pl.concat(tables).with_columns(x=pl.min_horizontal("x", "y"), y=pl.max_horizontal("x", "y"))

    def _as_stored(self, tests: pl.DataFrame) -> pl.DataFrame:
        return self.scope.reworded(tests.with_columns(segment=pl.lit(self.subset, pl.String)))

    def _keep(self, tests: pl.DataFrame) -> None:
        tests = self._as_stored(tests)
        plain = self.tests.unique(["x", "y"], keep="first", maintain_order=True)
        self.tests = pl.concat([self.tests, tests])
        answers = _without_weak_tests(tests, plain, self.settings.alpha)
        for x, y, given, p_value, effect, status in answers.iter_rows():
            self._answers[x, y, tuple(given)] = Answer(p_value, effect or 0.0, status == "determined")


def _unrelated(graph: Graph) -> set[Pair]:
    """Return the pairs that showed no relation when tested given nothing."""
    return {edge for edge in graph.answers if graph.p_values(edge).get((), 0) > graph.alpha}


def _inflation(tests: pl.DataFrame, share: float) -> dict[Pair, float]:
    """Return the design effect of each pair whose test allowed for clusters or time.

    That is the variance of its effect, as a multiple of the variance on independent rows. It is scaled to a sample with
    this `share` of the rows, in which each cluster is smaller by the same share.
    """
    ratio = (share * (pl.col("n") * pl.col("effect_se") ** 2 - 1) + 1).clip(1)
    rows = tests.filter(pl.col("structure").is_not_null()).select("x", "y", ratio).drop_nulls()
    return {pair(x, y): times for x, y, times in rows.iter_rows()}


def _without_weak_tests(tests: pl.DataFrame, plain: pl.DataFrame, alpha: float) -> pl.DataFrame:
    """Return the tests' answers, with no p-value for a test that lacked the power to remove an edge.

    Such a test is not significant, lost over half of the pair's rows to missing values in the given columns, and has
    too few rows left to detect the pair's unconditional effect, which is in `plain`. The effect to be detected is taken
    to be smaller if a given column is strongly related to one of the pair.
    """
    both = tests.join(plain.select("x", "y", all_rows="n", size=pl.col("effect").abs()), ["x", "y"], how="left")
    thinned = both.select((2 * pl.col("n") < pl.col("all_rows")) & (pl.col("p_value") > alpha)).to_series()
    weak = np.zeros(len(both), bool)
    if thinned.any():
        sizes = {pair(x, y): abs(effect or 0) for x, y, effect in plain["x", "y", "effect"].iter_rows()}
        for i in thinned.arg_true():
            x, y, given, n, size = both["x", "y", "given", "n", "size"].row(i)
            free = 1 - max((sizes.get(pair(c, end), 0) for c in given for end in (x, y)), default=0) ** 2
            # If the pair is linked directly, this much of its squared effect remains given the other columns.
            left = (size or 0) ** 2 * free
            weak[i] = n * left / max(1 - (size or 0) ** 2 + left, 1e-12) < (_SURE - float(ndtri(alpha / 2))) ** 2
    return both.select("x", "y", "given", pl.when(pl.Series(~weak)).then("p_value"), "effect", "status")
