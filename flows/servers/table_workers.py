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
from lpt_tasks.core.results import Findings
from lpt_tasks.core.threads import cores
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.text import plain
from lpt_tasks.store.record import Run

from ..pipeline import steps
from ..pipeline.faults import is_transient
from ..pipeline.periods.screening import screen_periods
from ..pipeline.plan import Plan
from ..pipeline.tables.screening import in_turn, recorded, screen_here
from ..pipeline.timing.progress import Progress
from .cluster import dask_runner

_TABLES_A_WORKER = 8  # in one wave. More would leave workers idle less often, and lose more to an interruption.


def _table_name(parameters: dict[str, Any]) -> str:
    return plain(f"screen {parameters['plan'].job.table}")


def _deserves_retry(_: Task[..., Any], __: TaskRun, state: State) -> bool:
    return is_transient(state.result(raise_on_failure=False, _sync=True))  # type: ignore[call-overload]


@task(
    name="screen-table",
    task_run_name=_table_name,  # type: ignore[arg-type]
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[1, 5],
    retry_condition_fn=_deserves_retry,
)
def screen_table(plan: Plan) -> Findings:
    """It saves no batches, since a worker need not see the folder of the store."""
    study = steps.read_table(plan, Progress(lambda _: None))
    evidence = study.gather(lambda batches: [study.workspace.run(batch) for batch in batches])
    return steps.correct(plan, study, evidence)


def on_dask(
    plans: Sequence[Plan], progress: Progress, screen_period: Task[..., Findings]
) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    """With `every`, the tables go in turn and the workers share each one's periods, as tasks of `screen_period`."""
    job = plans[0].job
    with dask_runner(str(job.dask), _local_workers(plans), job.wait) as runner:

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
        size = _TABLES_A_WORKER * max(threads, 1)
        for start in range(0, len(plans), size):
            wave = plans[start : start + size]
            progress.stage(f"Screening tables {start + 1:,} to {start + len(wave):,} of {len(plans):,} on Dask")
            futures = [runner.submit(screen_table, {"plan": _on_one_thread(plan)}) for plan in wave]
            if stores_in_source:
                wait([*futures])  # DuckDB allows no writer beside readers in other processes
            for plan, future in zip(wave, futures, strict=True):
                yield plan, partial(_store, plan, future, progress)


def _local_workers(plans: Sequence[Plan]) -> int:
    """As many as can each hold the largest table. Dividing the budget instead would change which rows are read."""
    if plans[0].periodic:
        return min(plan.estimate.workers for plan in plans)
    fitting = min(int(plan.estimate.budget // plan.estimate.gigabytes) for plan in plans)
    return max(1, min(plans[0].job.workers or cores(), fitting, len(plans)))


def _on_one_thread(plan: Plan) -> Plan:
    plan = copy(plan)
    plan.job = plan.job.model_copy(update={"workers": 1})
    return plan


def _store(plan: Plan, future: PrefectFuture[Findings], progress: Progress) -> Outcome:
    """A worker may lack the file or the password, so a table that it could not read gets another try here."""
    try:
        findings = future.result()
    except (InputError, UnreachableError) as error:
        outcome = screen_here(plan, progress)
        progress.say(f"No Dask worker could read {plan.job.table}, so this process screened it. {error}")
        return outcome
    return recorded(plan, progress, lambda run: steps.store_results(plan, run, findings, progress))
