"""A run without Prefect: the flow's steps, with the batches or the periods in threads."""

from __future__ import annotations

from lpt_tasks.core.threads import thread_pool
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.timeline import Timeline
from lpt_tasks.store.record import Run

from . import steps
from .periods.screening import read_timeline, screen_periods
from .plan import Plan
from .recording import recorded_run, recording_early_failure
from .timing.progress import Progress

# What reading the source gives: a study that is ready to run or, for a job with `every`, the table's timeline.
type Work = "steps.AnyStudy | Timeline"


def run_directly(job: Job, progress: Progress) -> Outcome:
    with recording_early_failure(job):
        plan = steps.make_plan(job)
        work = read_work(plan, progress)
    with recorded_run(plan, progress) as run:
        outcome = run_in_threads(plan, work, run, progress)
        steps.follow_up(plan, outcome, progress)
    return outcome


def read_work(plan: Plan, progress: Progress) -> Work:
    return read_timeline(plan, progress) if plan.periodic else steps.read_table(plan, progress)


def run_in_threads(plan: Plan, work: Work, run: Run, progress: Progress) -> Outcome:
    """Run the tests, and store their results."""
    if isinstance(work, Timeline):
        with thread_pool(plan.estimate.workers) as pool:
            return screen_periods(plan, work, run, lambda screen: pool.submit(screen.run), progress)
    with thread_pool(work.workspace.workers) as pool:
        evidence = steps.run_batches(plan, work, lambda batch: pool.submit(work.workspace.run, batch), progress)
    findings = steps.correct(plan, work, evidence)
    return steps.store_results(plan, run, findings, progress)
