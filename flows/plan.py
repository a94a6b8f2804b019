"""The steps before a run. They refuse bad input, and write nothing."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from lpt_tasks.columns.convert import check_declared
from lpt_tasks.errors import InputError
from lpt_tasks.screening.budget import Estimate, estimate
from lpt_tasks.screening.request import Request, screen_request, skeleton_request
from lpt_tasks.settings.jobs import Job, ScreenJob
from lpt_tasks.warehouse.files.formats import find_files, named_format
from lpt_tasks.warehouse.source import Source, open_source
from lpt_tasks.warehouse.store.runs import Store

from .refresh import check_outputs

if TYPE_CHECKING:
    from lpt_tasks.causal.study import SkeletonStudy
    from lpt_tasks.screening.study import ScreenStudy


@dataclass(frozen=True)
class Plan:
    """What a job will read, test and write, worked out before any row is read."""

    job: Job
    source: Source
    store: Store
    request: Request
    estimate: Estimate

    def load(self) -> ScreenStudy | SkeletonStudy:
        """Read the columns that the job needs, and type them."""
        frame = self.source.read(self.request.columns)
        if isinstance(self.job, ScreenJob):
            from lpt_tasks.screening.study import ScreenStudy

            return ScreenStudy(frame, self.request, self.job)
        from lpt_tasks.causal.study import SkeletonStudy

        return SkeletonStudy(frame, self.request, self.job)


def make_plan(job: Job) -> Plan:
    _check_dask(job)
    _check_into(job)
    check_outputs(job.report, job.publish)
    source = open_source(job, seed=job.seed, wait=job.wait)
    check_declared(job, source.columns)
    if isinstance(job, ScreenJob):
        triples = None if job.triples is None else source.read_triples(job.triples)
        request = screen_request(job, source.columns, triples)
    else:
        request = skeleton_request(job, source.columns)
    cost = estimate(request, source.rows, job)
    store = Store(job.into or (find_files(job.source)[0] if source.is_database else job.default_store), wait=job.wait)
    store.check()
    return Plan(job, source, store, request, cost)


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
    if job.dask != "local" and not job.dask.rpartition(":")[2].isdigit():
        raise InputError(f"The setting 'dask' must be 'local' or an address such as tcp://host:8786, not {job.dask!r}.")
