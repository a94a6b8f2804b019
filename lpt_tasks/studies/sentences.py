"""The sentences of a study's tests, and the plots of its strongest findings."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from typing import Any

import polars as pl

from ..citests.findings import SentenceWriter
from ..core.results import ESTIMATE_FACTS, ESTIMATE_SCHEMA, FACTS, PROFILE_SCHEMA, WORDING_SCHEMA
from ..core.threads import one_blas_thread
from ..engine.workspace import Workspace
from ..estimates.sentences import sentence

# This many of the strongest findings are examined on their rows, for a fuller sentence and a plot.
LOOKED_AT = 24
_NEEDED = ("x", "y", "given", "segment", "effect", "shape", "response", "verdict")


def with_sentences(
    tests: pl.DataFrame,
    workspace: Workspace,
    *,
    closely: bool,
    plots: bool,
    most: int = LOOKED_AT,
    unseen: Collection[str] = (),
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the `tests` with a sentence for each finding or explained relation, and the points of the plots.

    The `tests` must have their verdicts, and be sorted with the strongest findings first. The first `most` are examined
    on their rows. That is not possible for a column that is `unseen` or a segment that the workspace lacks. All other
    sentences are made from the test's result alone. With `closely`, even a linear finding is searched for a bend.
    """

    @cache
    def writer_for(segment: str | None) -> SentenceWriter:
        return SentenceWriter(
            workspace.columns, workspace.rows_of(segment), workspace.dependence, workspace.settings.seed
        )

    needs_sentence = pl.col("estimate").is_not_null() & (pl.col("significant") | (pl.col("verdict") == "explained"))
    rows = tests.select(*_NEEDED, *ESTIMATE_SCHEMA, *FACTS, *WORDING_SCHEMA, "significant").with_row_index()
    rows = rows.filter(needs_sentence)
    is_seen = ~pl.col("x").is_in([*unseen]) & ~pl.col("y").is_in([*unseen])
    is_seen &= pl.col("segment").is_in([*workspace.subsets]).fill_null(True)
    # Consecutive tests with the same segment and given columns share a sample and its fit.
    to_examine = rows.filter(is_seen).head(most).sort("segment", pl.col("given").list.join("\0"), "index")

    examined: dict[int, dict[str, Any]] = {}
    points: list[tuple[Any, ...]] = []
    with one_blas_thread():
        for row in to_examine.iter_rows(named=True):
            wording = writer_for(row["segment"]).wording(row, closely=closely, plots=plots)
            examined[row["index"]] = row | wording.fields
            points += [(row["x"], row["y"], row["given"], row["segment"], *point) for point in wording.points]

    columns = {name: tests[name].clone() for name in (*ESTIMATE_SCHEMA, *ESTIMATE_FACTS)}
    if examined:
        for name, column in columns.items():
            columns[name] = _with_values(column, list(examined), [row[name] for row in examined.values()])
    rest = rows.filter(~pl.col("index").is_in([*examined]))
    if rest.height:
        sentences = [sentence(row) for row in rest.iter_rows(named=True)]
        columns["sentence"] = _with_values(columns["sentence"], rest["index"].to_list(), sentences)
    return tests.with_columns(**columns), pl.DataFrame(points, PROFILE_SCHEMA, orient="row")


def _with_values(column: pl.Series, places: list[int], values: list[Any]) -> pl.Series:
    new = pl.DataFrame({"place": places, "value": pl.Series(values, dtype=column.dtype)}).sort("place")
    return column.scatter(new["place"], new["value"])
