"""Screening a table as one slice, which is what every job without `every` does."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from lpt_tasks.core.findings import Findings
from lpt_tasks.core.threads import cores
from lpt_tasks.engine.executor import SubmitBatch
from lpt_tasks.report.result import TableResult
from lpt_tasks.store.disk.checkpoints import Checkpoints
from lpt_tasks.store.record import Run
from lpt_tasks.studies.evaluation.budget import why_no_blocks
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load
from lpt_tasks.studies.interface import Procedure
from lpt_tasks.studies.screen.settings import DEFAULT_PRECISION

from .call import Call
from .plan import Plan
from .resuming import ResumingRunner
from .timing.pace import Pace
from .timing.progress import Progress

# From this many rows, a screen that would read the whole table suggests --precision to save time.
_SLOW_ROWS = 2_000_000
# Tables are handed to Dask in waves of this many for each worker thread. Larger waves would leave workers idle less
# often, but would lose more work to an interruption.
_WAVE_TABLES_PER_THREAD = 8


def screen_table(plan: Plan, call: Call, progress: Progress) -> TableResult:
    """Read the table in this process, share its batches among the workers, and store the findings.

    The run is recorded only once the table has been read, so that a mistake found in reading leaves nothing behind.
    """
    _suggest_precision(plan, progress)
    progress.stage("Reading the table")
    loaded = call.executor.call("read-table", partial(load, plan.slice()))

    def resuming_runner(procedure: Procedure[Any], submit: SubmitBatch) -> ResumingRunner:
        checkpoints = Checkpoints(plan.store.path, plan.job.job_name, procedure.workspace.fingerprint())
        return ResumingRunner(submit, checkpoints, progress, Pace(procedure))

    with call.recorder.recorded_run(plan) as run:
        return _stored(plan, run, evaluate(loaded, call.executor, resuming_runner), call, progress)


def screen_on_workers(
    plans: Sequence[Plan], call: Call, progress: Progress
) -> Iterator[tuple[Plan, Callable[[], TableResult]]]:
    """Give each worker a whole table at a time. Yield each plan, with a function that stores its findings."""

    def store(plan: Plan, get_findings: Callable[[], Findings]) -> TableResult:
        findings = get_findings()
        with call.recorder.recorded_run(plan) as run:
            return _stored(plan, run, findings, call, progress)

    workers = _workers_that_fit(plans)
    wave_size = _WAVE_TABLES_PER_THREAD * call.executor.capacity(workers)
    for start in range(0, len(plans), wave_size):
        wave = plans[start : start + wave_size]
        progress.stage(f"Screening tables {start + 1:,} to {start + len(wave):,} of {len(plans):,} on Dask")
        evaluated = call.workers.evaluate("screen-table", {str(plan.table): plan.slice() for plan in wave}, workers)
        for plan, get_findings in zip(wave, evaluated, strict=True):
            yield plan, partial(store, plan, get_findings)


def _stored(plan: Plan, run: Run, findings: Findings, call: Call, progress: Progress) -> TableResult:
    progress.stage("Storing the results")
    call.executor.call("store-results", partial(call.commit, run, [(run, findings)]))
    if findings.finished:
        # An unfinished run keeps its checkpoints, so that the next run can resume from them.
        Checkpoints.clear(plan.store.path, run.job)
    return TableResult(plan.table, plan.job, run, findings)


def _suggest_precision(plan: Plan, progress: Progress) -> None:
    job, rows = plan.job, plan.source.rows
    can_use_blocks = why_no_blocks(plan.request, job, keeps_order=plan.source.keeps_order) is None
    could_stop_early = can_use_blocks and getattr(job, "precision", None) is None
    if could_stop_early and plan.portion.rows == rows >= _SLOW_ROWS:
        progress.say(
            f"All {rows:,} rows fit in memory, and will be read. --precision {DEFAULT_PRECISION} would be much faster: "
            "it stops when every effect is known to within that."
        )


def _workers_that_fit(plans: Sequence[Plan]) -> int:
    """Return how many local workers to start, so that the memory budget holds the largest table once for each.

    Giving each worker a share of the budget instead would change which rows are read.
    """
    fitting = min(int(plan.estimate.budget // plan.estimate.gigabytes) for plan in plans)
    wanted = plans[0].job.workers or cores()
    return max(1, min(wanted, fitting, len(plans)))
