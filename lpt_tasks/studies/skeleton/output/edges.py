"""A search's table of pairs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ....core.results import EDGE_SCHEMA, ESTIMATE_SCHEMA, TEST_SCHEMA
from ....settings.analysis import Correction
from ... import correction
from ..graph import Graph
from ..inquiry import Inquiry
from ..knowledge import Pair

_OUT_OF_TIME = "The time limit was reached before the tests of this pair, which might have removed its edge."
IS_UNDECIDED = pl.col("warnings").list.contains(_OUT_OF_TIME)
_SPOUSE = (
    "This column tells something about the target once the target's neighbours are accounted for. "
    "It may share a consequence with the target, or have effects on it that cancel."
)
IS_SPOUSE = pl.col("warnings").list.contains(_SPOUSE)
_DETERMINED = "The separating set determines one of the two columns, so nothing was left to test."
IS_DETERMINED = pl.col("warnings").list.contains(_DETERMINED)
_SHORT = "In short series that were centred, a negative relation to the own past can come from the centring."
_BY_CHANCE = "Among this many pairs, chance alone could give an edge with such a p-value."
_RESTORED = (
    "These columns are plainly related, but several hold the same information and each explains the others away. "
    "This pair is the strongest; the direct link may be another."
)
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
)


def adjusted(graph: Graph, method: Correction) -> dict[Pair, float]:
    """Return each pair's p-value, corrected for multiple testing.

    An edge has the largest p-value of its tests, and a separated pair has one above the level, so the usual corrections
    apply. For a false discovery rate, the pairs within one time step are a family of their own, which more lags do not
    enlarge.
    """
    largest = {edge: p for edge in graph.answers if (p := graph.p_value(edge)) is not None}
    is_apart = {edge: method in ("bh", "by") and graph.known.past.isdisjoint(edge) for edge in largest}
    found = dict[Pair, float]()
    for family in ([edge for edge in largest if is_apart[edge] == apart] for apart in (True, False)):
        p_values = correction.adjusted(np.array([largest[edge] for edge in family]), method)
        found |= zip(family, p_values.tolist(), strict=True)
    return found


def correct(graph: Graph, method: Correction) -> None:
    """Remove the edges that the correction does not support."""
    for edge, p_value in adjusted(graph, method).items():
        if p_value > graph.alpha and edge not in graph.held - graph.settled:
            graph.remove(edge)


def edge_table(inquiry: Inquiry, halves: Sequence[Graph], described: pl.DataFrame, copies: str | None) -> pl.DataFrame:
    """A row for each pair: the edges first, and the strongest of those first.

    An edge takes its effect and estimate from its test in `described`, if it has one.
    """
    graph, scope, settings = inquiry.graph, inquiry.scope, inquiry.settings
    p_adjusted, by_chance = adjusted(graph, settings.correction), adjusted(graph, "bh")
    kept = Counter(edge for half in halves for edge in half.edges)
    marks, tests = inquiry.marks if settings.orient else {}, _deciding_tests(inquiry)
    tests |= {(row["x"], row["y"]): row for row in described.iter_rows(named=True) if graph.has((row["x"], row["y"]))}
    rows = []
    for edge in scope.pairs:
        test, present = tests.get(edge, {}), graph.has(edge)
        status, warnings = _status(graph, edge)
        warnings += [_BY_CHANCE] * (present and by_chance.get(edge, 0) > settings.alpha)
        (x, lag), (y, _) = sorted((scope.origin[end] for end in edge), key=lambda origin: -origin[1])
        warnings += [_SHORT] * (present and x == y and x in scope.biased and (test.get("effect") or 0) < 0)
        rows.append(
            {name: test.get(name) for name in _FROM_TEST}
            | {
                "x": x,
                "y": y,
                "lag": lag,
                "present": present,
                "p_value": graph.p_value(edge),
                "p_adjusted": p_adjusted.get(edge),
                "separating_set": test["given"] if not present and status == "ok" else None,
                "orientation": "->" if lag and present else marks.get(edge),
                "stability": kept[edge] / len(halves) if halves else None,
                "status": status,
                "warnings": [*test.get("warnings", ()), *warnings, *([copies] if copies and present else [])],
            }
        )
    strength = pl.when("present").then(-pl.col("effect").abs())
    return pl.DataFrame(rows, EDGE_SCHEMA).sort(
        ~pl.col("present"), IS_UNDECIDED, strength, "x", "y", "lag", nulls_last=True
    )


def _deciding_tests(inquiry: Inquiry) -> dict[Pair, dict[str, Any]]:
    sets = {edge: inquiry.graph.deciding(edge) for edge in inquiry.graph.answers}
    chosen = [(*edge, list(inquiry.scope.with_past(edge, given))) for edge, given in sets.items() if given is not None]
    keys = pl.DataFrame(chosen, {name: TEST_SCHEMA[name] for name in ("x", "y", "given")}, orient="row")
    return {(row["x"], row["y"]): row for row in keys.join(inquiry.tests, keys.columns).iter_rows(named=True)}


def _status(graph: Graph, edge: Pair) -> tuple[str, list[str]]:
    if edge in graph.known.forbidden or edge in graph.known.required:
        return "required" if graph.has(edge) else "forbidden", []
    if not graph.has(edge):
        if graph.separators(edge):
            return "ok", [_SPOUSE] * (edge in graph.spouses)
        return ("ok", [_DETERMINED]) if graph.p_value(edge) is None else ("corrected", [])
    if edge not in graph.settled:
        return "untested", [_OUT_OF_TIME]
    if edge in graph.restored:
        return "untested", [_RESTORED]
    if lost := graph.unanswered(edge):
        return "untested", [
            f"{lost:,} of its tests could not be run, or had too few rows, and might have removed this edge."
        ]
    if graph.p_values(edge).get((), 0) > graph.alpha:
        return "ok", ["The two columns show no relation by themselves, only once others are accounted for."]
    return "ok", []
