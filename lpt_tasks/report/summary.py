"""A job's result in plain words, for the terminal and for Prefect's artifact."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..settings.jobs import table_job_name
from ..words.document import Section
from ..words.text import count
from ..words.wording import describe_finding
from . import one_table
from .alarms import about, alarm_sections, opened_in, still_open
from .many_tables import overview_sections
from .result import JobResult


def summarise(result: JobResult) -> list[Section]:
    """Return the alarms, and then the results: in full for a job's only table, and a line each for a pattern."""
    if result.has_pattern:
        headline = result.coverage
        results = overview_sections(result)
    else:
        [table] = result.tables
        headline = one_table.headline(table)
        has_incident = bool(opened_in(table, result) or still_open(table, result))
        results = one_table.result_sections(table, has_incident=has_incident)
    return [
        Section(result.job.job_name, [headline]),
        *incident_sections(result),
        *results,
        *_stored_late(result),
        Section(lines=whereabouts(result)),
    ]


def incident_sections(result: JobResult) -> list[Section]:
    """Return the part of the summary that says what the monitor saw. A pattern's replays are only counted, later on."""
    replay = () if result.has_pattern else one_table.replay_sections(result.tables[0])
    return [*replay, *alarm_sections(result)]


def whereabouts(result: JobResult) -> list[str]:
    """Return lines that say where the results are stored, and which files were written."""
    job, store = result.job, result.store.path
    answers = sql_name(store, job.main_table)
    if result.has_pattern:
        name = table_job_name(job.job_name, "TABLE")
        stored = f"Stored in {short_path(store)}. Each table is the job '{name}' in {sql_name(store, 'runs')}."
    elif job.period:
        stored = f"Each period is a run in {short_path(store)}. See {sql_name(store, 'incidents')} and {answers}."
    else:
        stored = f"Stored in {short_path(store)}, table {answers}, as run {result.tables[0].run.run_id}."
    return [stored, *result.written]


def sql_name(store: Path, table: str) -> str:
    """Return the name by which a query finds one of the store's tables.

    DuckDB names a database after its file, up to the first dot. If that name is lpt, like the schema's, then
    `lpt.results` is ambiguous and must be written `lpt.lpt.results`.
    """
    return f"lpt.lpt.{table}" if store.name.lower().partition(".")[0] == "lpt" else f"lpt.{table}"


def short_path(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def _stored_late(result: JobResult) -> Iterator[Section]:
    """Yield a section on the new findings of earlier runs.

    Findings come and go from one period to the next, so those of periods are listed only if `fail_on` objects to them.
    """
    job = result.job
    late = result.late_findings(result.news)
    if late.is_empty() or (job.period and job.fail_on not in ("new", "any")):
        return
    rows = late.head(job.top).to_dicts()
    yield Section(
        f"{count(late.height, 'new finding')} from results that were stored late",
        bullets=[about(row["table"], f"Run {row['run_id']}: {describe_finding(row)}") for row in rows],
        footer=f"These are the first {job.top:,}; all are in the view lpt.history." if late.height > job.top else "",
        style="cyan",
    )
