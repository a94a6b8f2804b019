"""What a flow run leaves in Prefect: an artifact with its findings, and events for what changed or is new."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import polars as pl
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from lpt_tasks.report.incidents import news_sentences
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import GONE, Overview, summarise_tables, table_whereabouts
from lpt_tasks.report.summary import summarise, whereabouts
from lpt_tasks.store.disk.sidecar import file_name
from lpt_tasks.words.document import to_markdown
from lpt_tasks.words.text import count, plain
from lpt_tasks.words.wording import NOTHING_TESTED, Row, describe_real_change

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


def announce(outcome: Outcome) -> None:
    """Send a run's summary to Prefect as an artifact, emit its events, and log its incidents and its store."""
    run = outcome.run
    try:
        create_markdown_artifact(to_markdown(summarise(outcome)), key=f"lpt-{slug(run.job)}")
        for event, (number, rows) in _events(outcome).items():
            _emit(event, run.job, run.run_id, number, rows)
        EventsWorker.instance().wait_until_empty()
    except Exception as error:
        outcome.problem = _not_announced(error, [outcome])
    log = get_run_logger()
    where_stored = plain(whereabouts(outcome)[0])
    if outcome.tested_nothing:
        log.warning(f"{NOTHING_TESTED} {where_stored}")
    else:
        log.info(f"{count(outcome.found.height, 'finding')}, {outcome.new.height:,} new. {where_stored}")
    for sentence in _incident_sentences(outcome):
        log.warning(plain(sentence))


def announce_tables(overview: Overview) -> None:
    """Send Prefect one artifact for all the tables, and at most one event of each kind.

    Each row of an event names the table and the run that it comes from.
    """
    job = overview.job.job_name
    outcomes = overview.outcomes
    try:
        create_markdown_artifact(to_markdown(summarise_tables(overview)), key=f"lpt-{slug(job)}")
        totals = Counter[str]()
        first_rows = defaultdict[str, list[Row]](list)
        for table, outcome in outcomes.items():
            for event, (number, rows) in _events(outcome).items():
                totals[event] += number
                first_rows[event] += [{"table": table, "run_id": outcome.run.run_id, **row} for row in rows]
        for event, number in totals.items():
            _emit(event, job, None, number, first_rows[event][:_EVENT_ROWS])
        EventsWorker.instance().wait_until_empty()
    except Exception as error:
        overview.problems.append(_not_announced(error, outcomes.values()))
    log = get_run_logger()
    without_results = dict.fromkeys(overview.gone, GONE) | overview.reasons
    for table, reason in without_results.items():
        log.warning(plain(f"{table}: {reason}"))
    for table, outcome in outcomes.items():
        for sentence in _incident_sentences(outcome):
            log.warning(plain(f"{table}: {sentence}"))
    log.info(plain(f"{overview.coverage}. {table_whereabouts(overview)[0]}"))


def _incident_sentences(outcome: Outcome) -> list[str]:
    return news_sentences(outcome.news.incidents.head(_EVENT_ROWS), outcome)


def _not_announced(error: Exception, outcomes: Iterable[Outcome]) -> str:
    """Leave the news of `outcomes` for the next run to announce, and return a sentence that explains the failure."""
    for outcome in outcomes:
        # Without its marks, the news is not recorded as delivered.
        outcome.news = replace(outcome.news, marks=())
    return f"The results are stored, but Prefect did not get the artifact or the event. {describe_error(error)}"


def _events(outcome: Outcome) -> dict[str, tuple[int, list[Row]]]:
    """Return, for each event that has rows to report, the number of its rows and the first `_EVENT_ROWS` of them."""
    changed = outcome.news.changed
    sentences = [describe_real_change(row) for row in changed.head(_EVENT_ROWS).to_dicts()]
    # For each event: its rows, and the columns that it carries besides `_EVENT_COLUMNS`.
    contents: dict[str, tuple[pl.DataFrame, list[str | pl.Series]]] = {
        CHANGED_FINDINGS: (changed, ["baseline", pl.Series("sentence", sentences, pl.String)]),
        INCIDENTS: (outcome.news.incidents, ["suspect", "kind", "state", "sentence"]),
        NEW_FINDINGS: (outcome.new, []),
    }
    events: dict[str, tuple[int, list[Row]]] = {}
    for event, (rows, extra_columns) in contents.items():
        if rows.height:
            names = [name for name in _EVENT_COLUMNS if name in rows.columns]
            first_rows = rows.head(_EVENT_ROWS).select(*names, *extra_columns)
            events[event] = rows.height, [*first_rows.to_dicts()]
    return events


def _emit(event: str, job: str, run_id: str | None, number: int, rows: list[Row]) -> None:
    emit_event(
        event,
        resource={"prefect.resource.id": f"lpt.job.{slug(job)}", "prefect.resource.name": plain(job)},
        payload={"job": job, "run_id": run_id, "count": number, "findings": rows},
    )
