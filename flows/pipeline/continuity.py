"""Checks that a run continues its job's history: it must have the same store, and read the same table, as before."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import polars as pl

from lpt_tasks.core.errors import InputError, UnreachableError
from lpt_tasks.settings.addresses import is_address
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.files.formats import find_files
from lpt_tasks.sources.relations import Relation
from lpt_tasks.store import postgres, publish
from lpt_tasks.store.merge import RUN_COLUMNS, jobs_of_another_store
from lpt_tasks.store.runs import Store

from .prefect_blocks import load_secrets

TABLE_READ = "table_read"  # a key in a run's stored settings: the table that it read, with its schema


def published_runs(job: Job) -> pl.DataFrame:
    """Return the job's completed runs, as they are listed in the folder or database that it publishes to.

    If that database is down, no runs are returned, because the run goes on without it.
    """
    if job.publish is not None:
        with suppress(UnreachableError):
            load_secrets(job.publish)
            read = postgres.published_runs if is_address(job.publish) else publish.published_runs
            return read(job.publish, job.job_name).filter(kind=job.kind, status="completed")
    return RUN_COLUMNS.to_frame()


def check_store(job: Job, store: Store) -> None:
    """Refuse to run if the job has published runs to a database, and `store` is not the store that they came from.

    The run would have no baseline to be compared with. A job with `every` is exempt, because it can rebuild its
    baseline from the table.
    """
    if job.period or not is_address(job.publish or "") or not _is_store_known(job):
        return
    published = published_runs(job)
    if published.is_empty():
        return
    stored = store.listed_runs()
    if stored is None:  # the store cannot be read now
        return
    if jobs_of_another_store(stored, published, store.sidecar.deleted()):
        rebuild = ", or add --time and --every to rebuild its baseline from the table" if job.kind == "screen" else ""
        raise InputError(
            f"{job.publish} holds runs of the job {job.job_name!r} from another store, and {store.path} lacks them, so "
            f"this run has nothing to be compared with; restore that file with the folder {store.sidecar.folder.name} "
            f"and keep them between runs{rebuild}. To start afresh, use another --name."
        )


def _is_store_known(job: Job) -> bool:
    """Return whether the job's store can be identified yet.

    It cannot if the source is a missing file, which might itself be the store. Making the plan reports that file.
    """
    with suppress(InputError):
        return bool(job.into or is_address(job.source) or find_files(job.source))
    return False


def check_table(job: Job, store: Store, relation: Relation | None) -> None:
    """Refuse to run if the job's settings are as in its last run, but now resolve to a different table."""
    if relation is None:
        return
    last = _last_completed_run(job, store)
    if last is None:
        return
    settings = json.loads(last["settings"])
    if settings.get("query") or settings.get("table") != job.table:
        return
    # A job that names no table identifies it by the source alone.
    if not job.table and settings.get("source") != job.source:
        return
    if TABLE_READ in settings:
        last_table = settings[TABLE_READ]
        is_same = last_table == relation.qualified
    else:  # an earlier release kept only the description, which leaves out a schema that is searched by default
        last_table = last["source"].removeprefix(f"{settings.get('source')}: ")
        is_same = last_table in (relation.label, relation.qualified)
    if not is_same:
        raise InputError(
            f"The job {job.job_name!r} last read the table {last_table!r}, but would now read {relation.qualified!r}; "
            f"restore the first, or choose the second with --table {relation.qualified}."
        )


def _last_completed_run(job: Job, store: Store) -> dict[str, Any] | None:
    """Return the job's last completed run in the store or, failing that, among its published runs.

    The result is None if there is no such run, or if the store cannot be read now.
    """
    stored = store.listed_runs()
    if stored is None:
        return None
    earlier = stored.filter(job=job.job_name, kind=job.kind, status="completed")
    if earlier.is_empty():
        earlier = published_runs(job)
    if earlier.is_empty():
        return None
    return earlier.sort("started_at", "run_id").row(-1, named=True)
