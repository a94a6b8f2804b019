"""Recording in the store that a run has started, and that it has failed if it does."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace

from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.addresses import is_address
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.database import DuckDBSource
from lpt_tasks.sources.files.formats import find_files
from lpt_tasks.store.faults import StoreError
from lpt_tasks.store.runs import Run, Store

from .continuity import TABLE_READ, check_store, check_table
from .faults import describe_error
from .messages import send_failure
from .plan import Plan
from .refresh import refresh
from .timing.progress import Progress


@contextmanager
def recorded_run(plan: Plan, progress: Progress, *, record_bad_input: bool = False) -> Iterator[Run]:
    """Hold the job's lock during the block, and yield a new run that is recorded in the store.

    The run is marked as failed if the block raises before its results are safe. An InputError normally leaves no
    record, because whoever typed the command sees the message. It is recorded if `record_bad_input` is true, if the job
    has `notify`, or if the job has run before.
    """
    job, store = plan.job, plan.store
    with _telling_of_failure(job), waiting_for_job_lock(job, store, progress):
        run = new_run(job, plan.source.description, plan.source.rows)
        relation = plan.source.relation
        if relation is not None:
            run.settings = {**run.settings, TABLE_READ: relation.qualified}
        store.begin(run)
        try:
            check_table(job, store, relation)
            yield run
        except BaseException as error:
            results_are_safe = isinstance(error, StoreError) and error.kept
            if not _deserves_record(error, job, store, record_bad_input):
                store.forget(run, str(error))
            elif not results_are_safe:
                _record_failure(job, store, run, error)
            raise


def waiting_for_job_lock(job: Job, store: Store, progress: Progress) -> AbstractContextManager[object]:
    """Return a context that holds the job's lock, and tells the user if it must first wait for another run."""
    return store.job_lock(job.job_name, lambda: progress.say("Waiting for another run of this job to finish."))


@contextmanager
def recording_early_failure(job: Job, *, record_bad_input: bool = False) -> Iterator[None]:
    """Record a failed run if the block raises, so that the dashboard does not show old results as current.

    This is for the steps before `recorded_run`, and `record_bad_input` means the same as there. It first checks that
    the store of the job's earlier runs has not gone missing.
    """
    with _telling_of_failure(job):
        try:
            if _is_store_known(job):
                check_store(job, _store_of(job))
            yield
        except Exception as error:
            store = _store_of(job)
            with suppress(InputError, StoreError):
                if _may_write_to(store, job) and _deserves_record(error, job, store, record_bad_input):
                    store.check()
                    with store.job_lock(job.job_name):
                        _record_failure(job, store, new_run(job, job.source, None), error)
            raise


@contextmanager
def _telling_of_failure(job: Job) -> Iterator[None]:
    """Report any error from the block to the job's `notify` addresses, and raise it again."""
    try:
        yield
    except Exception as error:
        if job.notify:
            send_failure(job, _store_of(job).sidecar, describe_error(error))
        raise


def _store_of(job: Job) -> Store:
    """Return the store that the job's results go to, as far as that can be told without opening the source."""
    if job.into:
        return Store(job.into, wait=job.wait)
    with suppress(InputError, OSError, ValueError):
        # A DuckDB source is its own store. If the file is gone, the folder beside it shows that it was one.
        in_source = Store(job.source, wait=job.wait)
        if in_source.sidecar.folder.is_dir():
            return in_source
        if in_source.path.is_file() and DuckDBSource.opens(job.source):
            return in_source
    return Store(job.default_store, wait=job.wait)


def _is_store_known(job: Job) -> bool:
    """Return whether the job's store can be identified yet.

    It cannot if the source is a missing file, which might itself be the store. Making the plan reports that file.
    """
    with suppress(InputError):
        return bool(job.into or is_address(job.source) or find_files(job.source))
    return False


def _may_write_to(store: Store, job: Job) -> bool:
    """Return whether an early failure may be written to `store`, which creates the store if it does not exist."""
    if store.path.is_file() or job.into:
        return True
    # A DuckDB source that is gone must not be replaced by an empty one.
    return bool(job.notify) and store.path != Store(job.source).path


def _deserves_record(error: BaseException, job: Job, store: Store, record_bad_input: bool) -> bool:
    """Return whether `error` should be recorded as a failed run, by the rule that `recorded_run` describes."""
    if not isinstance(error, InputError):
        return True
    return record_bad_input or _is_watched(job, store)


def _is_watched(job: Job, store: Store) -> bool:
    """Return whether someone may rely on the job's record: it has addresses to notify, or it has run before."""
    return bool(job.notify) or store.has_run(job.job_name)


def new_run(job: Job, source: str, rows: int | None) -> Run:
    settings = job.model_dump(mode="json", exclude_none=True)
    run = Run.new(job.job_name, job.kind, source, rows=rows, sample=job.sample, settings=settings, seed=job.seed)
    return replace(run, question=job.question)


def _record_failure(job: Job, store: Store, run: Run, error: BaseException) -> None:
    store.fail(run, describe_error(error))
    if isinstance(error, Exception):  # after Ctrl-C, nobody wants to wait for a report
        with suppress(Exception):  # the first error is the one to show
            refresh(store, job.report, job.publish)
