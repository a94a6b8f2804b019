"""Judging a run against its job's history, inside the transaction that stores it."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl

from ...core.results import LAGGED_X
from ...monitor.effects import Limits
from ...monitor.history import Mark
from ...monitor.judge import Incident, Occasion, judge
from ...monitor.periods import Calendar, day_of
from ...monitor.readings import ROWS
from ...monitor.sentences import mended
from ..record import Record
from ..session import Session
from .comparisons import comparisons
from .history import History

_CHOICE = ("x", "y", "given", "columns", "triples", "query", "target")  # the settings that pick the columns
_LOG = pl.Schema(
    {
        **dict.fromkeys(("suspect", "kind", "segment", "state"), pl.String()),
        **dict.fromkeys(("is_news", "replayed"), pl.Boolean()),
        **dict.fromkeys(("sentence", "plots"), pl.String()),
    }
)


def update_monitor(session: Session, record: Record, told: Collection[Mark] = ()) -> None:
    """Write the run's readings, comparisons and incidents. The run itself is already in `runs`.

    If this run replaces an earlier run of the same period, `told` holds the incidents announced for that run.
    """
    row, run_id = record.row, record.row["run_id"]
    earlier = session.rows(
        "SELECT run_id, question, settings FROM {lpt}.runs WHERE job = $job AND kind = $kind AND status = 'completed' "
        "AND run_id <> $id ORDER BY started_at DESC, run_id DESC LIMIT 1",
        job=row["job"],
        kind=row["kind"],
        id=run_id,
    )
    reason = _why_not_comparable(earlier[0][1], row.get("question")) if earlier else "This is the job's first run."
    if reason:
        session.rows("UPDATE {lpt}.runs SET new_baseline = $reason WHERE run_id = $id", reason=reason, id=run_id)
    # A record that an earlier release left on disk has no readings.
    if (readings := record.tables.get("readings")) is None:
        return
    settings, last = json.loads(row["settings"]), json.loads(earlier[0][2] or "{}") if earlier else {}
    same_choice = not settings.get("triples") and all(settings.get(key) == last.get(key) for key in _CHOICE)
    history = History(session, row["job"], row["kind"], row["question"])
    moment = datetime.fromisoformat(row.get("period") or row["started_at"])
    before, first = history.until(moment)
    occasion = _occasion(moment, settings, record.is_replayed, same_choice)
    occasion = replace(occasion, first=first if first and first.was_ordinary else None)
    previous_run = earlier[0][0] if earlier else ""
    watched = _of_edges(session, record.tables["edges"], previous_run) if "edges" in record.tables else None
    judgement = judge(readings, before, occasion, watched)
    rows = readings.filter(pl.col("segment").is_null(), part=ROWS)["value"].sum()
    history.add(run_id, moment, int(rows), judgement.period)
    compared = comparisons(judgement)
    session.append("comparisons", run_id, compared if watched is None else compared.drop_nulls("change"))
    is_last = not told or max(history.row_counts()) == moment
    if log := _log(judgement.incidents, told, occasion, is_last):
        session.append("incident_log", run_id, pl.DataFrame(log, _LOG, orient="row").with_row_index("rank", 1))


def _occasion(moment: datetime, settings: dict[str, Any], is_replayed: bool, same_choice: bool) -> Occasion:
    limits = Limits(**{name: settings[key] for name, key in Limits.SETTINGS.items() if key in settings})
    if "every" not in settings:
        return Occasion(f"In the run of {day_of(moment)}", moment.weekday(), is_replayed, limits, same_choice)
    calendar = Calendar.of(settings)
    return Occasion(calendar.when(moment), calendar.phase(moment), is_replayed, limits, same_choice)


def _log(
    incidents: Sequence[Incident], told: Collection[Mark], occasion: Occasion, is_last: bool
) -> list[tuple[Any, ...]]:
    """Build the run's rows of `incident_log`, with new incidents first.

    When a period is screened again, only what differs from the incidents already `told` counts as news. An incident
    that has disappeared is reported as over only if the period `is_last`, since otherwise a later period has reported
    that already.
    """
    subjects = {(incident.mark.suspect, incident.mark.segment) for incident in incidents}
    gone = [mark for mark in told if is_last and mark.state == "new" and (mark.suspect, mark.segment) not in subjects]
    ended = [Incident(replace(mark, state="over"), mended(mark, occasion.name)) for mark in gone]
    said, rows = {(mark.suspect, mark.segment, mark.state) for mark in told}, []
    for incident in sorted([*incidents, *ended], key=lambda each: each.mark.state != "new"):
        mark = incident.mark
        is_news = not (
            occasion.is_replayed or mark.state == "ongoing" or (mark.suspect, mark.segment, mark.state) in said
        )
        # An incident that began during a replay was never announced, so its end is not announced either.
        is_news &= mark.state == "new" or not mark.is_replayed
        plots = json.dumps(incident.plots) if incident.plots else None
        rows.append(
            (mark.suspect, mark.kind, mark.segment, mark.state, is_news, mark.is_replayed, incident.sentence, plots)
        )
    return rows


def _of_edges(session: Session, edges: pl.DataFrame, previous_run: str) -> pl.Expr:
    """A filter for the readings of single columns, and of pairs that are edges in this run or the previous one.

    Other pairs are not watched, since their dependence changes only through the edges.
    """
    previous_edges = session.frame("SELECT x, y, lag FROM {lpt}.edges WHERE run_id = $id AND present", id=previous_run)
    pair = pl.concat_str(pl.min_horizontal("x", "y"), pl.max_horizontal("x", "y"), separator="\0")
    pairs = pl.concat([previous_edges, edges.filter("present")], how="diagonal").with_columns(LAGGED_X).select(pair)
    return pl.col("y").is_null() | pair.is_in(pairs.to_series().implode())


def _why_not_comparable(before: str | None, now: str | None) -> str | None:
    old, new = (dict[str, Any](json.loads(text or "{}")) for text in (before, now))
    if not old or old.get("effects") != new.get("effects"):
        return "The run before was made by a version that computes effects differently."
    differing = sorted(name for name in {*old, *new} if old.get(name) != new.get(name))
    return f"The run before had another setting of {', '.join(differing)}." if differing else None
