"""A job's periods or runs with their incidents, as the JSON values that the page draws."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import polars as pl

from ...monitor.effects import LEARNING_PERIODS
from ...monitor.periods import Calendar, day_of
from ...words.wording import Row


def timeline(runs: pl.DataFrame, log: pl.DataFrame, standings: pl.DataFrame) -> dict[str, Any]:
    """Return the steps of the timeline, one for each run, and the incidents that they refer to by position.

    `runs` are the completed runs, oldest first. `log` has the state of each incident in each of those runs, and
    `standings` their rows of `lpt.incidents`.
    """
    standing_of = {(row["run_id"], row["rank"]): row for row in standings.to_dicts()}
    incidents: list[dict[str, Any]] = []
    latest: dict[tuple[str | None, str | None], int] = {}  # the position in `incidents` of each subject's last one
    steps = []
    log_by_run = log.partition_by("run_id", as_dict=True)
    rows = runs.to_dicts()
    for run in rows:
        # The incidents that the run has, with whether each began in it.
        present: dict[int, bool] = {}
        for entry in log_by_run.get((run["run_id"],), log.clear()).to_dicts():
            # An incident is known by its column, or by its segment if it concerns the number of rows.
            subject = (entry["suspect"], None if entry["suspect"] else entry["segment"])
            if entry["state"] == "new":
                latest[subject] = len(incidents)
                incidents.append(_opened(entry, standing_of[entry["run_id"], entry["rank"]]))
            if subject not in latest:  # it began before the timeline does
                continue
            if entry["state"] in ("new", "ongoing"):
                present[latest[subject]] = entry["state"] == "new"
            else:
                present.pop(latest[subject], None)
                incidents[latest[subject]]["ending"] = entry["sentence"]
        shown = next(iter(present), None)  # the log lists new incidents first
        step = {"label": label_of(run), "rows": run["row_count"], "unjudged": run.get("unjudged")}
        steps.append(step | {"incident": shown, "began": any(present.values())})
    unit = json.loads(rows[-1]["settings"]).get("every", "run") if rows else "run"
    return {"steps": steps, "incidents": incidents, "unit": unit, "learning": _is_learning(rows)}


def _opened(entry: Row, standing: Row) -> dict[str, Any]:
    names = ("suspect", "sentence", "incident_id", "affected_rows", "predicate", "state", "answer")
    return {name: standing[name] for name in names} | {"plots": json.loads(entry["plots"] or "[]")}


def _is_learning(runs: Sequence[Row]) -> bool:
    """Return whether the job's baseline began so few `runs` ago that only gross changes raise an alarm."""
    starts = [k for k, run in enumerate(runs) if run.get("new_baseline")]
    baseline_start = max(starts, default=-LEARNING_PERIODS)
    return len(runs) - baseline_start <= LEARNING_PERIODS


def label_of(run: Row) -> str:
    if run["period"] is None:
        return f"{day_of(run['started_at'])}, {run['started_at']:%H:%M} UTC"
    return Calendar.of(json.loads(run["settings"])).label(run["period"])
