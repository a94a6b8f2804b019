"""The path of every job: find its tables, plan each, evaluate and store its slices, and deliver one result."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from lpt_tasks.engine.executor import Executor
from lpt_tasks.report.result import JobResult, TableResult
from lpt_tasks.settings.jobs import Job

from .call import Call
from .delivery.deliver import deliver
from .periods.screening import screen_periods
from .plan import Plan
from .recording import Recorder
from .tables.choice import find_tables
from .tables.unscreened import conclude_unscreened, listing_failure, plan_tables
from .timing.progress import Progress, TableProgress
from .whole_tables import screen_on_workers, screen_table
from .workers import SliceWorkers


def run(job: Job, executor: Executor, progress: Progress, *, record_bad_input: bool = False) -> JobResult:
    """Run `job` on `executor`, store its results and send its messages.

    An error in the job's only table is raised. An error in one table of a pattern is listed in the result, and the
    other tables go on. `record_bad_input` is explained at `Recorder`.
    """
    for note in job.notes_on_unused:
        progress.say(note)
    with Recorder(job, progress, record_bad_input=record_bad_input) as recorder:
        tables = executor.call("list-tables" if job.has_table_pattern else "plan", partial(find_tables, job))
        result = JobResult(job, tables.store, has_pattern=tables.has_pattern)
        plans = plan_tables(tables, result, executor, progress)
        if tables.has_pattern:
            recorder.hold_job_lock()
            result.outbox.adopt_marks_of(tables.histories)
        call = Call(executor, SliceWorkers(executor, progress), recorder, result.store, result.outbox)
        for plan, screen in _in_turn(plans, call, progress):
            with listing_failure(result, plan.table):
                result.tables.append(screen())
        conclude_unscreened(tables, result)
        executor.call("publish", partial(deliver, result, progress))
    return result


def _in_turn(plans: Sequence[Plan], call: Call, progress: Progress) -> Iterator[tuple[Plan, Callable[[], TableResult]]]:
    """Yield each table's plan, with a function that stores the table's results or raises the error that stopped it.

    Tables are taken one after another, so that each has all the workers and the whole memory budget. Only on Dask does
    each worker take a whole table of a pattern, which spares sending it the rows.
    """
    if plans and plans[0].table is not None and not plans[0].periodic and call.executor.has_remote_workers:
        yield from screen_on_workers(plans, call, progress)
        return
    for number, plan in enumerate(plans, 1):
        own_progress = progress if plan.table is None else TableProgress(progress, number, len(plans))
        screen = screen_periods if plan.periodic else screen_table
        yield plan, partial(screen, plan, call, own_progress)
