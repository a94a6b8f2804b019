"""The executors of a flow, which run the steps of a job as Prefect tasks: in threads, or on Dask."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any, cast

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.task_runners import ThreadPoolTaskRunner

from lpt_tasks.core.threads import one_blas_thread
from lpt_tasks.engine.executor import BatchWorkspace, Executor, RunsBatches, Step, Submit
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.disk.sidecar import file_name
from lpt_tasks.words.text import plain

from .pipeline.faults import RunError, is_transient
from .pipeline.plan import store_of
from .pipeline.timing.progress import Progress

# The pause before each retry of a read, as a share of the job's `wait`.
_READ_PAUSES = (0.25, 0.5, 1.0)
# The seconds before each retry of a worker's step. One table among many is also retried this briefly, or a server that
# stays down would cost minutes for each table.
_BRIEF_PAUSES = [1.0, 5.0]


def _perform(work: Callable[[], Any], title: str | None = None) -> Any:
    """The body of every task. Prefect does not look inside a function, so it never searches our data for futures."""
    return work()


def _title(parameters: dict[str, Any]) -> str:
    return str(parameters["title"])


def _deserves_retry(_: Task[..., Any], __: TaskRun, state: State) -> bool:
    """Return whether a failed task is worth another try, which is so only if its error may be temporary."""
    return is_transient(state.result(raise_on_failure=False, _sync=True))  # type: ignore[call-overload]


class PrefectExecutor(Executor):
    def __init__(self, job: Job, *, attended: bool) -> None:
        """If the run is `attended`, a person is waiting, and a source that cannot be read is not tried again."""
        patient = [] if attended else [job.wait * share for share in _READ_PAUSES]
        reading = _BRIEF_PAUSES if job.has_table_pattern else patient
        self._pauses: dict[Step, list[float]] = {
            "list-tables": patient,
            "plan": reading,
            "read-table": reading,
            "read-timeline": reading,
            "test-batch": _BRIEF_PAUSES,
            "screen-period": _BRIEF_PAUSES,
            "screen-table": _BRIEF_PAUSES,
        }
        self._tasks: dict[tuple[Step, bool], Task[..., Any]] = {}

    def call[T](self, step: Step, work: Callable[[], T]) -> T:
        return cast("T", self._task(step, has_title=False)(work))

    @contextmanager
    def pool(self, workers: int) -> Iterator[Submit]:
        with one_blas_thread(), ThreadPoolTaskRunner[Any](workers) as runner:
            yield lambda step, subject, work: self._submit(runner, step, subject, work)

    def _submit(self, runner: Any, step: Step, subject: object, work: Callable[[], Any]) -> Future[Any]:
        """Submit a task whose run is named after its subject, such as "test a vs b given z" or "screen 1 May 2025"."""
        verb = "test" if step == "test-batch" else "screen"
        parameters = {"work": work, "title": plain(f"{verb} {subject}")}
        future: Future[Any] = runner.submit(self._task(step, has_title=True), parameters)
        return future

    def _task(self, step: Step, *, has_title: bool) -> Task[..., Any]:
        if (step, has_title) not in self._tasks:
            pauses = self._pauses.get(step, [])
            options: dict[str, Any] = {"retries": len(pauses), "retry_delay_seconds": pauses} if pauses else {}
            if has_title:
                options["task_run_name"] = _title
            # Hashing or persisting a task's data would cost more than most tasks do.
            options |= {"cache_policy": NO_CACHE, "persist_result": False, "retry_condition_fn": _deserves_retry}
            self._tasks[step, has_title] = task(name=step, **options)(_perform)
        return self._tasks[step, has_title]


class DaskExecutor(PrefectExecutor):
    """Connects to Dask when it is first needed, and stays connected for all the job's tables until it is closed."""

    has_remote_workers = True

    def __init__(self, job: Job, progress: Progress, *, attended: bool) -> None:
        super().__init__(job, attended=attended)
        self._job = job
        self._progress = progress
        self._connection = ExitStack()
        self._runner: Any = None
        self._local_workers = 0
        self._refusal: RunError | None = None  # kept, so that a cluster that is down is not waited for at each table

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def pool(self, workers: int) -> Iterator[Submit]:
        from .servers.cluster import WatchedFuture

        runner = self._connected(workers)
        yield lambda *step: cast("Future[Any]", WatchedFuture(self._submit(runner, *step)))

    def capacity(self, workers: int) -> int:
        threads: dict[str, int] = self._connected(workers).client.nthreads()
        return max(sum(threads.values()), 1)

    def shared(self, workspace: BatchWorkspace) -> AbstractContextManager[RunsBatches]:
        from .servers.cluster import shipped

        self._progress.stage("Sending the data to Dask")
        label = file_name(f"{store_of(self._job).path} {self._job.job_name}")  # the same in every run of this job
        return shipped(workspace, self._runner.client, label)

    def _connected(self, workers: int) -> Any:
        """Return Dask's task runner. A local cluster is started anew if it has more workers than the memory holds."""
        from .servers.cluster import dask_runner

        if self._refusal:
            raise self._refusal
        if self._runner is None or (self._job.dask == "local" and workers < self._local_workers):
            self.close()
            try:
                self._runner = self._connection.enter_context(dask_runner(str(self._job.dask), workers, self._job.wait))
            except RunError as error:
                self._refusal = error
                raise
            self._local_workers = workers
        return self._runner


@contextmanager
def executor_for(job: Job, progress: Progress, *, attended: bool) -> Iterator[Executor]:
    """Yield the executor of a flow run. The job chooses threads or Dask, so the flow cannot have a fixed runner."""
    if job.dask is None:
        yield PrefectExecutor(job, attended=attended)
        return
    with closing(DaskExecutor(job, progress, attended=attended)) as executor:
        yield executor
