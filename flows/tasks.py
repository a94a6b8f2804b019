"""The steps of a run as Prefect tasks, and where its batches run."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any

import polars as pl
from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.task_runners import ThreadPoolTaskRunner

from lpt_tasks.core.findings import Findings
from lpt_tasks.engine.batches import Batch
from lpt_tasks.engine.workspace import Workspace
from lpt_tasks.store.disk.sidecar import file_name
from lpt_tasks.studies.blocks.workspace import BlockWorkspace
from lpt_tasks.studies.screen.period import PeriodScreen
from lpt_tasks.words.text import plain

from .pipeline import steps
from .pipeline.batches import Submit
from .pipeline.faults import is_transient
from .pipeline.periods import screening
from .pipeline.plan import Plan
from .pipeline.timing.progress import Progress


def _deserves_retry(_: Task[..., Any], __: TaskRun, state: State) -> bool:
    """Return whether a failed task is worth another try, which is so only if its error may be temporary."""
    return is_transient(state.result(raise_on_failure=False, _sync=True))  # type: ignore[call-overload]


def _batch_name(parameters: dict[str, Any]) -> str:
    return plain(f"test {parameters['batch']}")


def _period_name(parameters: dict[str, Any]) -> str:
    return f"screen {parameters['screen'].label}"


# Hashing or persisting a task's data would cost more than most tasks do.
_task = partial(task, cache_policy=NO_CACHE, persist_result=False, retry_condition_fn=_deserves_retry)

make_plan = _task(name="plan")(steps.make_plan)
read_table = _task(name="read-table")(steps.read_table)
read_timeline = _task(name="read-timeline")(screening.read_timeline)
correct = _task(name="correct")(steps.correct)
store_results = _task(name="store-results")(steps.store_results)
follow_up = _task(name="publish")(steps.follow_up)  # users see this step in Prefect as "publish"


@_task(name="test-batch", task_run_name=_batch_name, retries=2, retry_delay_seconds=[1, 5])
def test_batch(workspace: Workspace | BlockWorkspace, batch: Batch) -> pl.DataFrame:
    return workspace.run(batch)


@_task(name="screen-period", task_run_name=_period_name, retries=2, retry_delay_seconds=[1, 5])
def screen_period(screen: PeriodScreen) -> Findings:
    return screen.run()


@contextmanager
def period_runner(plan: Plan) -> Iterator[screening.SubmitPeriod]:
    """Yield a function that submits `screen_period` to threads, or to Dask."""
    with _task_runner(plan, plan.estimate.workers) as runner:
        yield lambda screen: runner.submit(screen_period, {"screen": screen})


def _task_runner(plan: Plan, workers: int) -> AbstractContextManager[Any]:
    """Return a runner that uses threads or Dask. The job chooses which, so the flow cannot have a fixed runner."""
    if plan.job.dask is None:
        return ThreadPoolTaskRunner(workers)
    from .servers.cluster import dask_runner

    return dask_runner(plan.job.dask, workers, plan.job.wait)


@contextmanager
def batch_runner(plan: Plan, workspace: Workspace | BlockWorkspace, progress: Progress) -> Iterator[Submit]:
    """Yield a function that submits `test_batch` to threads, or to Dask."""
    # On Dask, this is replaced by a small reference to the copy of the workspace that each worker holds.
    data: object = workspace
    with ExitStack() as stack:
        if plan.job.dask is not None:
            progress.stage("Sending the data to Dask")
        runner = stack.enter_context(_task_runner(plan, workspace.workers))
        if plan.job.dask is not None:
            from .servers.cluster import shipped

            label = file_name(f"{plan.store.path} {plan.job.job_name}")  # the same in every run of this job
            data = stack.enter_context(shipped(workspace, runner.client, label))
        yield lambda batch: runner.submit(test_batch, {"workspace": data, "batch": batch})
