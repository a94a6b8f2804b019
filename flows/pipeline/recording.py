"""Recording in the store that a run has started, and that it has failed if it does."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Self

from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.faults import StoreError
from lpt_tasks.store.outbox.outbox import Outbox
from lpt_tasks.store.runs import Run, Store

from .continuity import TABLE_READ, check_table
from .delivery.messages import send_failure
from .delivery.refresh import refresh
from .faults import describe_error
from .plan import Plan, store_of
from .timing.progress import Progress


class Recorder:
    """The context of one call of a job. An error that leaves it is recorded as a failed run, and sent to `notify`.

    The dashboard then does not show old results as current. An InputError normally leaves no record, because whoever
    typed the command sees the message. It is recorded if `record_bad_input` is true, if the job has `notify`, or if the
    job has run before.
    """

    def __init__(self, job: Job, progress: Progress, *, record_bad_input: bool = False) -> None:
        self._job = job
        self._progress = progress
        self._record_bad_input = record_bad_input
        self._lock = ExitStack()
        self._holds_lock = False
        self._has_own_run = False  # whether a run has begun under the job's own name, and not that of one of its tables

    @property
    def _store(self) -> Store:
        """This is looked up each time, since a source that is its own store may appear only at a later try."""
        return store_of(self._job)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._lock:
            if not isinstance(error, Exception):  # after Ctrl-C, nobody wants to wait for a report or a message
                return
            job, store = self._job, self._store
            with suppress(Exception):  # the first error is the one to show
                if self._deserves_record(error):
                    self._record_early_failure(error)
                    refresh(store, job.report, job.publish)
            send_failure(job, Outbox(store, job), describe_error(error))

    def hold_job_lock(self) -> None:
        """Take the job's lock until the call ends, unless it is held already. This creates the store's folder."""
        if not self._holds_lock:
            self._lock.enter_context(self._store.job_lock(self._job.job_name, self._say_waiting))
            self._holds_lock = True

    @contextmanager
    def recorded_run(self, plan: Plan) -> Iterator[Run]:
        """Yield a new run of one table, which is marked as failed if the block raises before its results are safe."""
        job, store = plan.job, plan.store
        self.hold_job_lock()
        with ExitStack() as table_lock:
            if plan.table is None:
                self._has_own_run = True
            else:  # each table of a pattern is stored as a job of its own, whose runs count as crashed without its lock
                table_lock.enter_context(store.job_lock(job.job_name, self._say_waiting))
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
                if plan.table is None and not self._deserves_record(error):
                    store.forget(run, str(error))
                elif not results_are_safe:
                    store.fail(run, describe_error(error))
                raise

    def _say_waiting(self) -> None:
        self._progress.say("Waiting for another run of this job to finish.")

    def _deserves_record(self, error: BaseException) -> bool:
        job = self._job
        if not isinstance(error, InputError) or self._record_bad_input:
            return True
        return bool(job.notify) or self._store.has_run(job.job_name)

    def _record_early_failure(self, error: Exception) -> None:
        """Record a failed run for an error that came before the job had a run of its own."""
        job, store = self._job, self._store
        if self._has_own_run or not _may_write_to(store, job):
            return
        store.check()
        self.hold_job_lock()
        store.fail(new_run(job, job.source, None), describe_error(error))


def _may_write_to(store: Store, job: Job) -> bool:
    """Return whether an early failure may be written to `store`, which creates the store if it does not exist."""
    if store.path.is_file() or job.into:
        return True
    # A DuckDB source that is gone must not be replaced by an empty one.
    return bool(job.notify) and store.path != Store(job.source).path


def new_run(job: Job, source: str, rows: int | None) -> Run:
    settings = job.model_dump(mode="json", exclude_none=True)
    run = Run.new(job.job_name, job.kind, source, rows=rows, sample=job.sample, settings=settings, seed=job.seed)
    return replace(run, question=job.question)
