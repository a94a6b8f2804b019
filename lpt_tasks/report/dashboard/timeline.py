"""A job's periods or runs with their incidents, as the JSON values that the page draws."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import polars as pl

from ...monitor.effects import LEARNING_PERIODS
from ...monitor.periods import Calendar, day_of
from ...words.wording import Row


def timeline(runs: pl.DataFrame, log: pl.DataFrame) -> dict[str, Any]:
    """Return the steps of the timeline, one for each run, and the incidents that they refer to by position.

    `runs` are the completed runs, oldest first. `log` has the state of each incident in each of those runs.
    """
    incidents: list[dict[str, Any]] = []
    open_now: dict[tuple[str | None, str | None], int] = {}  # the position in `incidents` of each open incident
    steps = []
    log_by_run = log.partition_by("run_id", as_dict=True)
    rows = runs.to_dicts()
    for run in rows:
        first_new = None
        for entry in log_by_run.get((run["run_id"],), log.clear()).to_dicts():
            # An incident is known by its column, or by its segment if it concerns the number of rows.
            subject = (entry["suspect"], None if entry["suspect"] else entry["segment"])
            if entry["state"] != "ongoing" and subject in open_now:
                earlier = open_now.pop(subject)
                incidents[earlier] |= _ending(entry)
            if entry["state"] == "new":
                open_now[subject] = len(incidents)
                if first_new is None:
                    first_new = len(incidents)
                incidents.append(_opened(entry))
        began = first_new is not None
        oldest_open = next(iter(open_now.values()), None)
        shown = first_new if began else oldest_open
        steps.append({"label": label_of(run), "rows": run["row_count"], "incident": shown, "began": began})
    unit = json.loads(rows[-1]["settings"]).get("every", "run") if rows else "run"
    return {"steps": steps, "incidents": incidents, "unit": unit, "learning": _is_learning(rows)}


def _opened(entry: Row) -> dict[str, Any]:
    plots = json.loads(entry["plots"] or "[]")
    # A store of an earlier format lacks the last three.
    fields = {name: entry.get(name) for name in ("suspect", "sentence", "incident_id", "affected_rows", "predicate")}
    return {**fields, "state": "open", "plots": plots}


def _ending(entry: Row) -> dict[str, str]:
    """Return the fields that end an open incident, given a later `entry` of the log on the same subject."""
    if entry["state"] == "new":
        return {"state": "superseded"}
    return {"state": entry["state"], "ending": entry["sentence"]}


def _is_learning(runs: Sequence[Row]) -> bool:
    """Return whether the job's baseline began so few `runs` ago that only gross changes raise an alarm."""
    starts = [k for k, run in enumerate(runs) if run.get("new_baseline")]
    baseline_start = max(starts, default=-LEARNING_PERIODS)
    return len(runs) - baseline_start <= LEARNING_PERIODS


def label_of(run: Row) -> str:
    if run["period"] is None:
        return f"{day_of(run['started_at'])}, {run['started_at']:%H:%M} UTC"
    return Calendar.of(json.loads(run["settings"])).label(run["period"])
