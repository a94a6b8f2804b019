"""Judging a run against its job's history, inside the transaction that stores it."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import polars as pl

from ...columns.names import matching
from ...core.results import LAGGED_X
from ...monitor.history import Limits, Mark, Occasion
from ...monitor.incidents import Incident
from ...monitor.judge import Judgement, judge
from ...monitor.periods import Calendar, day_of
from ...monitor.readings import ROWS
from ...monitor.sentences import mended_sentence
from ..record import Record
from ..session import Session
from .comparisons import comparisons
from .history import History

# The settings that pick the columns.
_COLUMN_SETTINGS = ("x", "y", "given", "columns", "triples", "query", "target", "exclude")
_LOG_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("suspect", "kind", "segment", "state"), pl.String()),
        **dict.fromkeys(("is_news", "replayed"), pl.Boolean()),
        **dict.fromkeys(("sentence", "plots", "incident_id", "predicate", "found_in", "clues"), pl.String()),
        "affected_rows": pl.Int64(),
    }
)


class _PreviousRun(NamedTuple):
    run_id: str
    question: str | None  # as JSON
    settings: str | None  # as JSON


def update_monitor(session: Session, record: Record, announced: Collection[Mark] = ()) -> None:
    """Write the run's readings, comparisons and incidents. The run itself is already in `runs`.

    If this run replaces an earlier run of the same period, `announced` holds the incidents announced for that run.
    """
    row, run_id = record.row, record.row["run_id"]
    previous = _previous_run(session, record)
    reason = _why_not_comparable(previous.question, row.get("question")) if previous else "This is the job's first run."
    if reason:
        session.rows("UPDATE {lpt}.runs SET new_baseline = $reason WHERE run_id = $id", reason=reason, id=run_id)
    # A record that an earlier release left on disk has no readings.
    readings = record.tables.get("readings")
    if readings is None:
        return

    settings = json.loads(row["settings"])
    history = History(session, row["job"], row["kind"], row["question"])
    moment = datetime.fromisoformat(row.get("period") or row["started_at"])
    earlier_periods, same_period = history.until(moment)
    occasion = _occasion(moment, settings, record.is_replayed, _chooses_same_columns(settings, previous))
    occasion = replace(
        occasion, identity=ascii((row["job"], row["kind"], row["question"], moment.isoformat())), by=settings.get("by")
    )
    if same_period and same_period.was_ordinary:
        occasion = replace(occasion, original=same_period)
    watched = None
    if "edges" in record.tables:
        watched = _is_watched(session, record.tables["edges"], previous.run_id if previous else "")
    judgement = judge(readings, earlier_periods, occasion, watched)

    source_rows = record.source_rows
    if source_rows is None:
        source_rows = int(readings.filter(pl.col("segment").is_null(), part=ROWS)["value"].sum())
    history.add(run_id, moment, source_rows, judgement.period)
    compared = comparisons(judgement)
    session.append("comparisons", run_id, compared if watched is None else compared.drop_nulls("change"))
    is_last = not announced or max(history.row_counts()) == moment
    if log := _log_rows(judgement, announced, occasion, is_last):
        ranked = pl.DataFrame(log, _LOG_SCHEMA).with_row_index("rank", 1)
        session.append("incident_log", run_id, ranked)


def _previous_run(session: Session, record: Record) -> _PreviousRun | None:
    """Return the job's last completed run, apart from the record's own."""
    found = session.rows(
        "SELECT run_id, question, settings FROM {lpt}.runs WHERE job = $job AND kind = $kind AND status = 'completed' "
        "AND run_id <> $id ORDER BY started_at DESC, run_id DESC LIMIT 1",
        job=record.row["job"],
        kind=record.row["kind"],
        id=record.row["run_id"],
    )
    return _PreviousRun(*found[0]) if found else None


def _chooses_same_columns(settings: dict[str, Any], previous: _PreviousRun | None) -> bool:
    previous_settings = json.loads(previous.settings or "{}") if previous else {}
    if settings.get("triples"):
        return False
    return all((settings.get(key) or None) == (previous_settings.get(key) or None) for key in _COLUMN_SETTINGS)


def _occasion(moment: datetime, settings: dict[str, Any], is_replayed: bool, same_columns: bool) -> Occasion:
    limits = Limits(**{name: settings[key] for name, key in Limits.SETTINGS.items() if key in settings})
    if "every" not in settings:
        return Occasion(f"In the run of {day_of(moment)}", moment.weekday(), is_replayed, limits, same_columns)
    calendar = Calendar.of(settings)
    return Occasion(calendar.when(moment), calendar.phase(moment), is_replayed, limits, same_columns)


def _log_rows(
    judgement: Judgement, announced: Collection[Mark], occasion: Occasion, is_last: bool
) -> list[dict[str, Any]]:
    """Build the run's rows of `incident_log`, with new incidents first.

    When a period is screened again, only what differs from the incidents already `announced` counts as news. An
    incident that has disappeared is reported as over only if the period `is_last`, since otherwise a later period has
    reported that already.
    """
    incidents = judgement.incidents
    subjects = {(incident.mark.suspect, incident.mark.segment) for incident in incidents}
    opened_before = [mark for mark in announced if mark.state == "new"] if is_last else []
    gone = [mark for mark in opened_before if (mark.suspect, mark.segment) not in subjects]
    ended = [Incident(replace(mark, state="over"), mended_sentence(mark, occasion.name)) for mark in gone]
    announced_states = {(mark.suspect, mark.segment, mark.state) for mark in announced}
    rows = []
    for incident in sorted([*incidents, *ended], key=lambda each: each.mark.state != "new"):
        mark = incident.mark
        is_repeat = mark.state == "ongoing" or (mark.suspect, mark.segment, mark.state) in announced_states
        # An incident that began during a replay was never announced, so its end is not announced either.
        began_in_replay = mark.state != "new" and mark.is_replayed
        is_news = not (occasion.is_replayed or is_repeat or began_in_replay)
        rows.append(
            {
                **{name: getattr(mark, name) for name in ("suspect", "kind", "segment", "state", "incident_id")},
                "is_news": is_news,
                "replayed": mark.is_replayed,
                "sentence": incident.sentence,
                "plots": json.dumps(incident.plots) if incident.plots else None,
                **_way_to_rows(incident, judgement.checksum, occasion.by),
            }
        )
    return rows


def _way_to_rows(incident: Incident, checksum: object, by: str | None) -> dict[str, Any]:
    """Return the fields of the log that lead from a new incident to its rows."""
    fault = incident.fault
    if fault is None:
        return {}
    # A segment of `by` is known by its level alone, as in the other tables.
    column, level = fault.place.column, ", ".join(place.level for place in fault.places if place.level) or None
    clues = {"columns": incident.mark.columns, "factor": fault.facts.get("factor"), "checksum": checksum}
    return {
        "affected_rows": None if fault.rows is None else round(fault.rows),
        "predicate": fault.predicate,
        "found_in": level if column is None or matching([by or ""], [column]) else f"{column} = {level}",
        "clues": json.dumps(clues) if checksum else None,
    }


def _is_watched(session: Session, edges: pl.DataFrame, previous_run: str) -> pl.Expr:
    """A filter for the readings of single columns, and of pairs that are edges in this run or the previous one.

    Other pairs are not watched, since their dependence changes only through the edges.
    """
    previous_edges = session.frame("SELECT x, y, lag FROM {lpt}.edges WHERE run_id = $id AND present", id=previous_run)
    pair = pl.concat_str(pl.min_horizontal("x", "y"), pl.max_horizontal("x", "y"), separator="\0")
    both_runs = pl.concat([previous_edges, edges.filter("present")], how="diagonal")
    pairs = both_runs.with_columns(LAGGED_X).select(pair)
    return pl.col("y").is_null() | pair.is_in(pairs.to_series().implode())


def _why_not_comparable(before: str | None, now: str | None) -> str | None:
    """Say why runs with the questions `before` and `now` cannot be compared, or return None if they can."""
    old: dict[str, Any] = json.loads(before or "{}")
    new: dict[str, Any] = json.loads(now or "{}")
    if not old or old.get("effects") != new.get("effects"):
        return "The run before was made by a version that computes effects differently."
    differing = sorted(name for name in {*old, *new} if old.get(name) != new.get(name))
    return f"The run before had another setting of {', '.join(differing)}." if differing else None
