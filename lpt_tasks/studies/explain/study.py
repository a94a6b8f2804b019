"""An explanation: test the pair, rank the other columns, and test it again given each step of a small set."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ...citests.findings import SentenceWriter
from ...citests.verdicts import LEVEL
from ...columns.convert import check_declared
from ...columns.names import named_in, resolve, resolve_one
from ...core import limits
from ...core.errors import InputError, UntestableError
from ...core.findings import Findings
from ...core.results import EXPLANATION_SCHEMA, PROFILE_SCHEMA, RESULT_SCHEMA, Triple
from ...core.seeds import stream
from ...core.threads import one_blas_thread
from ...engine.batches import Batch, PairSet
from ...engine.cost import Workload, estimate
from ...engine.workspace import Workspace
from ...estimates.pair import Wanted
from ...estimates.sentences import Row
from ...estimates.shapes.plots import varying_points
from ...estimates.shapes.varying import Varying
from ...words.document import Section
from ..counts import Ungrouped
from ..interface import Rounds, Study
from ..request import Request, given_columns, without_structure_columns
from ..table import Table
from ..verdicts import with_verdicts
from .additive import AdditiveModel
from .choice import forward_selection, ranked
from .conclusion import step_sentence, what_is_left
from .contrast import Contrast, without_gaps
from .settings import ExplainJob, ExplainSettings
from .summary import explanation_sections

# The additive model uses a sample if the table has more than `_MODELLED_VALUES` cells. The sample has at least
# `_FEWEST_MODELLED` rows.
_MODELLED_VALUES = 10_500_000
_FEWEST_MODELLED = 5000
# Columns are chosen only if the slope exceeds this many standard errors. Shares of a fainter slope would be noise.
_CLEAR = 1.5
_MOST_TESTS = 6  # the first test, and one for each chosen column
_NOT_A_SLOPE = "The test found more than a difference of means. Only that difference is explained here."
# This many of the top-ranked columns are searched for groups in which the remaining relation differs.
_MODERATORS = 8


class ExplainStudy(Study[pl.DataFrame]):
    def __init__(self, frame: pl.DataFrame, request: Request, settings: ExplainSettings) -> None:
        self.settings = settings
        ungrouped = Ungrouped.of(frame, settings, can_weigh=False)
        self.table = table = Table.of(ungrouped, request, settings)
        [self.x], [self.y] = request.x, request.y
        self.given = tuple(name for name in request.given if name in table.columns)
        self.others = [name for name in table.columns if name not in (self.x, self.y, *self.given)]
        if not self.others:
            raise UntestableError(f"The table has no other usable column that could explain {self.x!r} and {self.y!r}.")
        with one_blas_thread():
            self._choose(ungrouped.frame.height)
        cost = estimate(request.work, ungrouped.frame.height, settings)
        columns = {column.name: column for step in self._steps for column in step}
        columns |= {column.name: column for column in (self._contrast.x, self._contrast.y)}
        self.workspace = Workspace(columns, {}, settings, cost, table.dependence)

    def _choose(self, height: int) -> None:
        """Rank the other columns, choose the small set, and settle the given columns of each step's test."""
        columns = self.table.columns
        given = [columns[name] for name in self.given]
        self._contrast = contrast = Contrast.of(columns[self.x], columns[self.y], given, height)
        rows = contrast.rows
        most = max(_MODELLED_VALUES // len(columns), _FEWEST_MODELLED)
        if len(rows) > most:
            rows = np.sort(stream(self.settings.seed, "explain").choice(rows, most, replace=False))
        model = AdditiveModel(*contrast.values, (columns[name] for name in (*self.given, *self.others)), rows)
        for name in self.given:
            model.add(name)
        first = model.current
        self._candidates = ranked(model, self.others)
        is_clear = abs(first.slope) > _CLEAR * first.error
        self._chosen = forward_selection(model, self._candidates) if is_clear else []
        self._steps = [given]
        for name in self._chosen:
            self._steps.append([*self._steps[-1], *without_gaps(columns[name], contrast.rows, columns)])

    @staticmethod
    def request(settings: ExplainSettings, available: Sequence[str], _: Sequence[Triple] | None = None) -> Request:
        check_declared(settings, available)
        x = resolve_one(settings.x, available)
        y = resolve_one(settings.y, available)
        given = given_columns(settings, settings.given, available)
        named = named_in(settings.given, available)
        if x == y or x in named or y in named:
            repeated = x if x == y or x in named else y
            raise InputError(f"The column {repeated!r} is in more than one of x, y and given.")
        given = sorted({*given} - {x, y})
        # A chosen column with missing values is given together with their indicator, so each step may add two columns.
        limits.check_given(len(given) + 2 * _MOST_TESTS)
        tried = list(available) if settings.columns is None else resolve(settings.columns, available)
        named += named_in(settings.columns or (), available)
        needed = {*without_structure_columns([x, y, *tried], [x, y], settings, available), *given}
        columns = [name for name in available if name in needed]
        work = Workload(len(columns), _MOST_TESTS, _MOST_TESTS, len(given) + 3, 2 * _MOST_TESTS / len(columns))
        return Request(columns=columns, work=work, named=frozenset([x, y, *named]), x=[x], y=[y], given=given)

    @staticmethod
    def sections(findings: Findings, job: ExplainJob) -> Iterable[Section]:
        assert findings.explanations is not None
        return explanation_sections(findings.results, findings.explanations, job.top)

    def rehearse(self) -> list[Batch]:
        triples = [(self.x, self.y, given) for given in self._given_sets]
        pair_sets = [replace(pair_set, wanted=Wanted()) for pair_set in PairSet.listing(triples, None)]
        return [
            batch for pair_set in pair_sets for batch in self.workspace.batches([pair_set], self.settings.permutations)
        ]

    @property
    def _given_sets(self) -> list[tuple[str, ...]]:
        return [tuple(sorted(column.name for column in step)) for step in self._steps]

    def rounds(self) -> Rounds[pl.DataFrame]:
        results = yield self.rehearse()
        return pl.concat(results).sort(pl.col("given").list.len())

    def findings(self, evidence: pl.DataFrame, *, plots: bool) -> Findings:
        """Give each step its verdict and sentence. Explanations are not monitored, so nothing is `measured`."""
        # The first step's test stands in for the unadjusted test, with which the verdicts compare each step.
        before = evidence.head(1).with_columns(given=pl.lit([], pl.List(pl.String)))
        tests = with_verdicts(evidence, before, evidence["p_value"].to_numpy() <= LEVEL, lambda p: p <= LEVEL)
        tests = tests.with_columns(p_adjusted=pl.lit(None, pl.Float64))
        rows = self.table.with_cautions(tests).to_dicts()
        first, last = rows[0], rows[-1]
        with one_blas_thread():
            told = self._writer.wording(first, closely=True, plots=plots)
            points = [(self.x, self.y, first["given"], None, *point) for point in told.points]
            sentence = told.fields["sentence"]
            first["sentence"] = step_sentence(first, self.given) if sentence is None else sentence
            for step, row in enumerate(rows[1:], 1):
                row["sentence"] = step_sentence(row, [*self.given, *self._chosen[:step]], first)
            if varying := self._variation_left(last):
                last["sentence"] = f"{last['sentence']} {what_is_left(varying)}"
                points += [(self.x, self.y, last["given"], None, *point) for point in varying_points(varying)]
        notes = [*self.table.notes, *self._contrast.notes]
        if sentence is not None and first["shape"] not in ("linear", "categories"):
            notes.append(_NOT_A_SLOPE)
        return Findings(
            pl.DataFrame([{name: row[name] for name in RESULT_SCHEMA} for row in rows], RESULT_SCHEMA),
            profiles=pl.DataFrame(points, PROFILE_SCHEMA, orient="row") if plots else None,
            notes=tuple(notes),
            explanations=self._explanations(rows),
        )

    @property
    def _writer(self) -> SentenceWriter:
        workspace = self.workspace
        return SentenceWriter(workspace.columns, workspace.rows_of(None), workspace.dependence, self.settings.seed)

    def _variation_left(self, last: Row) -> Varying | None:
        """Find whether the relation left after the `last` step varies with a given, chosen or top-ranked column."""
        look = self._writer.look(last)
        best = [each.name for each in self._candidates if each.share is not None][:_MODERATORS]
        names = dict.fromkeys([*self.given, *self._chosen, *best])
        return look.varying([self.table.columns[name] for name in names]) if look else None

    def _explanations(self, tests: Sequence[Row]) -> pl.DataFrame:
        """Return a row for each candidate column. `tests` has the test of each step, starting with the first."""
        first = tests[0]
        steps = {name: step for step, name in enumerate(self._chosen, 1)}
        rows = []
        for rank, each in enumerate(self._candidates, 1):
            test = tests[steps[each.name]] if each.name in steps else {}
            restated = {"x": self.x, "y": self.y}.get(each.restates or "")
            share = each.share
            estimate_given_it = None if each.slope is None else each.slope * self._contrast.scale
            if steps.get(each.name) == 1 and test["estimate"] is not None and first["estimate"]:
                # The first chosen column has a real test, whose estimate replaces that of the quick additive model.
                share = 1 - test["estimate"] / first["estimate"]
                estimate_given_it = test["estimate"]
            rows.append(
                {
                    "column": each.name,
                    "rank": rank,
                    "share": share,
                    "estimate": estimate_given_it,
                    "step": steps.get(each.name),
                    "estimate_left": test.get("estimate"),
                    "left_low": test.get("estimate_low"),
                    "left_high": test.get("estimate_high"),
                    "estimate_before": first["estimate"],
                    "outcome": first["outcome"],
                    "contrast": first["contrast"],
                    "remark": restated and f"It holds nearly the same information as {restated}.",
                }
            )
        return pl.DataFrame(rows, EXPLANATION_SCHEMA)
