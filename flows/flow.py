"""The Prefect flow. `run_job` is the entry point for deployments."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import polars as pl
from prefect import Task, flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.states import Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from lpt_tasks.errors import InputError
from lpt_tasks.report.wording import NOTHING_TESTED
from lpt_tasks.screening.workspace import Batch, Workspace
from lpt_tasks.settings.jobs import Job
from lpt_tasks.warehouse.store.sidecar import file_name

from .announce import announce
from .faults import RunError, explain, is_transient
from .handover import Handover, handed_over
from .job_file import read_job
from .output.progress import Progress
from .output.summary import whereabouts
from .output.text import plain
from .plan import Plan, make_plan
from .steps import record_early_failure, run_study

_READ_PAUSES = (0.25, 0.5, 1.0)  # before each new try, in units of the job's `wait`
_BATCH_PAUSES = [1.0, 5.0]  # in seconds


def _deserves_retry(_: Task[..., Any], __: TaskRun, state: State) -> bool:
    error = state.result(raise_on_failure=False, _sync=True)  # type: ignore[call-overload]
    return is_transient(error)


# Hashing or persisting a task's data would cost more than most tasks do.
_step = partial(task, cache_policy=NO_CACHE, persist_result=False, retry_condition_fn=_deserves_retry)


@_step(name="read-table", retries=len(_READ_PAUSES))
def _read(job: Callable[[], Job], progress: Progress) -> Handover:
    plan = make_plan(job())
    study = plan.load()
    return Handover(plan, study, study.workspace.run, progress)


# The work is a callable, because Prefect walks through any list or model that it finds among the parameters.
@_step(name="test-batch", task_run_name="batch {key}", retries=len(_BATCH_PAUSES), retry_delay_seconds=_BATCH_PAUSES)
def _run_batch(key: str, work: Callable[[], pl.DataFrame]) -> pl.DataFrame:
    return work()


def _run_name() -> str:
    ready = handed_over()
    return plain(ready.plan.job.job_name) if ready else flow_run.name or "lpt"


@flow(name="lpt", flow_run_name=_run_name, retries=0, persist_result=False)
def run_job(config: str | None = None, settings: dict[str, Any] | None = None) -> Any:
    """Run the screen or skeleton search in the job file `config`, with `settings` on top, and return the run's id."""
    ready = handed_over() or _prepare(read_job(config, settings or {}))
    outcome = ready.outcome = run_study(ready.plan, ready.study, _tasks(ready), ready.progress)
    try:
        announce(outcome)
    except Exception as error:
        outcome.problem = f"The results are stored, but Prefect did not get the artifact or the event. {explain(error)}"
    log, stored = get_run_logger(), plain(whereabouts(outcome)[0])
    if outcome.tested_nothing:
        log.warning(f"{NOTHING_TESTED} {stored}")
    else:
        log.info(f"{outcome.found.height:,} found, {outcome.new.height:,} new. {stored}")
    if outcome.problem:
        raise RunError(outcome.problem)
    if outcome.alarms:
        return Failed(name="Findings", message=f"fail_on is {ready.plan.job.fail_on!r}: {outcome.alarms:,} found.")
    return outcome.run.run_id


def _prepare(job: Job) -> Handover:
    if job.dry_run:
        raise InputError("The setting 'dry_run' is for the command line: a flow has nowhere to print the plan.")
    read = _read.with_options(retry_delay_seconds=[job.wait * share for share in _READ_PAUSES])
    try:
        ready: Handover = read(lambda: job, Progress(get_run_logger().info))
    except Exception as error:
        record_early_failure(job, error)
        raise
    return ready


@contextmanager
def _tasks(ready: Handover) -> Iterator[Callable[[Batch], PrefectFuture[pl.DataFrame]]]:
    """Run each batch as a task, in threads or on Dask."""
    workspace = ready.study.workspace
    runner: TaskRunner[Any]
    with ExitStack() as stack:
        if ready.plan.job.dask is None:
            runner, work = stack.enter_context(ThreadPoolTaskRunner(workspace.workers)), ready.work
        else:
            ready.progress.stage("Sending the data to Dask")
            runner, work = _on_dask(ready.plan, workspace, stack)
        yield lambda batch: runner.submit(_run_batch, {"key": batch.key[:8], "work": partial(work, batch)})


def _on_dask(plan: Plan, workspace: Workspace, stack: ExitStack) -> tuple[TaskRunner[Any], Callable[..., pl.DataFrame]]:
    from .cluster import dask_runner, shipped

    runner = stack.enter_context(dask_runner(str(plan.job.dask), workspace.workers, plan.job.wait))
    label = file_name(f"{plan.store.path} {plan.job.job_name}")
    return runner, stack.enter_context(shipped(workspace, runner.client, label)).run
