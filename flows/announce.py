"""What a flow run leaves in Prefect: an artifact with its findings, and events for what changed or is new."""

from __future__ import annotations

import re
from dataclasses import replace

import polars as pl
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from lpt_tasks.report.document import to_markdown
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.summary import summarise, whereabouts
from lpt_tasks.report.text import plain
from lpt_tasks.report.wording import NOTHING_TESTED, describe_real_change
from lpt_tasks.store.disk.sidecar import file_name

from .pipeline.faults import explain

CHANGED_FINDINGS, NEW_FINDINGS, INCIDENTS = "lpt.findings.changed", "lpt.findings.new", "lpt.incidents"
_EVENT_ROWS = 20  # an event is for a notification; the warehouse has the rest
_EVENT_COLUMNS = ("x", "y", "given", "segment", "change", "effect", "shape", "p_value", "p_adjusted")


def slug(name: str) -> str:
    """`name` in the letters that Prefect allows in a key. A hash keeps apart the names that had to change."""
    simple = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    return name if simple == name else f"{simple}-{file_name(name)[:6]}".lstrip("-")


def announce(outcome: Outcome) -> None:
    changed, run = outcome.news.changed, outcome.run
    try:
        create_markdown_artifact(to_markdown(summarise(outcome)), key=f"lpt-{slug(run.job)}")
        sentences = pl.Series(
            "sentence", [describe_real_change(row) for row in changed.head(_EVENT_ROWS).to_dicts()], pl.String
        )
        _emit(CHANGED_FINDINGS, outcome, changed, "baseline", sentences)
        _emit(INCIDENTS, outcome, outcome.news.incidents, "suspect", "kind", "state", "sentence")
        _emit(NEW_FINDINGS, outcome, outcome.new)
        EventsWorker.instance().wait_until_empty()
    except Exception as error:
        outcome.problem = f"The results are stored, but Prefect did not get the artifact or the event. {explain(error)}"
        outcome.news = replace(outcome.news, marks=())  # still to be told, by the next run
    log, stored = get_run_logger(), plain(whereabouts(outcome)[0])
    if outcome.tested_nothing:
        log.warning(f"{NOTHING_TESTED} {stored}")
    else:
        log.info(f"{changed.height:,} changed, {outcome.found.height:,} found, {outcome.new.height:,} new. {stored}")


def _emit(event: str, outcome: Outcome, rows: pl.DataFrame, *more: str | pl.Series) -> None:
    if rows.height:
        run, shown = (
            outcome.run,
            rows.head(_EVENT_ROWS).select(*(name for name in _EVENT_COLUMNS if name in rows.columns), *more),
        )
        emit_event(
            event,
            resource={"prefect.resource.id": f"lpt.job.{slug(run.job)}", "prefect.resource.name": plain(run.job)},
            payload={"job": run.job, "run_id": run.run_id, "count": rows.height, "findings": shown.to_dicts()},
        )
