"""A run's rows of `incident_log`, and which of them are news."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from ...columns.names import matching
from ...monitor.history import Mark, Occasion
from ...monitor.incidents import Incident
from ...monitor.sentences import mended_sentence, muted_sentence

type Entry = dict[str, Any]

_LOG_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("suspect", "kind", "segment", "state"), pl.String()),
        **dict.fromkeys(("is_news", "replayed"), pl.Boolean()),
        **dict.fromkeys(("sentence", "plots", "incident_id", "predicate", "found_in", "clues"), pl.String()),
        "affected_rows": pl.Int64(),
    }
)


def log_of(
    incidents: Sequence[Incident], checksum: object, replaced: Sequence[Entry], occasion: Occasion, *, is_muted: bool
) -> pl.DataFrame:
    """Build the run's rows, with new incidents first.

    If the period was screened before, `replaced` has the earlier run's rows. One that opened an incident also has that
    incident's `latest_state`. They count as announced, since the job's outbox keeps what it has yet to deliver.
    """
    mended = {entry["incident_id"] for entry in replaced if entry["state"] == "over"}
    announced = {
        (entry["suspect"], entry["segment"], entry["state"])
        for entry in replaced
        if entry["state"] != "new" or entry["incident_id"] not in mended
    }
    in_order = sorted(incidents, key=lambda each: each.mark.state != "new")
    entries = [_entry(each, announced, occasion) | _way_to_rows(each, checksum, occasion.by) for each in in_order]
    lasting = {(each.mark.suspect, each.mark.segment) for each in incidents if each.mark.state != "over"}
    for opening in replaced:
        if opening["state"] == "new" and (opening["suspect"], opening["segment"]) not in lasting:
            entries += _opened_and_closed(opening, occasion, is_muted=is_muted)
    return pl.DataFrame(entries, _LOG_SCHEMA).with_row_index("rank", 1)


def _entry(incident: Incident, announced: set[tuple[Any, ...]], occasion: Occasion) -> Entry:
    mark = incident.mark
    is_repeat = mark.state == "ongoing" or (mark.suspect, mark.segment, mark.state) in announced
    # An incident that began during a replay was never announced, so its end is not announced either.
    began_in_replay = mark.state != "new" and mark.is_replayed
    return {
        **{name: getattr(mark, name) for name in ("suspect", "kind", "segment", "state", "incident_id")},
        "is_news": not (occasion.is_replayed or is_repeat or began_in_replay),
        "replayed": mark.is_replayed,
        "sentence": incident.sentence,
        "plots": json.dumps(incident.plots) if incident.plots else None,
    }


def _opened_and_closed(opening: Entry, occasion: Occasion, *, is_muted: bool) -> Iterator[Entry]:
    """Keep on record an incident that the period no longer has, and end it. That is news unless it had ended before."""
    yield opening | {"is_news": False}
    mark = Mark(opening["suspect"], opening["segment"], opening["kind"], "over", periods=1, since=occasion.name)
    yield {
        **{name: opening[name] for name in ("suspect", "kind", "segment", "replayed", "incident_id")},
        "state": "over",
        "is_news": opening["latest_state"] in ("open", "settled") and not opening["replayed"],
        "sentence": (muted_sentence if is_muted else mended_sentence)(mark, occasion.name),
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
