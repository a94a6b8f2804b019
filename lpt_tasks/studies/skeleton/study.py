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
from ...core.findings import Findings
from ...core.results import RESULT_SCHEMA, Triple
from ...core.seeds import stream
from ...engine.batches import Batch
from ...engine.cost import Workload, estimate, width
from ...engine.deadline import Deadline
from ...engine.workspace import Workspace
from .. import correction
from ..counts import Ungrouped
from ..interface import Rounds, Study
from ..request import Request, count_pairs, without_structure_columns
from ..sentences import with_sentences
from ..table import Table
from ..verdicts import given_nothing, with_verdicts
from .bridges import restore_bridges
from .inquiry import TRIAL_ROWS, Inquiry, trial_name
from .knowledge import Knowledge
from .output.edges import IS_UNDECIDED, apply_correction, edge_table
from .output.gaps import gap_notes
from .output.redundancy import redundancy_notes
from .output.summary import skeleton_sections
from .rehearsal import Rehearsal
from .scope import Scope
from .settings import SkeletonSettings

# The smallest possible Monte Carlo p-value must be this many times below the level that an edge has to reach.
_HEADROOM = 2
# On a sparse graph, a search fits each column about this many times the number of columns.
_FITS_PER_COLUMN = 2.5
# The distinct conditioning sets that the estimate of cost assumes for each column.
_SETS_PER_COLUMN = 5
# The size of a conditioning set that the estimate of memory assumes.
_USUAL_SET = 5
# Trials on a sample are used only if the table has more than this many times the sample's rows.
_WORTH_A_TRIAL = 3


