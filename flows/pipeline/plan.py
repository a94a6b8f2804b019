"""The plan of a run. Making a plan checks the user's input, and writes nothing."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from lpt_tasks.columns.names import resolve_one
from lpt_tasks.core.errors import InputError
from lpt_tasks.engine.cost import estimate
from lpt_tasks.report.result import TableName
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.choose import open_source, source_class
from lpt_tasks.sources.database import DuckDBSource
from lpt_tasks.sources.files.formats import find_files, named_format
from lpt_tasks.sources.interface import Source
from lpt_tasks.sources.triples import read_triples
from lpt_tasks.store.runs import Store
from lpt_tasks.structure.rows import columns_to_read
from lpt_tasks.studies.evaluation.budget import portion_of
from lpt_tasks.studies.evaluation.slice import Slice
from lpt_tasks.studies.exclusion import without_excluded
from lpt_tasks.studies.kinds import study_class
from lpt_tasks.studies.screen.settings import ScreenJob

from .continuity import check_store
from .delivery.notify import check_addresses
from .delivery.refresh import check_outputs
from .prefect_blocks import load_secrets

# The number of rows that the plan assumes for one period, before the periods have been counted.
_ROWS_OF_A_PERIOD = 1000


class Plan:
    """What a job will read, test and write in one table, worked out before any row is read."""

    def __init__(self, job: Job, table: TableName = None) -> None:
        """For one `table` of a pattern, `job` is that table's own."""
        self.job = job
        self.store = store_of(job)
        check_store(job, self.store)
        self.table = table
        self.source = source = open_source(job, seed=job.seed, wait=job.wait)
        triples = None if job.table_of_triples is None else read_triples(source, job.table_of_triples)
        self.study = study_class(job.kind)
        self.request = self.study.request(
            *without_excluded(job, source.columns, is_of_a_pattern=table is not None), triples
        )
        # The job again, if it is screened period by period, and otherwise None.
        self.periodic = job if isinstance(job, ScreenJob) and job.every else None
        self.time = None if job.time is None else resolve_one(job.time, source.columns)
        self.columns = columns_to_read(self.request.columns, job, source)
        # The memory that a period needs is checked later, when its number of rows is known.
        rows = min(source.rows, _ROWS_OF_A_PERIOD) if self.periodic else source.rows
        self.portion = portion_of(rows, self.request, job, keeps_order=source.keeps_order)
        self.estimate = estimate(self.request.work, self.portion.rows, job)
        self.store.check()

    def slice(self) -> Slice:
        """The whole table."""
        return Slice(
            source=self.source,
            columns=self.columns,
            study=self.study,
            request=self.request,
            settings=self.job,
            wants_readings=True,
            wants_plots=True,
        )

    def period_slice(self, source: Source, label: str, *, wants_plots: bool) -> Slice:
        """The period whose rows `source` has. The time column only cuts periods, so the tests are not told of it."""
        settings = self.job.model_copy(update={"time": None})
        return replace(self.slice(), source=source, settings=settings, period=label, wants_plots=wants_plots)


def store_of(job: Job) -> Store:
    """Return the store that the job's results go to. This works even if the source is missing or cannot be opened."""
    if job.into:
        return Store(job.into, wait=job.wait)
    with suppress(InputError, OSError, ValueError):
        # A DuckDB source is its own store. If the file is gone, the folder beside it shows that it was one.
        in_source = Store(job.source, wait=job.wait)
        if in_source.sidecar.folder.is_dir():
            return in_source
        if not in_source.path.is_dir() and source_class(job.source) is DuckDBSource:
            return Store(find_files(job.source)[0], wait=job.wait)
    return Store(job.default_store, wait=job.wait)


def check_settings(job: Job) -> None:
    """Refuse the settings that are wrong whatever the table, and fetch the secrets that the others refer to."""
    _check_dask(job)
    _check_into(job)
    load_secrets(job.source, job.publish)
    check_outputs(job.report, job.publish)
    check_addresses(job.notify)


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
