"""A skeleton search on a table: the search itself, error control over its edges, and their stability."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ...columns.convert import check_declared
from ...columns.names import named_in, resolve, resolve_one
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...core.results import RESULT_SCHEMA, Findings, Triple
from ...core.seeds import stream
from ...engine.batches import Batch
from ...engine.cost import Workload, estimate, width
from ...engine.deadline import Deadline
from ...engine.workspace import Workspace
from ...monitor.readings import readings_of
from .. import correction
from ..counts import Ungrouped
from ..interface import Rounds, Study
from ..request import Request, count_pairs, untested_keys_removed
from ..sentences import with_sentences
from ..table import Table
from ..verdicts import given_nothing, with_verdicts
from .bridges import restore_bridges
from .inquiry import TRIAL_ROWS, Inquiry, trial_of
from .knowledge import Knowledge
from .output.edges import IS_UNDECIDED, correct, edge_table
from .output.redundancy import redundancy_notes
from .scope import Scope
from .settings import SkeletonSettings

# The smallest possible Monte Carlo p-value must be this many times below the level that an edge has to reach.
_HEADROOM = 2
# On a sparse graph, a search fits each column about this many times the number of columns.
_FITS = 2.5
# The size of a conditioning set that the estimate of memory assumes.
_USUAL_SET = 5
# Trials on a sample are used only if the table has more than this many times the sample's rows.
_WORTH_A_TRIAL = 3


class SkeletonStudy(Study[list[Inquiry]]):
    needs_all_rows = True

    def __init__(self, frame: pl.DataFrame, request: Request, settings: SkeletonSettings) -> None:
        self.settings, self.deadline = settings, Deadline(settings.time_limit)
        ungrouped = Ungrouped.of(frame, settings, can_weigh=False)
        self.table = Table.of(ungrouped, request, settings)
        self.scope = scope = Scope(ungrouped.frame, self.table, request, settings)
        every = np.arange(scope.rows, dtype=np.int32)
        halves = {
            f"half {i}": _part(scope, every, 0.5, stream(settings.seed, "half", i)) for i in range(settings.subsamples)
        }
        trials = {
            trial_of(name, size): _part(scope, rows, size / len(rows), stream(settings.seed, "trial"))
            for name, rows in [(None, every), *halves.items()]
            for size in TRIAL_ROWS
            if settings.search == "auto" and len(rows) > _WORTH_A_TRIAL * size and isinstance(settings.binning, str)
        }
        cost = estimate(request.work, scope.rows, settings, [width(column) for column in scope.columns.values()])
        self.workspace = Workspace(scope.columns, halves | trials, settings, cost, scope.dependence)
        # The level under a correction depends on the number of edges, which is guessed from the number of columns.
        level = correction.threshold(
            max(len(scope.children) // 2, 1), len(scope.pairs), settings.correction, settings.alpha
        )
        self.budget = max(settings.permutations, min(math.ceil(_HEADROOM / level), settings.max_permutations))
        self.starved = (self.budget + 1) * level < 1
        self.inquiries = [
            Inquiry(scope, settings, self.workspace, subset, self.budget, self.deadline) for subset in (None, *halves)
        ]

    @staticmethod
    def request(settings: SkeletonSettings, available: Sequence[str], _: Sequence[Triple] | None = None) -> Request:
        check_declared(settings, available)
        target = [] if settings.target is None else [resolve_one(settings.target, available)]
        columns = list(available) if settings.columns is None else resolve(settings.columns, available)
        named = frozenset([*named_in(settings.columns or (), available), *target])
        columns = untested_keys_removed(list(dict.fromkeys([*columns, *target])), named, settings, available)
        if len(columns) < 2 - bool(settings.lags):
            raise InputError("A skeleton needs at least two columns.")
        Knowledge.of(settings, columns)  # refuses unknown names before any data is read
        count, children = len(columns) * (1 + settings.lags), target or columns
        size, depth = len(children) * (1 + settings.subsamples / 2), settings.max_depth
        tests = count_pairs(children, columns) + len(children) * len(columns) * settings.lags
        largest = min(count - 2, _USUAL_SET if depth is None else min(depth, _USUAL_SET))
        work = Workload(count, tests, int(5 * size), largest, _FITS * size)
        return Request(
            columns=columns, work=work, named=named, describe_tests="at most {:,} at depth 0; more go deeper"
        )

    def rehearse(self) -> list[Batch]:
        """Rehearse the search on all rows, and repeat its batches once for every two half-samples."""
        batches = self.inquiries[0].rehearse()
        return batches + batches * (self.settings.subsamples // 2)

    def rounds(self) -> Rounds[list[Inquiry]]:
        for inquiry in self.inquiries:
            yield from inquiry.ask(inquiry.questions(inquiry.graph))
            if self.scope.target is None:  # a search around a target applies the correction as it goes
                correct(inquiry.graph, self.settings.correction)
                restore_bridges(inquiry.graph, self.scope.origin)
            if inquiry.finished and inquiry.subset is None:
                yield from inquiry.describe()
            if not inquiry.finished:
                break
        return self.inquiries[:1] + [half for half in self.inquiries[1:] if half.finished and not half.tests.is_empty()]

    def findings(self, evidence: list[Inquiry], *, plots: bool = False, monitored: bool = False) -> Findings:
        settings, (whole, *halves) = self.settings, evidence

        # Single tests are not corrected for multiple testing. Edges are, each by its largest p-value.
        def passes(p_values: Floats) -> Bools:
            return np.asarray(p_values <= settings.alpha)

        tests, described = (
            with_verdicts(each, given_nothing(whole.tests), passes(each["p_value"].to_numpy()), passes)
            for each in (whole.tests, whole.described)
        )
        described = described.sort(-pl.col("effect").abs(), "x", "y")
        described, _ = with_sentences(described, self.workspace, plots=False)
        # A test that describes an edge takes the place of the same test in the search, unless that had more rows.
        tests = pl.concat([described, tests]).sort("n", descending=True, maintain_order=True)
        tests = tests.unique(["x", "y", "given"], keep="first", maintain_order=True)
        edges = edge_table(whole, [half.graph for half in halves], described, self.table.copies)
        edges = self.table.with_marker_warnings(edges, pl.col("present"))
        if settings.statistic == "auto" and not settings.lags:
            tests, edges = map(self.table.without_needless_warnings, (tests, edges))
        notes = self.scope.notes + redundancy_notes(whole)
        if late := edges.filter(IS_UNDECIDED).height:
            notes.append(
                f"The time limit of {settings.time_limit:g} s ended the search. {late:,} pairs are undecided: they "
                "are kept as edges, with the status untested."
                + " The guide's model took all the time, and is not kept: a next run needs a longer limit."
                * whole.hurried
            )
        elif len(halves) < settings.subsamples:
            notes.append(f"The time limit left room for {len(halves)} of the {settings.subsamples} half-samples.")
        if whole.graph.cut_short:
            notes.append(
                f"The search stopped at depth {settings.max_depth}. A larger max_depth could remove more edges."
            )
        if self.starved and (tests["method"] == "monte-carlo").any():
            notes.append(f"{self.budget:,} permutations may be too few to keep an edge; raise max_permutations.")
        results = tests.with_columns(p_adjusted=pl.lit(None, pl.Float64))
        results = results.sort("x", "y", pl.col("given").list.len(), pl.col("given").list.join("\0"))
        rows: dict[str | None, int] = {None: self.scope.rows}
        readings = readings_of(results, self.table.typed, rows, self.scope.columns) if monitored else None
        findings = Findings(results.select(RESULT_SCHEMA.names()), edges, notes=tuple(notes), readings=readings)
        return replace(findings, target=self.scope.target, finished=all(inquiry.finished for inquiry in self.inquiries))


def _part(scope: Scope, rows: Ints, share: float, rng: np.random.Generator) -> Ints:
    """Sample a `share` of the `rows`: whole clusters, one unbroken stretch of time, or else single rows."""
    keys = scope.dependence.declared.keys if scope.dependence.declared else ()
    units = np.unique(keys[0].codes[rows] if keys else np.argsort(scope.order)[rows], return_inverse=True)[1]
    count = int(units.max()) + 1
    size = max(int(count * share), 1)
    chosen = (
        np.arange(size) + rng.integers(count - size + 1) if keys and keys[0].is_time else rng.permutation(count)[:size]
    )
    return rows[np.isin(units, chosen)]
