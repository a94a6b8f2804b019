"""Comparing a run with its job's baseline, inside the transaction that stores it."""

from __future__ import annotations

import json
from typing import Any

import polars as pl

from ...core.results import LAGGED_X
from ..record import Record
from ..session import Session
from .columns import compare_columns
from .effects import Comparison

_OF_JOB = "job = $job AND kind = $kind"
_CHOICE = ("x", "y", "given", "columns", "triples", "query", "target")  # the settings that pick the columns
_PAIR = pl.min_horizontal("x", "y").alias("first"), pl.max_horizontal("x", "y").alias("second")


def update_baseline(session: Session, record: Record) -> None:
    """Write the run's comparisons and the job's next baseline. The run itself is already in `runs`."""
    row, tables = record.row, record.tables
    job = {"job": row["job"], "kind": row["kind"]}
    earlier = session.rows(
        f"SELECT run_id, question, settings FROM {{lpt}}.runs WHERE {_OF_JOB} AND status = 'completed' "
        "AND run_id <> $id ORDER BY started_at DESC LIMIT 1",
        id=row["run_id"],
        **job,
    )
    reason = _why_not_comparable(earlier[0][1], row.get("question")) if earlier else "This is the job's first run."
    session.rows("UPDATE {lpt}.runs SET new_baseline = $reason WHERE run_id = $id", reason=reason, id=row["run_id"])
    before = {}
    for table in ("baselines", "baseline_columns"):
        rows = session.frame(f"SELECT * EXCLUDE (job, kind) FROM {{lpt}}.{table} WHERE {_OF_JOB}", **job)
        before[table] = rows.clear() if reason else rows
        session.rows(f"DELETE FROM {{lpt}}.{table} WHERE {_OF_JOB}", **job)
    if "parts" not in tables:  # kept on disk by a release without baselines
        return
    settings, last = json.loads(row["settings"]), json.loads(earlier[0][2] or "{}") if earlier else {}
    same_choice = not settings.get("triples") and all(settings.get(key) == last.get(key) for key in _CHOICE)
    alpha, comparison = settings.get("change_alpha", 0.01), Comparison(tables["parts"], before["baselines"])
    tests = int(comparison.compared.sum()) + before["baseline_columns"].height
    columns, states = compare_columns(tables["columns"], before["baseline_columns"], alpha / max(tests, 1), same_choice)
    rows = comparison.rows(tests, alpha)
    changed = rows["change"].is_not_null()
    if "edges" in tables:
        was = session.frame(
            "SELECT x, y, lag FROM {lpt}.edges WHERE run_id = $id AND present", id=earlier[0][0] if earlier else ""
        )
        rows, changed = _of_edges(rows, pl.concat([was, tables["edges"].filter("present")], how="diagonal"))
    lost = [(name, change, p, min(p * tests, 1)) for name, change, p in columns]
    lost_rows = pl.DataFrame(
        lost, {"x": pl.String, "change": pl.String, "p_value": pl.Float64, "p_adjusted": pl.Float64}, orient="row"
    )
    session.append(
        "comparisons", row["run_id"], pl.concat([rows.drop_nulls("p_value"), lost_rows], how="diagonal_relaxed")
    )
    for table, state in (
        ("baselines", comparison.pooled(changed, whole_pairs="edges" in tables)),
        ("baseline_columns", states),
    ):
        session.offer(state)
        session.rows(
            f"INSERT INTO {{lpt}}.{table} BY NAME SELECT $job AS job, $kind AS kind, * FROM temp.lpt_incoming", **job
        )


def _of_edges(rows: pl.DataFrame, edges: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The clearest change of each pair that is or was an edge; and which tests belong to any pair that changed.

    Other pairs change too when an edge does, but only through it.
    """
    changed = rows.select(pl.col("change").is_not_null().any().over(*_PAIR)).to_series()
    clearest = rows.drop_nulls("change").sort("p_value", pl.col("given").list.len()).unique(["x", "y"], keep="first")
    pairs = edges.with_columns(LAGGED_X).select(_PAIR)
    return clearest.join(pairs, left_on=["x", "y"], right_on=["first", "second"], how="semi"), changed


def _why_not_comparable(before: str | None, now: str | None) -> str | None:
    old, new = (dict[str, Any](json.loads(text or "{}")) for text in (before, now))
    if not old or old.get("effects") != new.get("effects"):
        return "The run before was made by a version that computes effects differently."
    differing = sorted(name for name in {*old, *new} if old.get(name) != new.get(name))
    return f"The run before had another setting of {', '.join(differing)}." if differing else None
