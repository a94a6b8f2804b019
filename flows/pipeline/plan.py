"""The plan of a run. Making a plan checks the user's input, and writes nothing."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from lpt_tasks.columns.names import resolve_one
from lpt_tasks.core.errors import InputError
from lpt_tasks.engine.cost import estimate
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.choose import open_source
from lpt_tasks.sources.files.formats import named_format
from lpt_tasks.sources.triples import read_triples
from lpt_tasks.store.runs import Store
from lpt_tasks.structure.rows import columns_to_read
from lpt_tasks.studies.evaluation.budget import portion_of
from lpt_tasks.studies.kinds import study_of
from lpt_tasks.studies.screen.settings import ScreenJob

from .notify import check_addresses
from .prefect_blocks import load_secrets
from .refresh import check_outputs

# The number of rows that the plan assumes for one period, before the periods have been counted.
_ROWS_OF_A_PERIOD = 1000


class Plan:
    """What a job will read, test and write, worked out before any row is read."""

    def __init__(self, job: Job) -> None:
        _check_dask(job)
        _check_into(job)
        load_secrets(job.source, job.publish)
        check_outputs(job.report, job.publish)
        check_addresses(job.notify)
        self.job = job
        self.source = source = open_source(job, seed=job.seed, wait=job.wait)
        triples = None if job.table_of_triples is None else read_triples(source, job.table_of_triples)
        self.request = study_of(job).request(job, source.columns, triples)
        # The job again, if it is screened period by period, and otherwise None.
        self.periodic = job if isinstance(job, ScreenJob) and job.every else None
        self.time = None if job.time is None else resolve_one(job.time, source.columns)
        self.columns = columns_to_read(self.request.columns, job, source)
        # The memory that a period needs is checked later, when its number of rows is known.
        rows = min(source.rows, _ROWS_OF_A_PERIOD) if self.periodic else source.rows
        self.portion = portion_of(rows, self.request, job, keeps_order=source.keeps_order)
        self.estimate = estimate(self.request.work, self.portion.rows, job)
        self.store = Store(job.into or source.store or job.default_store, wait=job.wait)
        self.store.check()


def _check_into(job: Job) -> None:
    if job.into is not None and named_format(Path(job.into)) not in (None, "DuckDB"):
        raise InputError(
            f"The setting 'into' names a DuckDB file, not {job.into!r}; for text, redirect --format csv or json."
        )


def _check_dask(job: Job) -> None:
    if job.dask is None:
        return
    if find_spec("prefect_dask") is None:
        raise InputError("The setting 'dask' needs the extra of that name: install adaptive-lpt[dask].")
    port = job.dask.rpartition(":")[2]
    if job.dask != "local" and not port.isdigit():
        raise InputError(f"The setting 'dask' must be 'local' or an address such as tcp://host:8786, not {job.dask!r}.")
