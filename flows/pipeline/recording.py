"""A run's row in the store, from its start to its failure."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.faults import StoreError
from lpt_tasks.store.runs import Run, Store

from .faults import explain
from .plan import Plan
from .refresh import refresh
from .timing.progress import Progress


@contextmanager
def recorded_run(plan: Plan, progress: Progress, *, bad_input: bool = False) -> Iterator[Run]:
    """Hold the job's lock, and record a run. It has failed if the block raises before its results are safe.

    Bad input leaves no record unless `bad_input` asks for one: whoever typed it sees the message.
    """
    job, store = plan.job, plan.store
    with store.job_lock(job.job_name, lambda: progress.say("Waiting for another run of this job to finish.")):
        store.begin(run := _new_run(job, plan.source.description, plan.source.rows))
        try:
            yield run
        except BaseException as error:
            if isinstance(error, InputError) and not bad_input:
                store.forget(run, str(error))
            elif not (isinstance(error, StoreError) and error.kept):
                _record_failure(job, store, run, error)
            raise


@contextmanager
def recording_early_failure(job: Job, *, bad_input: bool = False) -> Iterator[None]:
    """Record a run that could not start, so that the dashboard does not show old results as current."""
    try:
        yield
    except Exception as error:
        places = [job.into] if job.into else [job.source, str(job.default_store)]
        for place in places if bad_input or not isinstance(error, InputError) else ():
            with suppress(InputError, StoreError):
                if job.into or Path(place).expanduser().is_file():
                    (store := Store(place, wait=job.wait)).check()
                    with store.job_lock(job.job_name):
                        _record_failure(job, store, _new_run(job, job.source, None), error)
                    break
        raise


def _new_run(job: Job, source: str, rows: int | None) -> Run:
    settings = job.model_dump(mode="json", exclude_none=True)
    run = Run.new(job.job_name, job.kind, source, rows=rows, sample=job.sample, settings=settings, seed=job.seed)
    return replace(run, question=job.question)


def _record_failure(job: Job, store: Store, run: Run, error: BaseException) -> None:
    store.fail(run, explain(error))
    if isinstance(error, Exception):  # after Ctrl-C, nobody wants to wait for a report
        with suppress(Exception):  # the first error is the one to show
            refresh(store, job.report, job.publish)