class SkeletonStudy(Study[list[Inquiry]]):
    needs_all_rows = True
    sections = staticmethod(skeleton_sections)

    def __init__(self, frame: pl.DataFrame, request: Request, settings: SkeletonSettings) -> None:
        self.settings = settings
        self.deadline = Deadline(settings.time_limit)
        ungrouped = Ungrouped.of(frame, settings, can_weigh=False)
        self.table = Table.of(ungrouped, request, settings)
        self.scope = scope = Scope(ungrouped.frame, self.table, request, settings)
        all_rows = np.arange(scope.rows, dtype=np.int32)
        halves = {
            f"half {i}": _sample_rows(scope, all_rows, 0.5, stream(settings.seed, "half", i))
            for i in range(settings.subsamples)
        }
        trials = _trial_samples(scope, [(None, all_rows), *halves.items()], settings)
        cost = estimate(request.work, scope.rows, settings, [width(column) for column in scope.columns.values()])
        self.workspace = Workspace(scope.columns, halves | trials, settings, cost, scope.dependence)
        # The level under a correction depends on the number of edges, which is guessed from the number of columns.
        likely_edges = max(len(scope.children) // 2, 1)
        level = correction.threshold(likely_edges, len(scope.pairs), settings.correction, settings.alpha)
        needed = min(math.ceil(_HEADROOM / level), settings.max_permutations)
        self.permutations = max(settings.permutations, needed)
        self.has_too_few_permutations = (self.permutations + 1) * level < 1
        self.inquiries = [
            Inquiry(scope, settings, self.workspace, subset, self.permutations, self.deadline)
            for subset in (None, *halves)
        ]

    @staticmethod
    def request(settings: SkeletonSettings, available: Sequence[str], _: Sequence[Triple] | None = None) -> Request:
        check_declared(settings, available)
        target = [] if settings.target is None else [resolve_one(settings.target, available)]
        columns = list(available) if settings.columns is None else resolve(settings.columns, available)
        named = frozenset([*named_in(settings.columns or (), available), *target])
        with_target = list(dict.fromkeys([*columns, *target]))
        columns = without_structure_columns(with_target, named, settings, available)
        fewest_columns = 1 if settings.lags else 2
        if len(columns) < fewest_columns:
            raise InputError("A skeleton needs at least two columns.")
        Knowledge.of(settings, columns)  # refuses unknown names before any data is read
        work = _workload(columns, target or columns, settings)
        return Request(
            columns=columns, work=work, named=named, describe_tests="at most {:,} at depth 0; more go deeper"
        )

    def rehearse(self) -> list[Batch]:
        """Rehearse the search on all rows, and repeat its batches once for every two half-samples."""
        batches = Rehearsal(self.inquiries[0]).expected_batches()
        return batches + batches * (self.settings.subsamples // 2)

    def rounds(self) -> Rounds[list[Inquiry]]:
        for inquiry in self.inquiries:
            yield from inquiry.ask(inquiry.questions())
            if self.scope.target is None:  # a search around a target applies the correction as it goes
                apply_correction(inquiry.graph, self.settings.correction)
                restore_bridges(inquiry.graph, self.scope.origin)
            if inquiry.finished and inquiry.subset is None:
                yield from inquiry.describe()
            if not inquiry.finished:
                break
        whole, *halves = self.inquiries
        complete_halves = [half for half in halves if half.finished and not half.tests.is_empty()]
        return [whole, *complete_halves]

    def findings(self, evidence: list[Inquiry], *, plots: bool) -> Findings:
        settings = self.settings
        whole, *halves = evidence

        # Single tests are not corrected for multiple testing. Edges are, each by its largest p-value.
        def passes(p_values: Floats) -> Bools:
            return np.asarray(p_values <= settings.alpha)

        def judged(tests: pl.DataFrame) -> pl.DataFrame:
            return with_verdicts(tests, given_nothing(whole.tests), passes(tests["p_value"].to_numpy()), passes)

        tests = judged(whole.tests)
        described = judged(whole.described)
        described = described.sort(-pl.col("effect").abs(), "x", "y")
        described, _ = with_sentences(described, self.workspace, closely=False, plots=False)
        # A test that describes an edge takes the place of the same test in the search, unless that had more rows.
        tests = pl.concat([described, tests]).sort("n", descending=True, maintain_order=True)
        tests = tests.unique(["x", "y", "given"], keep="first", maintain_order=True)
        edges = edge_table(whole, [half.graph for half in halves], described, self.table.duplicates_warning)
        edges = self.table.with_marker_warnings(edges, pl.col("present"))
        tests = self.scope.with_cautions(tests)
        redundancy = redundancy_notes(whole)
        notes = self.scope.notes + redundancy.notes + gap_notes(whole)
        notes += self._notes_on_limits(whole, len(halves), tests, edges)
        results = tests.with_columns(p_adjusted=pl.lit(None, pl.Float64))
        results = results.sort("x", "y", pl.col("given").list.len(), pl.col("given").list.join("\0"))
        findings = Findings(results.select(RESULT_SCHEMA.names()), edges, notes=tuple(notes), measured=results)
        findings = replace(findings, alerts=redundancy.on_target)
        return replace(findings, target=self.scope.target, finished=all(inquiry.finished for inquiry in self.inquiries))

    def _notes_on_limits(self, whole: Inquiry, halves_done: int, tests: pl.DataFrame, edges: pl.DataFrame) -> list[str]:
        """Say where the limits on time, depth and permutations affected the result."""
        settings = self.settings
        notes = []
        if undecided := edges.filter(IS_UNDECIDED).height:
            note = (
                f"The time limit of {settings.time_limit:g} s ended the search. {undecided:,} pairs are undecided: "
                "they are kept as edges, with the status untested."
            )
            if whole.order_timed_out:
                note += " The guide's model took all the time, and is not kept: a next run needs a longer limit."
            notes.append(note)
        elif halves_done < settings.subsamples:
            notes.append(f"The time limit left room for {halves_done} of the {settings.subsamples} half-samples.")
        if whole.graph.cut_short:
            notes.append(
                f"The search stopped at depth {settings.max_depth}. A larger max_depth could remove more edges."
            )
        if self.has_too_few_permutations and (tests["method"] == "monte-carlo").any():
            notes.append(f"{self.permutations:,} permutations may be too few to keep an edge; raise max_permutations.")
        return notes


def _workload(columns: Sequence[str], children: Sequence[str], settings: SkeletonSettings) -> Workload:
    """Guess the work of finding the neighbours of the `children`. A half-sample counts as half a search."""
    columns_with_lags = len(columns) * (1 + settings.lags)
    searched_columns = len(children) * (1 + settings.subsamples / 2)
    lagged_pairs = len(children) * len(columns) * settings.lags
    usual_set = _USUAL_SET if settings.max_depth is None else min(settings.max_depth, _USUAL_SET)
    return Workload(
        columns=columns_with_lags,
        tests=count_pairs(children, columns) + lagged_pairs,
        sets=int(_SETS_PER_COLUMN * searched_columns),
        largest_set=min(columns_with_lags - 2, usual_set),
        fits=_FITS_PER_COLUMN * searched_columns,
    )


def _trial_samples(
    scope: Scope, subsets: Sequence[tuple[str | None, Ints]], settings: SkeletonSettings
) -> dict[str, Ints]:
    """Return the samples for trials, by name, of those `subsets` that are long enough to need them."""
    if settings.search != "auto" or not isinstance(settings.binning, str):
        return {}
    samples = {}
    for name, rows in subsets:
        for size in TRIAL_ROWS:
            if len(rows) > _WORTH_A_TRIAL * size:
                rng = stream(settings.seed, "trial")
                samples[trial_name(name, size)] = _sample_rows(scope, rows, size / len(rows), rng)
    return samples


def _sample_rows(scope: Scope, rows: Ints, share: float, rng: np.random.Generator) -> Ints:
    """Sample a `share` of the `rows`: whole clusters, one unbroken stretch of time, or else single rows."""
    keys = scope.dependence.declared.keys if scope.dependence.declared else ()
    units = keys[0].codes[rows] if keys else np.argsort(scope.row_order)[rows]
    units = np.unique(units, return_inverse=True)[1]  # numbered from 0, without gaps
    count = int(units.max()) + 1
    size = max(int(count * share), 1)
    if keys and keys[0].is_time:
        start = rng.integers(count - size + 1)
        chosen = np.arange(size) + start
    else:
        chosen = rng.permutation(count)[:size]
    return rows[np.isin(units, chosen)]
