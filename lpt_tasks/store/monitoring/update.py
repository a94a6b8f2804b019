"""Judging a run against its job's history, inside the transaction that stores it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import polars as pl

from ...core.results import LAGGED_X
from ...monitor.history import Limits, Occasion, Period
from ...monitor.incidents import Incident
from ...monitor.judge import Judgement, judge, unjudged
from ...monitor.periods import Calendar, day_of
from ...monitor.readings import IS_TABLE_ROW_COUNT
from ..record import Record, Stamp
from ..session import Session
from .comparisons import comparisons
from .correlations import store_correlations
from .history import History
from .log import Basis, Entry, log_of

# The settings that pick the columns.
_COLUMN_SETTINGS = ("x", "y", "given", "columns", "triples", "query", "target", "exclude")


class _PreviousRun(NamedTuple):
    run_id: str
    question: str | None  # as JSON
    settings: str | None  # as JSON


def update_monitor(session: Session, record: Record, replaced: Sequence[Entry] = ()) -> None:
    """Write the run's readings, comparisons and incidents. The run itself is already in `runs`.

    If this run replaces an earlier run of the same period, `replaced` is as for `log_of`.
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
    occasion = _occasion(moment, settings, record.is_replayed, _chooses_same_columns(settings, previous))
    occasion = replace(
        occasion, identity=ascii((row["job"], row["kind"], row["question"], moment.isoformat())), by=settings.get("by")
    )
    stamp = record.stamp or Stamp(int(readings.filter(IS_TABLE_ROW_COUNT)["value"].sum()))
    incidents, checksum = list[Incident](), None
    if stamp.unjudged:
        store_correlations(session, run_id, row["job"], row["kind"], readings)
        history.add(run_id, moment, stamp, unjudged(readings, occasion))
        _note_unjudged(session, run_id, stamp.unjudged)
        basis: Basis = "muted" if stamp.unjudged == "muted" else "none"
    else:
        earlier_periods, same_period = history.until(moment)
        if same_period and same_period.was_ordinary:
            occasion = replace(occasion, original=same_period, whole_history=history.until(datetime.max)[0])
        judgement = _compare(session, record, earlier_periods, occasion, previous)
        basis = "history" if earlier_periods else "none"
        if not earlier_periods:
            _note_unjudged(session, run_id, "no baseline")
        incidents, checksum = judgement.incidents, judgement.checksum
        if not row.get("period"):
            stamp = stamp._replace(checksum=checksum)
            # Seeing the same rows again must not make a fault look lasting, nor the table steadier than it is.
            if checksum and not judgement.suspects and stamp == history.last_stamp():
                _note_unjudged(session, run_id, "unchanged")
                return
        history.add(run_id, moment, stamp, judgement.period)
    log = log_of(incidents, checksum, replaced, occasion, basis)
    if log.height:
        # A dismissed incident is found again if its period is, and the run that announced it may have been pruned.
        dismissed = {each.incident_id for each in history.answers if each.answer == "dismissed"}
        is_wanted = pl.Series([each not in dismissed for each in log["incident_id"]])
        session.append("incident_log", run_id, log.with_columns(pl.col("is_news") & is_wanted))


def _compare(
    session: Session, record: Record, earlier_periods: list[Period], occasion: Occasion, previous: _PreviousRun | None
) -> Judgement:
    """Judge the record's readings, and write its comparisons."""
    watched = None
    if "edges" in record.tables:
        watched = _is_watched(session, record.tables["edges"], previous.run_id if previous else "")
    judgement = judge(record.tables["readings"], earlier_periods, occasion, watched)
    compared, row = comparisons(judgement), record.row
    session.append("comparisons", row["run_id"], compared if watched is None else compared.drop_nulls("change"))
    store_correlations(session, row["run_id"], row["job"], row["kind"], judgement.judged)
    return judgement


def _note_unjudged(session: Session, run_id: str, reason: str) -> None:
    session.rows("UPDATE {lpt}.runs SET unjudged = $reason WHERE run_id = $id", reason=reason, id=run_id)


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
