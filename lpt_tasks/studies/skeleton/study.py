"""A skeleton search on a table: the search itself, error control over its edges, and their stability."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from ...columns.convert import check_declared
from ...columns.names import named_in, resolve
from ...columns.structure import Dependence
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.results import BATCH_SCHEMA, EDGE_SCHEMA, RESULT_SCHEMA, TEST_SCHEMA, Findings, Triple
from ...core.seeds import stream
from ...engine.batches import Family
from ...engine.cost import Workload, estimate
from ...engine.workspace import Workspace
from .. import correction
from ..interface import Rounds, Study
from ..request import Request, count_pairs, untested_keys_removed
from ..table import Table
from .knowledge import Knowledge, Pair
from .orient import orient
from .redundancy import redundancy_notes
from .search import Adjacencies, search
from .settings import SkeletonSettings

# The smallest possible Monte Carlo p-value must be this many times below the level that an edge has to reach.
_HEADROOM = 2
_SURE = 2.0  # standard errors past the level, at which a test would hardly miss an effect
# A search fits each column about this many times, for each column that there is, if the graph is sparse.
_FITS = 2.5
# The graph and the tests on all rows, and then on each half-sample.
Searches = list[tuple[Adjacencies, pl.DataFrame]]


class SkeletonStudy(Study[Searches]):
    def __init__(self, frame: pl.DataFrame, request: Request, settings: SkeletonSettings) -> None:
        self.settings, self.known = settings, Knowledge.of(settings, request.columns)
        self.table = table = Table.of(frame, request, settings)
        self.names = sorted(table.columns)
        if len(self.names) < 2:
            raise table.too_few()
        if lost := sorted({name for edge in self.known.required for name in edge} & set(table.skipped)):
            raise InputError(
                f"A required edge needs the column {lost[0]!r}, which is skipped: {table.skipped[lost[0]]}."
            )
        n = frame.height
        halves = {
            f"half {i}": _half(table.dependence, n, stream(settings.seed, "half", i))
            for i in range(settings.subsamples)
        }
        self.workspace = Workspace(
            table.columns, halves, settings, estimate(request.work, n, settings, table.widths), table.dependence
        )
        self.pairs = list(combinations(self.names, 2))
        # A connected graph has about as many edges as columns, which sets the level under a correction.
        level = correction.threshold(len(self.names) // 2, len(self.pairs), settings.correction, settings.alpha)
        self.budget = max(settings.permutations, min(math.ceil(_HEADROOM / level), settings.max_permutations))
        self.starved = (self.budget + 1) * level < 1

    @staticmethod
    def request(settings: SkeletonSettings, available: Sequence[str], _: Sequence[Triple] | None = None) -> Request:
        check_declared(settings, available)
        columns = list(available) if settings.columns is None else resolve(settings.columns, available)
        named = frozenset(named_in(settings.columns or (), available))
        columns = untested_keys_removed(columns, named, settings, available)
        if (count := len(columns)) < 2:
            raise InputError("A skeleton needs at least two columns.")
        Knowledge.of(settings, columns)  # refuses unknown names before any data is read
        size, depth = count * (1 + settings.subsamples / 2), 5 if settings.max_depth is None else settings.max_depth
        work = Workload(count, count_pairs(columns, columns), int(5 * size), min(count - 2, depth), _FITS * size)
        return Request(
            columns=columns, work=work, named=named, describe_tests="at most {:,} at depth 0; more go deeper"
        )

    def rounds(self) -> Rounds[Searches]:
        searches = []
        for subset in (None, *self.workspace.subsets):
            searches.append((yield from self._search(subset)))
        return searches

    def findings(self, evidence: Searches, *, plots: bool = False) -> Findings:
        settings, (graph, tests) = self.settings, evidence[0]
        p_adjusted, *_ = [self._correct(each) for each, _ in evidence]
        kept = Counter(edge for half, _ in evidence[1:] for edge in half.edges)
        marks = orient(graph, self.known) if settings.orient else {}
        deciding = pl.DataFrame(
            [(*edge, list(given)) for edge, (_, given) in graph.largest.items()],
            {name: TEST_SCHEMA[name] for name in ("x", "y", "given")},
            orient="row",
        ).join(tests, ["x", "y", "given"])
        details = {(row["x"], row["y"]): row for row in deciding.iter_rows(named=True)}
        rows = [
            {
                **self._edge(graph, edge, details.get(edge, {})),
                "p_adjusted": None if math.isnan(adjusted) else float(adjusted),
                "orientation": marks.get(edge),
                "stability": kept[edge] / settings.subsamples if settings.subsamples else None,
            }
            for edge, adjusted in zip(self.pairs, p_adjusted, strict=True)
        ]
        edges = pl.DataFrame(rows, EDGE_SCHEMA)
        strength = pl.when("present").then(-pl.col("effect").abs())
        edges = edges.sort(~pl.col("present"), strength, "x", "y", nulls_last=True)
        notes = self.table.notes + redundancy_notes(tests)
        if graph.cut_short:
            notes.append(
                f"The search stopped at depth {settings.max_depth}. A larger max_depth could remove more edges."
            )
        if self.starved and (tests["method"] == "monte-carlo").any():
            notes.append(f"{self.budget:,} permutations may be too few to keep an edge; raise max_permutations.")
        # Single tests are not corrected: an edge is, by its largest p-value.
        significant = (pl.col("p_value") <= settings.alpha).fill_null(False)
        results = tests.with_columns(p_adjusted=pl.lit(None, pl.Float64), significant=significant)
        results = results.sort("x", "y", pl.col("given").list.len(), pl.col("given").list.join("\0"))
        return Findings(results.select(RESULT_SCHEMA.names()), edges, notes=tuple(notes), **self.table.parts(results))

    def _search(self, subset: str | None) -> Rounds[tuple[Adjacencies, pl.DataFrame]]:
        questions = search(self.names, self.settings.alpha, self.settings.max_depth, self.known)
        tables, answers = [pl.DataFrame(schema=BATCH_SCHEMA)], None
        while True:
            try:
                triples = next(questions) if answers is None else questions.send(answers)
            except StopIteration as end:
                return end.value, pl.concat(tables)
            tables.append(pl.concat((yield self.workspace.batches(Family.listing(triples, subset), self.budget))))
            self.workspace.cache.clear()
            verdicts = _without_weak_tests(tables[-1], tables[1], self.settings.alpha)
            p = {(x, y, tuple(given)): p for x, y, given, p in verdicts.iter_rows()}
            answers = [p[triple] for triple in triples]

    def _correct(self, graph: Adjacencies) -> Floats:
        """Remove the edges that the correction does not support, and return every pair's adjusted p-value."""
        settings = self.settings
        # An absent edge's largest p-value is at least that of a true null, so these can be corrected as usual.
        largest = np.array([graph.largest.get(edge, (np.nan,))[0] for edge in self.pairs])
        p_adjusted = correction.adjusted(largest, settings.correction)
        for i in np.flatnonzero(p_adjusted > settings.alpha):
            graph.remove(self.pairs[i])
        return p_adjusted

    def _edge(self, graph: Adjacencies, edge: Pair, test: dict[str, Any]) -> dict[str, Any]:
        present, warnings = edge[1] in graph.neighbours[edge[0]], list(test.get("warnings", ()))
        if edge in self.known.forbidden or edge in self.known.required:
            status = "required" if present else "forbidden"
        elif present and edge in graph.not_run:
            status = "untested"
            lost = f"{graph.not_run[edge]:,} of its tests could not be run, or had too few rows,"
            warnings.append(f"{lost} and might have removed this edge.")
        else:
            status = "ok" if present or edge in graph.separators else "corrected"
        return {
            **{
                name: test.get(name)
                for name in (
                    "p_value",
                    "effect",
                    "effect_se",
                    "shape",
                    "response",
                    "units",
                    "structure",
                    "effect_low",
                    "effect_high",
                )
            },
            "x": edge[0],
            "y": edge[1],
            "present": present,
            "separating_set": test["given"] if edge in graph.separators else None,
            "status": status,
            "warnings": [*warnings, self.table.copies] if self.table.copies and present else warnings,
        }


def _without_weak_tests(tests: pl.DataFrame, plain: pl.DataFrame, alpha: float) -> pl.DataFrame:
    """The p-values, but none where gaps in the given columns left too few rows to see the pair's `plain` effect."""
    both = tests.join(plain.select("x", "y", all_rows="n", size=pl.col("effect").abs()), ["x", "y"], how="left")
    blind = pl.col("size") * pl.col("n").sqrt() < _SURE - float(ndtri(alpha / 2))
    weak = (2 * pl.col("n") < pl.col("all_rows")) & blind & (pl.col("p_value") > alpha)
    return both.select("x", "y", "given", pl.when(~weak.fill_null(False)).then("p_value"))


def _half(dependence: Dependence, n: int, rng: np.random.Generator) -> Ints:
    """Half of the rows, of the clusters, or of the time in one stretch."""
    keys = dependence.declared.keys if dependence.declared else ()
    units = keys[0].codes if keys else np.arange(n)
    count = int(units.max()) + 1
    chosen = (
        np.arange(count // 2) + rng.integers(count - count // 2 + 1)
        if keys and keys[0].is_time
        else rng.permutation(count)[: count // 2]
    )
    return np.flatnonzero(np.isin(units, chosen)).astype(np.int32)
