"""A job's periods or runs with their incidents and findings, as the JSON values that the page draws."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...monitor.effects import LEARNING_PERIODS
from ...monitor.periods import Calendar, day_of
from ...words.wording import Row
from .rows import Json, dicts, row_content
from .selection import Selection


def timeline(selection: Selection) -> Json:
    """Return the periods, oldest first, and the incidents that they refer to or that are still open."""
    incidents, turns = _incidents(selection)
    rows = defaultdict[str, list[Json]](list)
    for row in dicts(selection.period_rows):
        rows[row["run_id"]].append(row_content(row, selection.kind))
    runs = selection.timeline.to_dicts()
    periods = [_period(run) | {"turns": turns.get(run["run_id"], []), "rows": rows[run["run_id"]]} for run in runs]
    referred_to = {turn["incident"] for period in periods for turn in period["turns"]}
    return {
        "periods": periods,
        "incidents": [each for each in incidents if each["id"] in referred_to or each["state"] == "open"],
        "unit": json.loads(runs[-1]["settings"]).get("every", "run") if runs else "run",
        "learning": _is_learning(runs),
    }


def _period(run: Row) -> Json:
    return {
        # A period keeps its address when it is screened again, although its run is replaced.
        "id": run["period"].isoformat(timespec="minutes").removesuffix("T00:00") if run["period"] else run["run_id"],
        **{name: run[name] for name in ("run_id", "row_count", "tests", "findings")},
        "label": label_of(run),
        "not_compared": why_not_compared(run),
        "notes": [] if run["tests"] else run["notes"] or [],  # which say why nothing was tested
    }


def _incidents(selection: Selection) -> tuple[list[Json], Mapping[str, list[Json]]]:
    """Return all of the job's incidents, and for each run their *turns*: what that run said of each."""
    standings = {(row["run_id"], row["rank"]): row for row in selection.incidents.to_dicts()}
    runs = {run["run_id"]: run for run in selection.runs.to_dicts()}
    incidents, turns = dict[str, Json](), defaultdict[str, list[Json]](list)
    # An entry of an earlier release has no id. It belongs to the last incident of its column, or of its segment's rows.
    last_of_subject = dict[tuple[str | None, str | None], Json]()
    for entry in selection.incident_log.to_dicts():
        subject = (entry["suspect"], None if entry["suspect"] else entry["segment"])
        if entry["state"] == "new":
            opened = _opened(standings[entry["run_id"], entry["rank"]], runs[entry["run_id"]])
            incidents[opened["id"]] = last_of_subject[subject] = opened
        incident_id = entry.get("incident_id")
        if incident := incidents.get(incident_id) if incident_id else last_of_subject.get(subject):
            _follow(incident, entry)
            turns[entry["run_id"]].append({"incident": incident["id"], **{k: entry[k] for k in ("state", "sentence")}})
    return list(incidents.values()), turns


def _opened(standing: Row, run: Row) -> Json:
    copied = ("suspect", "sentence", "incident_id", "affected_rows", "predicate", "state", "answer")
    return {
        "id": standing["incident_id"] or _future_id(standing),
        **{name: standing[name] for name in copied},
        "since": label_of(run),
        "found": [],
        "through_time": [],
    }


def _future_id(standing: Row) -> str:
    """Return the id that migration 7 will give to an incident in a store that has not been upgraded yet."""
    identity = f"{standing['run_id']} {standing['rank']}"
    return "i" + hashlib.md5(identity.encode(), usedforsecurity=False).hexdigest()[:9]


def _follow(incident: Json, entry: Row) -> None:
    """Bring the incident up to date with its next `entry` in the log."""
    plots = json.loads(entry["plots"] or "[]")
    incident["found"] += [plot for plot in plots if "expected" in plot]
    incident["through_time"] = [plot for plot in plots if "expected" not in plot] or incident["through_time"]
    incident["latest"] = None if entry["state"] == "new" else entry["sentence"]


def _is_learning(runs: Sequence[Row]) -> bool:
    """Return whether the job's baseline began so few `runs` ago that only gross changes raise an alarm."""
    starts = [k for k, run in enumerate(runs) if run.get("new_baseline")]
    baseline_start = max(starts, default=-LEARNING_PERIODS)
    return len(runs) - baseline_start <= LEARNING_PERIODS


def why_not_compared(run: Row) -> str | None:
    """Return the run's `unjudged`. A run of an earlier format shows in other ways that it had no baseline."""
    had_none = run.get("question") is None or run.get("new_baseline") is not None
    return run.get("unjudged") or ("no baseline" if had_none else None)


def label_of(run: Row) -> str:
    if run["period"] is None:
        return f"{day_of(run['started_at'])}, {run['started_at']:%H:%M} UTC"
    return Calendar.of(json.loads(run["settings"])).label(run["period"])
