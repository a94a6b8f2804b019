"""The tables of a pattern that have no results. They are listed and recorded, and do not stop the others."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from lpt_tasks.core.errors import InputError, is_interrupt
from lpt_tasks.engine.executor import Executor
from lpt_tasks.report.result import GONE, JobResult, TableName, Unscreened
from lpt_tasks.store.table_jobs import TABLE_GONE
from lpt_tasks.words.text import count

from ..delivery.deliver import listing_late_failure
from ..faults import describe_error, is_transient
from ..plan import Plan
from ..recording import new_run
from ..timing.progress import Progress
from .choice import Tables, read_histories


@contextmanager
def listing_failure(result: JobResult, table: TableName) -> Iterator[None]:
    """Catch an error in the block, and list `table` as unscreened with that reason.

    Neither Ctrl-C nor an error in a job's only table is caught.
    """
    try:
        yield
    except Exception as error:
        if table is None or is_interrupt(error):
            raise
        # A table that does not suit the job is only listed. Any other error also makes the whole run fail.
        has_failed = is_transient(error) or not isinstance(error, InputError)
        result.unscreened[table] = Unscreened(describe_error(error), has_failed)


def plan_tables(tables: Tables, result: JobResult, executor: Executor, progress: Progress) -> list[Plan]:
    """Return a plan for each table that can be screened, and list in `result` those that cannot or are gone.

    If the job has never run and its settings suit none of the tables, the settings are refused with an InputError. A
    mistyped column name has that effect.
    """
    if tables.only is not None:
        return [tables.only]
    progress.stage(f"Looking at {count(len(tables.names), 'table')}")
    result.gone = tables.gone
    result.long_gone = [table for table in tables.gone if tables.histories[table].is_gone]
    plans = []
    for table in tables.names:
        with listing_failure(result, table):
            plans.append(executor.call("plan", partial(tables.plan, table)))
    is_new_job = not tables.histories
    has_outside_cause = any(unscreened.has_failed for unscreened in result.unscreened.values())
    if is_new_job and not plans and not has_outside_cause:
        table, first = next(iter(result.unscreened.items()))
        raise InputError(f"No table that matches {tables.job.table!r} can be screened. {table}: {first.reason}")
    return plans


def conclude_unscreened(tables: Tables, result: JobResult) -> None:
    """Decide whether the unscreened tables make the call a failure, and record them."""
    failed = [table for table, unscreened in result.unscreened.items() if unscreened.has_failed]
    if failed:
        first = f"{failed[0]}: {result.unscreened[failed[0]].reason}"
        result.problems.append(f"The run failed for {count(len(failed), 'table')}. {first}")
    elif not result.tables:
        result.problems.append("No table could be screened.")
    with listing_late_failure(result):
        _record_unscreened(tables, result)


def _record_unscreened(tables: Tables, result: JobResult) -> None:
    """Record a failed run for each table that is unscreened or gone, so that the dashboard shows why.

    A table whose last run failed in the same way gets no new record. Otherwise a table that stays empty or gone would
    get one every night.
    """
    reasons = {table: unscreened.reason for table, unscreened in result.unscreened.items()}
    reasons |= dict.fromkeys(result.gone, GONE)
    if not reasons:
        return
    histories = read_histories(tables.job, tables.store)
    for table, reason in reasons.items():
        is_gone = table in result.gone
        if table in histories and (histories[table].error, histories[table].is_gone) == (reason, is_gone):
            continue
        job = tables.job_of(table)
        with tables.store.job_lock(job.job_name):
            run = new_run(job, f"{job.source}: {table}", None)
            run.settings = {**run.settings, TABLE_GONE: is_gone}
            tables.store.fail(run, reason)
