"""A job's periods or runs with their incidents, as the JSON values that the page draws."""

from __future__ import annotations

import json
from typing import Any

import polars as pl

from ..monitor.effects import LEARNING_PERIODS
from ..monitor.periods import Calendar, day_of
from .wording import Row


def timeline(runs: pl.DataFrame, log: pl.DataFrame) -> dict[str, Any]:
    """Return the steps of the timeline, one for each run, and the incidents that they refer to by position.

    `runs` are the completed runs, oldest first. `log` has the state of each incident in each of those runs.
    """
    incidents, steps = list[dict[str, Any]](), []
    open_now: dict[tuple[str | None, str | None], int] = {}
    by_run, rows = log.partition_by("run_id", as_dict=True), runs.to_dicts()
    for run in rows:
        began = None
        for entry in by_run.get((run["run_id"],), log.clear()).to_dicts():
            subject = entry["suspect"], None if entry["suspect"] else entry["segment"]
            if entry["state"] != "ongoing" and (earlier := open_now.pop(subject, None)) is not None:
                ending = (
                    {"state": "superseded"}
                    if entry["state"] == "new"
                    else {"state": entry["state"], "ending": entry["sentence"]}
                )
                incidents[earlier] |= ending
            if entry["state"] == "new":
                open_now[subject], began = len(incidents), len(incidents) if began is None else began
                plots = json.loads(entry["plots"] or "[]")
                incidents.append(
                    {"suspect": entry["suspect"], "sentence": entry["sentence"], "state": "open", "plots": plots}
                )
        shown = next(iter(open_now.values()), None) if began is None else began
        steps.append({"label": label_of(run), "rows": run["row_count"], "incident": shown, "began": began is not None})
    baseline_start = max((k for k, run in enumerate(rows) if run.get("new_baseline")), default=-LEARNING_PERIODS)
    unit = json.loads(rows[-1]["settings"]).get("every", "run") if rows else "run"
    return {"steps": steps, "incidents": incidents, "unit": unit, "learning": len(rows) - baseline_start <= LEARNING_PERIODS}


def label_of(run: Row) -> str:
    if run["period"] is None:
        return f"{day_of(run['started_at'])}, {run['started_at']:%H:%M} UTC"
    return Calendar.of(json.loads(run["settings"])).label(run["period"])
