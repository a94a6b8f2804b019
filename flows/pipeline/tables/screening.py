"""Screening each table as a job of its own. What stops one table does not stop the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import partial

from lpt_tasks.core.errors import InputError, is_interrupt
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import GONE, Overview, Unscreened
from lpt_tasks.report.text import count
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store.record import Run

from .. import steps
from ..continuity import check_store
from ..direct import Work, read_work, run_in_threads
from ..faults import explain, is_expected, is_transient
from ..plan import Plan
from ..recording import new_run, recorded_run, recording_early_failure
from ..refresh import refresh
from ..timing.progress import Progress
from .choice import Tables
from .message import send_overview

# Gives each plan with a function that returns the table's stored outcome, or raises what stopped it.
Runner = Callable[[Sequence[Plan], Progress], Iterable[tuple[Plan, Callable[[], Outcome]]]]


def screen_here(
    plan: Plan,
    progress: Progress,
    read: Callable[[Plan, Progress], Work] = read_work,
    run_tests: Callable[[Plan, Work, Run, Progress], Outcome] = run_in_threads,
) -> Outcome:
    work = read(plan, progress)
    return recorded(plan, progress, lambda run: run_tests(plan, work, run, progress))


def in_turn(
    plans: Sequence[Plan], progress: Progress, screen: Callable[[Plan, Progress], Outcome] = screen_here
) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    """One table after another, so that each has all the cores and the whole memory budget."""
    for place, plan in enumerate(plans, 1):
        yield plan, partial(screen, plan, _OfTable(progress, f"Table {place:,} of {len(plans):,}"))


def recorded(plan: Plan, progress: Progress, store_results: Callable[[Run], Outcome]) -> Outcome:
    """Record a table's run, read what changed and prune. The message and the report wait for the other tables."""
    silent = copy(plan)
    silent.job = plan.job.model_copy(update={"notify": (), "report": None, "publish": None})
    with recorded_run(silent, progress, bad_input=True) as run:
        outcome = store_results(run)
        outcome.job = silent.job
        steps.publish(silent, outcome, progress)
    return outcome


def screen_tables(
    tables: Tables, progress: Progress, runner: Runner = in_turn, make_plan: Callable[[Job], Plan] = steps.make_plan
) -> Overview:
    job = tables.job
    overview = Overview(job, tables.store.path)
    with recording_early_failure(job, bad_input=bool(tables.histories)):
        plans = plan_tables(tables, overview, progress, make_plan)
        with tables.store.job_lock(
            job.job_name, lambda: progress.say("Waiting for another run of this job to finish.")
        ):
            for plan, finish in runner(plans, progress):
                with listing_failure(overview, table := str(plan.job.table)):
                    overview.outcomes[table] = finish()
            _conclude(tables, overview, progress)
    return overview


def plan_tables(
    tables: Tables, overview: Overview, progress: Progress, make_plan: Callable[[Job], Plan] = steps.make_plan
) -> list[Plan]:
    """The plans that can be made. A new job that no table can serve is bad input, as after a mistyped column."""
    progress.stage(f"Looking at {count(len(tables.names), 'table')}")
    overview.gone, plans = tables.gone, []
    overview.long_gone = [table for table in tables.gone if tables.histories[table].error == GONE]
    for table in tables.names:
        with listing_failure(overview, table):
            job = tables.dated_job_of(table)
            check_store(job, tables.store)
            plans.append(make_plan(job))
    if not (plans or tables.histories or any(each.has_failed for each in overview.unscreened.values())):
        table, first = next(iter(overview.unscreened.items()))
        raise InputError(f"No table that matches {tables.job.table!r} can be screened. {table}: {first.reason}")
    return plans


@contextmanager
def listing_failure(overview: Overview, table: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_interrupt(error):
            raise
        has_failed = is_transient(error) or not isinstance(error, InputError)
        overview.unscreened[table] = Unscreened(explain(error), has_failed)


def _conclude(tables: Tables, overview: Overview, progress: Progress) -> None:
    job = tables.job
    if failed := [table for table, unscreened in overview.unscreened.items() if unscreened.has_failed]:
        first = f"{failed[0]}: {overview.unscreened[failed[0]].reason}"
        overview.problems.append(f"The run failed for {count(len(failed), 'table')}. {first}")
    elif not overview.outcomes:
        overview.problems.append("No table could be screened.")
    overview.problems += [outcome.problem for outcome in overview.outcomes.values() if outcome.problem]
    with _after_storing(overview):
        _record_reasons(tables, overview)
    with _after_storing(overview):
        send_overview(overview, tables.store)
    if job.report or job.publish:
        progress.stage("Writing the report")
        with _after_storing(overview):
            overview.written = refresh(tables.store, job.report, job.publish)


def _record_reasons(tables: Tables, overview: Overview) -> None:
    """As failed runs, which the dashboard shows. A table that stays empty or gone does not get one every night."""
    reasons = {table: each.reason for table, each in overview.unscreened.items()} | dict.fromkeys(overview.gone, GONE)
    recorded_already = tables.read_histories() if reasons else {}
    for table, reason in reasons.items():
        if table not in recorded_already or recorded_already[table].error != reason:
            job = tables.job_of(table)
            with tables.store.job_lock(job.job_name):
                tables.store.fail(new_run(job, f"{job.source}: {table}", None), reason)


@contextmanager
def _after_storing(overview: Overview) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_interrupt(error) or not is_expected(error):
            raise
        overview.problems.append(f"The results are stored, but a later step failed. {explain(error)}")


class _OfTable(Progress):
    """Says which table each stage belongs to."""

    def __init__(self, whole: Progress, place: str) -> None:
        super().__init__(whole.say)
        self._whole, self._place = whole, place

    def stage(self, description: str, total: int | None = None) -> None:
        self._whole.stage(f"{self._place}: {description}", total)

    def advance(self, tests: int, left: float | None = None) -> None:
        self._whole.advance(tests)  # the time left is that of one table, and would be taken for the job's
