"""A search's table of pairs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ....core.results import CAUTIONS, EDGE_SCHEMA, ESTIMATE_SCHEMA, FACTS, TEST_SCHEMA
from ....settings.analysis import Correction
from ... import correction
from ..graph import Graph
from ..inquiry import Inquiry
from ..knowledge import Pair

IS_UNDECIDED = pl.col("status_detail").eq_missing("out_of_time")
IS_SPOUSE = pl.col("status_detail").eq_missing("spouse")
IS_DETERMINED = pl.col("status_detail").eq_missing("determined")

_OUT_OF_TIME = "The time limit was reached before the tests of this pair, which might have removed its edge."
_SPOUSE = (
    "This column tells something about the target once the target's neighbours are accounted for. "
    "It may share a consequence with the target, or have effects on it that cancel."
)
_DETERMINED = "The separating set determines one of the two columns, so nothing was left to test."
_SHORT_SERIES = "In short series that were centred, a negative relation to the own past can come from the centring."
_BY_CHANCE = "Among this many pairs, chance alone could give an edge with such a p-value."
_RESTORED = (
    "These columns are plainly related, but several hold the same information and each explains the others away. "
    "This pair is the strongest; the direct link may be another."
)
# The fields that a pair's row copies from one of its tests.
_FROM_TEST = (
    "effect",
    "effect_se",
    "shape",
    "response",
    "units",
    "structure",
    "effect_low",
    "effect_high",
    *ESTIMATE_SCHEMA,
    *FACTS,
)


def adjusted(graph: Graph, method: Correction) -> dict[Pair, float]:
    """Return each pair's p-value, corrected for multiple testing.

    An edge has the largest p-value of its tests, and a separated pair has one above the level, so the usual corrections
    apply. For a false discovery rate, the pairs within one time step are a family of their own, which more lags do not
    enlarge.
    """
    largest = {edge: p for edge in graph.answers if (p := graph.p_value(edge)) is not None}
    same_step: list[Pair] = []
    others: list[Pair] = []
    for edge in largest:
        if method in ("bh", "by") and graph.known.past.isdisjoint(edge):
            same_step.append(edge)
        else:
            others.append(edge)
    found = dict[Pair, float]()
    for family in (same_step, others):
        p_values = correction.adjusted(np.array([largest[edge] for edge in family]), method)
        found |= zip(family, p_values.tolist(), strict=True)
    return found


def apply_correction(graph: Graph, method: Correction) -> None:
    """Remove the edges that the correction does not support, except held edges that the search has not settled."""
    undecided = graph.held - graph.settled
    for edge, p_value in adjusted(graph, method).items():
        if p_value > graph.alpha and edge not in undecided:
            graph.remove(edge)


def edge_table(
    inquiry: Inquiry, halves: Sequence[Graph], described: pl.DataFrame, duplicated_rows: str | None
) -> pl.DataFrame:
    """A row for each pair: the edges first, and the strongest of those first.

    An edge takes its effect and estimate from its test in `described`, if it has one. If the table has
    `duplicated_rows`, every edge gets that warning.
    """
    graph, scope, settings = inquiry.graph, inquiry.scope, inquiry.settings
    p_adjusted = adjusted(graph, settings.correction)
    q_values = adjusted(graph, "bh")
    halves_with_edge = Counter(edge for half in halves for edge in half.edges)
    marks = inquiry.marks if settings.orient else {}
    tests = _deciding_tests(inquiry)
    tests |= {edge: test for edge, test in _by_pair(described).items() if graph.has(edge)}
    rows = []
    for edge in scope.pairs:
        test = tests.get(edge, {})
        present = graph.has(edge)
        earlier_first = sorted((scope.origin[end] for end in edge), key=lambda origin: -origin[1])
        (x, lag), (y, _) = earlier_first
        status, detail, warnings = _status(graph, edge)
        if present:
            if q_values.get(edge, 0) > settings.alpha:
                warnings.append(_BY_CHANCE)
            if x == y and x in scope.biased and (test.get("effect") or 0) < 0:
                warnings.append(_SHORT_SERIES)
            if duplicated_rows:
                warnings.append(duplicated_rows)
        from_test = {name: test.get(name) for name in _FROM_TEST}
        from_search = {
            "x": x,
            "y": y,
            "lag": lag,
            "present": present,
            "p_value": graph.p_value(edge),
            "p_adjusted": p_adjusted.get(edge),
            "separating_set": test["given"] if not present and status == "ok" else None,
            "orientation": "->" if lag and present else marks.get(edge),
            "stability": halves_with_edge[edge] / len(halves) if halves else None,
            "status": status,
            "status_detail": detail,
            "accounted_for": test.get("given"),
            "cautions": test.get("cautions", 0),
            "warnings": [*test.get("warnings", ()), *warnings],
        }
        rows.append(from_test | from_search)
    table = scope.with_cautions(pl.DataFrame(rows, {**EDGE_SCHEMA, **CAUTIONS}))
    strongest_first = pl.when("present").then(-pl.col("effect").abs())
    return table.sort(~pl.col("present"), IS_UNDECIDED, strongest_first, "x", "y", "lag", nulls_last=True)


def _deciding_tests(inquiry: Inquiry) -> dict[Pair, dict[str, Any]]:
    """Return the row of the test that decided each pair."""
    deciding = []
    for edge in inquiry.graph.answers:
        given = inquiry.graph.deciding_set(edge)
        if given is not None:
            deciding.append((*edge, list(inquiry.scope.with_past(edge, given))))
    schema = {name: TEST_SCHEMA[name] for name in ("x", "y", "given")}
    keys = pl.DataFrame(deciding, schema, orient="row")
    return _by_pair(keys.join(inquiry.tests, keys.columns))


def _by_pair(tests: pl.DataFrame) -> dict[Pair, dict[str, Any]]:
    return {(row["x"], row["y"]): row for row in tests.iter_rows(named=True)}


def _status(graph: Graph, edge: Pair) -> tuple[str, str | None, list[str]]:
    """Return the pair's `status` and `status_detail`, and the warnings that explain them."""
    if edge in graph.known.forbidden or edge in graph.known.required:
        status = "required" if graph.has(edge) else "forbidden"
        return status, None, []
    if not graph.has(edge):
        if graph.separators(edge):
            return ("ok", "spouse", [_SPOUSE]) if edge in graph.spouses else ("ok", None, [])
        if graph.p_value(edge) is None:
            return "ok", "determined", [_DETERMINED]
        return "corrected", None, []
    if edge not in graph.settled:
        return "untested", "out_of_time", [_OUT_OF_TIME]
    if edge in graph.restored:
        return "untested", None, [_RESTORED]
    if unanswered := graph.count_unanswered(edge):
        why = f"{unanswered:,} of its tests could not be run, or had too few rows, and might have removed this edge."
        return "untested", None, [why]
    if graph.is_unrelated_alone(edge):
        return "ok", None, ["The two columns show no relation by themselves, only once others are accounted for."]
    return "ok", None, []
