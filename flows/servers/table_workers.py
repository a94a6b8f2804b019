"""Many tables on Dask. A worker reads a table from the source and returns its findings, which this process stores."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import PrefectFuture, wait

from lpt_tasks.core.errors import InputError, UnreachableError
from lpt_tasks.core.findings import Findings
from lpt_tasks.core.threads import cores
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.store.record import Run
from lpt_tasks.words.text import plain

from ..pipeline import steps
from ..pipeline.faults import is_transient
from ..pipeline.periods.screening import screen_periods
from ..pipeline.plan import Plan
from ..pipeline.tables.screening import in_turn, record_table_run, screen_here
from ..pipeline.timing.progress import Progress
from .cluster import dask_runner

# Tables are submitted in waves of this many for each worker thread. Larger waves would leave workers idle less often,
# but would lose more work to an interruption.
_WAVE_TABLES_PER_THREAD = 8


def _task_run_name(parameters: dict[str, Any]) -> str:
    return plain(f"screen {parameters['plan'].job.table}")


def _deserves_retry(_: Task[..., Any], __: TaskRun, state: State) -> bool:
    return is_transient(state.result(raise_on_failure=False, _sync=True))  # type: ignore[call-overload]


@task(
    name="screen-table",
    task_run_name=_task_run_name,  # type: ignore[arg-type]
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[1, 5],
    retry_condition_fn=_deserves_retry,
)
def screen_table(plan: Plan) -> Findings:
    """Screen one table on a worker. No checkpoints are saved, since the worker may not see the store's folder."""
    study = steps.read_table(plan, Progress(lambda _: None))
    evidence = study.gather(lambda batches: [study.workspace.run(batch) for batch in batches])
    return steps.correct(plan, study, evidence)


def on_dask(
    plans: Sequence[Plan], progress: Progress, screen_period: Task[..., Findings]
) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    """Yield each table's plan, with a function that finishes its run and returns the outcome.

    Each table is normally one task for a worker. With `every`, the tables are taken in turn instead, and the workers
    share each table's periods, as tasks of `screen_period`.
    """
    job = plans[0].job
    with dask_runner(str(job.dask), _local_worker_count(plans), job.wait) as runner:

        def run_periods(plan: Plan, timeline: Any, run: Run, progress: Progress) -> Outcome:
            def submit(screen: object) -> Any:
                return runner.submit(screen_period, {"screen": screen})

            return screen_periods(plan, timeline, run, submit, progress)

        if plans[0].periodic:
            yield from in_turn(plans, progress, partial(screen_here, run_tests=run_periods))
            return
        source_file = plans[0].source.store
        stores_in_source = source_file is not None and source_file.resolve() == plans[0].store.path
        threads = sum(runner.client.nthreads().values())  # type: ignore[no-untyped-call]
        wave_size = _WAVE_TABLES_PER_THREAD * max(threads, 1)
        for start in range(0, len(plans), wave_size):
            wave = plans[start : start + wave_size]
            progress.stage(f"Screening tables {start + 1:,} to {start + len(wave):,} of {len(plans):,} on Dask")
            futures = [runner.submit(screen_table, {"plan": _on_one_thread(plan)}) for plan in wave]
            if stores_in_source:
                wait([*futures])  # DuckDB allows no writer beside readers in other processes
            for plan, future in zip(wave, futures, strict=True):
                yield plan, partial(_store_findings, plan, future, progress)


def _local_worker_count(plans: Sequence[Plan]) -> int:
    """Return how many local workers to start, so that the memory budget holds the largest table once for each.

    Giving each worker a share of the budget instead would change which rows are read.
    """
    if plans[0].periodic:
        return min(plan.estimate.workers for plan in plans)
    fitting = min(int(plan.estimate.budget // plan.estimate.gigabytes) for plan in plans)
    wanted = plans[0].job.workers or cores()
    return max(1, min(wanted, fitting, len(plans)))


def _on_one_thread(plan: Plan) -> Plan:
    """Return a copy of `plan` whose job uses a single thread, since each worker thread has a table of its own."""
    plan = copy(plan)
    plan.job = plan.job.model_copy(update={"workers": 1})
    return plan


def _store_findings(plan: Plan, future: PrefectFuture[Findings], progress: Progress) -> Outcome:
    """Wait for a worker's findings, and store them.

    A worker may lack the file or the password, so a table that it could not read is screened in this process instead.
    """
    try:
        findings = future.result()
    except (InputError, UnreachableError) as error:
        outcome = screen_here(plan, progress)
        progress.say(f"No Dask worker could read {plan.job.table}, so this process screened it. {error}")
        return outcome
    return record_table_run(plan, progress, lambda run: steps.store_results(plan, run, findings, progress))
