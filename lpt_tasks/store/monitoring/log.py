"""A run's rows of `incident_log`, and which of them are news."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import polars as pl

from ...columns.names import matching
from ...monitor.history import Mark, Occasion
from ...monitor.incidents import Incident
from ...monitor.sentences import mended_sentence, muted_sentence

type Entry = dict[str, Any]
# What a period was judged against: its history, or nothing because it is muted or has none.
type Basis = Literal["history", "muted", "none"]

_LOG_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("suspect", "kind", "segment", "state"), pl.String()),
        **dict.fromkeys(("is_news", "replayed"), pl.Boolean()),
        **dict.fromkeys(("sentence", "plots", "incident_id", "predicate", "found_in", "clues"), pl.String()),
        "affected_rows": pl.Int64(),
    }
)


def log_of(
    incidents: Sequence[Incident], checksum: object, replaced: Sequence[Entry], occasion: Occasion, basis: Basis
) -> pl.DataFrame:
    """Build the run's rows, with new incidents first.

    If the period was screened before, `replaced` has the earlier run's rows, each with its incident's `latest_state`.
    They count as announced, since the job's outbox keeps what it has yet to deliver.
    """
    mended = {entry["incident_id"] for entry in replaced if entry["state"] == "over"}
    # An incident that was mended or superseded within the period is news again if it returns.
    last_words = {_subject(entry): entry for entry in replaced}.values()
    announced = [entry for entry in replaced if entry["state"] != "new" or entry in last_words]
    in_order = sorted(incidents, key=lambda each: each.mark.state != "new")
    own = [_entry(each, announced, occasion) | _way_to_rows(each, checksum, occasion.by) for each in in_order]

    # The view lpt.incidents reads a subject's rows in order, so one that is superseded must come before its successor.
    before, after = list[Entry](), list[Entry]()
    found = {_subject(entry): entry for entry in own}
    began_here = {entry["incident_id"]: entry["kind"] for entry in replaced if entry["state"] == "new"}
    for entry in replaced:
        now, kind_at_first = found.get(_subject(entry)), began_here.get(entry["incident_id"])
        if now is None or (now["state"] == "over" and kind_at_first):
            after += _kept(entry, occasion, basis, has_ended=entry["incident_id"] in mended)
        elif kind_at_first and (now["state"], now["kind"]) != ("new", kind_at_first):
            before.append(entry | {"is_news": False})
    return pl.DataFrame([*before, *own, *after], _LOG_SCHEMA).with_row_index("rank", 1)


def _subject(entry: Entry) -> tuple[str | None, str | None]:
    return entry["suspect"], entry["segment"]


def _entry(incident: Incident, announced: Sequence[Entry], occasion: Occasion) -> Entry:
    mark = incident.mark
    alike = ("suspect", "segment", "state", "kind")
    is_repeat = mark.state == "ongoing" or any(all(each[n] == getattr(mark, n) for n in alike) for each in announced)
    # An incident that began during a replay was never announced, so its end is not announced either.
    began_in_replay = mark.state != "new" and mark.is_replayed
    return {
        **{name: getattr(mark, name) for name in ("suspect", "kind", "segment", "state", "incident_id")},
        "is_news": not (occasion.is_replayed or is_repeat or began_in_replay),
        "replayed": mark.is_replayed,
        "sentence": incident.sentence,
        "plots": json.dumps(incident.plots) if incident.plots else None,
    }


def _kept(entry: Entry, occasion: Occasion, basis: Basis, *, has_ended: bool) -> Iterator[Entry]:
    """Keep a row of an incident that the period no longer shows, and end that incident if the period can tell."""
    is_open = entry["latest_state"] in ("open", "settled")
    if entry["state"] == "new":  # the incident began in this period, so muting the period ends it too
        ends = basis != "none" and not has_ended
    else:  # it began earlier, and ends only if this period is shown to be ordinary
        ends = basis == "history" and is_open and entry["state"] != "over"
    # A beginning or an end is always kept. That the incident went on is kept unless it has been shown to be untrue.
    if entry["state"] in ("new", "over") or basis != "history":
        yield entry | {"is_news": False}
    if not ends:
        return
    mark = Mark(entry["suspect"], entry["segment"], entry["kind"], "over", periods=1, since=occasion.name)
    yield {
        **{name: entry[name] for name in ("suspect", "kind", "segment", "replayed", "incident_id")},
        "state": "over",
        "is_news": is_open and not entry["replayed"],
        "sentence": (muted_sentence if basis == "muted" else mended_sentence)(mark, occasion.name),
    }


def _way_to_rows(incident: Incident, checksum: object, by: str | None) -> Entry:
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
