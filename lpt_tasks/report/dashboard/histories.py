"""Each test's or edge's figures through the last runs, as the JSON values that the page plots."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import polars as pl

from ...words.wording import Row
from .rows import DIGITS, Json, dicts, estimate, id_of
from .selection import Selection


def histories(selection: Selection) -> dict[str, Json]:
    """Return the history of each test or edge, by its id."""
    order = {run_id: index for index, run_id in enumerate(selection.history_runs["run_id"])}
    by_key = defaultdict[str, list[Row | None]](lambda: [None] * len(order))
    for row in dicts(selection.history.filter(pl.col("significant").is_not_null())):
        by_key[row["key"]][order[row["run_id"]]] = row
    return {id_of(key): _history(runs, selection.kind) for key, runs in by_key.items()}


def _history(runs: Sequence[Row | None], kind: str) -> Json:
    """Return the series of a test's correlations, and that of its effects unless those say the same.

    Each series is of one measure. So effects lose their sign if any run's has none, and a run whose correlation is of
    another level than the last one's leaves a gap.
    """
    answered = [row for row in runs if row]
    correlated = [row for row in answered if row.get("correlation") is not None]
    levels = correlated[-1]["levels"] if correlated else None
    is_signed = levels is None and all(row["shape"] == "linear" for row in answered)
    says_the_same = is_signed and kind == "screen" and len(correlated) == len(answered)

    def correlation(row: Row | None) -> list[Any] | None:
        if not row or row.get("correlation") is None or row["levels"] != levels:
            return None
        band = None if row["usual_low"] is None else [round(row[end], DIGITS) for end in ("usual_low", "usual_high")]
        return _point(
            {**row, "effect": row["correlation"], "effect_se": row["correlation_se"], "shape": "linear"}, band
        )

    def effect(row: Row | None) -> list[Any] | None:
        return _point(row if is_signed else {**row, "shape": None}) if row else None

    return {
        "levels": levels,
        "correlations": [*map(correlation, runs)] if correlated else None,
        "effects": None if says_the_same else [*map(effect, runs)],
    }


def _point(row: Row, band: list[float] | None = None) -> list[Any]:
    """A point is a list and not an object, to keep the page small. `historyChart` reads it in this order."""
    return [*estimate(row).values(), row["significant"], band]
