"""The stored runs of a job over many tables. Each table is stored as its own job, named after the job and the table."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..settings.jobs import table_job_name
from . import reads
from .earlier_formats import says_table_is_gone
from .session import Session

# A key in the stored settings of a failed run, which says that the table is no longer in the source.
TABLE_GONE = "table_gone"


@dataclass(frozen=True)
class TableHistory:
    error: str | None  # the error of the table's last run, if that failed
    is_gone: bool  # whether its last run found it gone from the source
    was_screened: bool
    time: str | None  # the time column of its last completed run


def was_gone(settings: Mapping[str, Any], error: str | None) -> bool:
    """Whether the run with these stored `settings` and this `error` found its table gone from the source."""
    return bool(settings.get(TABLE_GONE, says_table_is_gone(error)))


def stored_jobs(session: Session, job: str | None) -> list[tuple[str, str]]:
    """As `reads.jobs`, but the name of a job over many tables stands for the jobs of its tables too."""
    if job is None:
        return reads.jobs(session)
    tables = table_histories(session, job)
    if not tables:
        return reads.jobs(session, job)
    names = {job, *(table_job_name(job, table) for table in tables)}
    return [(name, kind) for name, kind in reads.jobs(session) if name in names]


def table_histories(session: Session, job: str, kind: str | None = None) -> dict[str, TableHistory]:
    """The outcome of earlier runs, for each table of `job` that has been run."""
    prefix = table_job_name(job, "")
    rows = session.rows(
        """
        SELECT job, first(error ORDER BY started_at DESC, run_id DESC), first(settings ORDER BY started_at DESC),
            first(settings ORDER BY started_at DESC) FILTER (status = 'completed')
        FROM {lpt}.runs WHERE starts_with(job, $prefix) AND kind = coalesce($kind, kind) GROUP BY job ORDER BY job
        """,
        prefix=prefix,
        kind=kind,
    )
    histories = {}
    for name, error, last_settings, completed_settings in rows:
        table = name.removeprefix(prefix)
        settings = json.loads(last_settings)
        if settings.get("table") == table:
            time = json.loads(completed_settings or "{}").get("time")
            histories[table] = TableHistory(error, was_gone(settings, error), completed_settings is not None, time)
    return histories
