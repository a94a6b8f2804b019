"""Screening each table as a job of its own, so that an error in one table does not stop the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import partial

from lpt_tasks.core.errors import InputError, is_interrupt
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import GONE, Overview, Unscreened
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.record import Run
from lpt_tasks.store.table_jobs import TABLE_GONE
from lpt_tasks.words.text import count

from .. import steps
from ..continuity import check_store
from ..direct import Work, read_work, run_in_threads
from ..faults import describe_error, is_expected, is_transient
from ..plan import Plan
from ..recording import new_run, recorded_run, recording_early_failure, waiting_for_job_lock
from ..refresh import refresh
from ..timing.progress import Progress
from .choice import Tables
from .message import send_overview

# A way to run many tables, such as in turn or on Dask. It yields each table's plan with a function that finishes the
# table's run. That function stores the results and returns the outcome, or raises the error that stopped the table.
TableRunner = Callable[[Sequence[Plan], Progress], Iterable[tuple[Plan, Callable[[], Outcome]]]]


def screen_here(
    plan: Plan,
    progress: Progress,
    read: Callable[[Plan, Progress], Work] = read_work,
    run_tests: Callable[[Plan, Work, Run, Progress], Outcome] = run_in_threads,
) -> Outcome:
    """Read one table in this process, test it with `run_tests`, and record its run."""
    work = read(plan, progress)
    return record_table_run(plan, progress, lambda run: run_tests(plan, work, run, progress))


def in_turn(
    plans: Sequence[Plan], progress: Progress, screen: Callable[[Plan, Progress], Outcome] = screen_here
) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    """Run one table after another, so that each has all the cores and the whole memory budget."""
    for number, plan in enumerate(plans, 1):
        table_progress = _TableProgress(progress, f"Table {number:,} of {len(plans):,}")
        yield plan, partial(screen, plan, table_progress)


def record_table_run(plan: Plan, progress: Progress, store_results: Callable[[Run], Outcome]) -> Outcome:
    """Record a run of one table, whose results `store_results` stores. Then read what changed, and prune old runs.

    Nothing is sent, reported or published here, because that is done once for all the tables.
    """
    silent_plan = copy(plan)
    silent_plan.job = plan.job.model_copy(update={"notify": (), "report": None, "publish": None})
    with recorded_run(silent_plan, progress, record_bad_input=True) as run:
        outcome = store_results(run)
        outcome.job = silent_plan.job
        steps.follow_up(silent_plan, outcome, progress)
    return outcome


def screen_tables(
    tables: Tables,
    progress: Progress,
    runner: TableRunner = in_turn,
    make_plan: Callable[[Job], Plan] = steps.make_plan,
) -> Overview:
    """Plan and screen each table, and then send one message and write one report for all of them."""
    job = tables.job
    overview = Overview(job, tables.store.path)
    with recording_early_failure(job, record_bad_input=bool(tables.histories)):
        plans = plan_tables(tables, overview, progress, make_plan)
        with waiting_for_job_lock(job, tables.store, progress):
            for plan, finish in runner(plans, progress):
                table = str(plan.job.table)
                with listing_failure(overview, table):
                    overview.outcomes[table] = finish()
            _conclude(tables, overview, progress)
    return overview


def plan_tables(
    tables: Tables, overview: Overview, progress: Progress, make_plan: Callable[[Job], Plan] = steps.make_plan
) -> list[Plan]:
    """Return a plan for each table that can be screened, and list in `overview` those that cannot or are gone.

    If the job has never run and its settings suit none of the tables, the settings are refused with an InputError. A
    mistyped column name has that effect.
    """
    progress.stage(f"Looking at {count(len(tables.names), 'table')}")
    overview.gone = tables.gone
    overview.long_gone = [table for table in tables.gone if tables.histories[table].error == GONE]
    plans = []
    for table in tables.names:
        with listing_failure(overview, table):
            job = tables.dated_job_of(table)
            check_store(job, tables.store)
            plans.append(make_plan(job))
    is_new_job = not tables.histories
    has_outside_cause = any(unscreened.has_failed for unscreened in overview.unscreened.values())
    if is_new_job and not plans and not has_outside_cause:
        table, first = next(iter(overview.unscreened.items()))
        raise InputError(f"No table that matches {tables.job.table!r} can be screened. {table}: {first.reason}")
    return plans


@contextmanager
def listing_failure(overview: Overview, table: str) -> Iterator[None]:
    """Catch an error in the block, and list `table` as unscreened with that reason. Ctrl-C is not caught."""
    try:
        yield
    except Exception as error:
        if is_interrupt(error):
            raise
        # A table that does not suit the job is only listed. Any other error also makes the whole run fail.
        has_failed = is_transient(error) or not isinstance(error, InputError)
        overview.unscreened[table] = Unscreened(describe_error(error), has_failed)


def _conclude(tables: Tables, overview: Overview, progress: Progress) -> None:
    """Collect the problems of all the tables, record the unscreened ones, send the message and write the report."""
    job = tables.job
    failed = [table for table, unscreened in overview.unscreened.items() if unscreened.has_failed]
    if failed:
        first = f"{failed[0]}: {overview.unscreened[failed[0]].reason}"
        overview.problems.append(f"The run failed for {count(len(failed), 'table')}. {first}")
    elif not overview.outcomes:
        overview.problems.append("No table could be screened.")
    overview.problems += [outcome.problem for outcome in overview.outcomes.values() if outcome.problem]
    with _listing_late_failure(overview):
        _record_unscreened(tables, overview)
    with _listing_late_failure(overview):
        send_overview(overview, tables.store)
    if job.report or job.publish:
        progress.stage("Writing the report")
        with _listing_late_failure(overview):
            overview.written = refresh(tables.store, job.report, job.publish)


def _record_unscreened(tables: Tables, overview: Overview) -> None:
    """Record a failed run for each table that is unscreened or gone, so that the dashboard shows why.

    A table whose last run failed for the same reason gets no new record. Otherwise a table that stays empty or gone
    would get one every night.
    """
    reasons = {table: unscreened.reason for table, unscreened in overview.unscreened.items()}
    reasons |= dict.fromkeys(overview.gone, GONE)
    if not reasons:
        return
    histories = tables.read_histories()
    for table, reason in reasons.items():
        if table in histories and histories[table].error == reason:
            continue
        job = tables.job_of(table)
        with tables.store.job_lock(job.job_name):
            run = new_run(job, f"{job.source}: {table}", None)
            run.settings = {**run.settings, TABLE_GONE: table in overview.gone}
            tables.store.fail(run, reason)


@contextmanager
def _listing_late_failure(overview: Overview) -> Iterator[None]:
    """Catch an expected error in a step after the results are stored, and add it to `overview.problems`."""
    try:
        yield
    except Exception as error:
        if is_interrupt(error) or not is_expected(error):
            raise
        overview.problems.append(f"The results are stored, but a later step failed. {describe_error(error)}")


class _TableProgress(Progress):
    """The progress of one table, shown as the whole job's with a `prefix` that says which table it is."""

    def __init__(self, job_progress: Progress, prefix: str) -> None:
        super().__init__(job_progress.say)
        self._job_progress = job_progress
        self._prefix = prefix

    def stage(self, description: str, total: int | None = None) -> None:
        self._job_progress.stage(f"{self._prefix}: {description}", total)

    def advance(self, tests: int, left: float | None = None) -> None:
        # `left` is dropped, because it is the time left for one table and would be mistaken for the whole job's.
        self._job_progress.advance(tests)
