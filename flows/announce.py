"""What a flow run leaves in Prefect: an artifact with its findings, and events for what changed or is new."""

from __future__ import annotations

import re
from dataclasses import replace

import polars as pl
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from lpt_tasks.report.alarms import INCIDENT_FIELDS, about, news_sentences
from lpt_tasks.report.result import GONE, JobResult
from lpt_tasks.report.summary import summarise, whereabouts
from lpt_tasks.store.disk.sidecar import file_name
from lpt_tasks.words.document import to_markdown
from lpt_tasks.words.text import count, plain
from lpt_tasks.words.wording import Row, describe_real_change

from .pipeline.faults import describe_error

# The names of the events, on which a user's automations can trigger.
CHANGED_FINDINGS = "lpt.findings.changed"
NEW_FINDINGS = "lpt.findings.new"
INCIDENTS = "lpt.incidents"
# The most rows in one event. An event only feeds a notification, and the store has all the rows.
_EVENT_ROWS = 20
_EVENT_COLUMNS = ("x", "y", "given", "segment", "change", "effect", "shape", "p_value", "p_adjusted")
# The most characters that a key takes from a name, and those that it takes from the name's hash.
_SLUG_CHARACTERS = 60
_HASH_CHARACTERS = 6


def slug(name: str) -> str:
    """Return `name` in the characters that Prefect allows in a key.

    A name that had to be changed gets a hash at its end, so that two different names do not get the same key.
    """
    dashed = re.sub(r"[^a-z0-9]+", "-", name.lower())
    simple = dashed.strip("-")[:_SLUG_CHARACTERS]
    if simple == name:
        return name
    short_hash = file_name(name)[:_HASH_CHARACTERS]
    return f"{simple}-{short_hash}".lstrip("-")


def announce(result: JobResult) -> None:
    """Send Prefect the summary as one artifact and at most one event of each kind, and log what needs attention."""
    job = result.job.job_name
    run_id = None if result.has_pattern else result.tables[0].run.run_id
    try:
        create_markdown_artifact(to_markdown(summarise(result)), key=f"lpt-{slug(job)}")
        for event, (number, rows) in _events(result).items():
            _emit(event, job, run_id, number, rows)
        EventsWorker.instance().wait_until_empty()
    except Exception as error:
        # A parcel that names no runs is never recorded as delivered, so the next run announces their news.
        result.parcel = replace(result.parcel, run_ids=())
        why = describe_error(error)
        result.problems.append(f"The results are stored, but Prefect did not get the artifact or the event. {why}")
    _log(result)


def _log(result: JobResult) -> None:
    log = get_run_logger()
    warnings = [about(table, GONE) for table in result.gone]
    warnings += [about(table, reason) for table, reason in result.reasons.items()]
    warnings += news_sentences(result.news.incidents, result)
    for warning in warnings:
        log.warning(plain(warning))
    found = sum(table.found.height for table in result.tables)
    totals = f"{count(found, 'finding')}, {result.new_findings(result.news).height:,} new"
    log.info(plain(f"{result.coverage}: {totals}. {whereabouts(result)[0]}"))


def _events(result: JobResult) -> dict[str, tuple[int, list[Row]]]:
    """Return, for each event that has rows to report, the number of its rows and the first `_EVENT_ROWS` of them.

    For a pattern, each row names the table and the run that it comes from.
    """
    news = result.news
    sentences = [describe_real_change(row) for row in news.changed.head(_EVENT_ROWS).to_dicts()]
    # For each event: its rows, and the columns that it carries besides `_EVENT_COLUMNS`.
    contents: dict[str, tuple[pl.DataFrame, list[str | pl.Series]]] = {
        CHANGED_FINDINGS: (news.changed, ["baseline", pl.Series("sentence", sentences, pl.String)]),
        INCIDENTS: (news.incidents, [*INCIDENT_FIELDS]),
        NEW_FINDINGS: (result.new_findings(news), []),
    }
    origin = ("table", "run_id") if result.has_pattern else ()
    events: dict[str, tuple[int, list[Row]]] = {}
    for event, (rows, extra_columns) in contents.items():
        if rows.height:
            names = [name for name in _EVENT_COLUMNS if name in rows.columns]
            first_rows = rows.head(_EVENT_ROWS).select(*origin, *names, *extra_columns)
            events[event] = rows.height, [*first_rows.to_dicts()]
    return events


def _emit(event: str, job: str, run_id: str | None, number: int, rows: list[Row]) -> None:
    emit_event(
        event,
        resource={"prefect.resource.id": f"lpt.job.{slug(job)}", "prefect.resource.name": plain(job)},
        payload={"job": job, "run_id": run_id, "count": number, "findings": rows},
    )
