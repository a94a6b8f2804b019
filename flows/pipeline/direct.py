"""A run without Prefect: the flow's steps, with the batches or the periods in threads."""

from __future__ import annotations

from lpt_tasks.core.threads import thread_pool
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.settings.jobs import Job
from lpt_tasks.sources.timeline import Timeline

from . import steps
from .periods.screening import read_timeline, screen_periods
from .recording import recorded_run, recording_early_failure
from .timing.progress import Progress


def run_directly(job: Job, progress: Progress) -> Outcome:
    with recording_early_failure(job):
        plan = steps.make_plan(job)
        work = read_timeline(plan, progress) if plan.periodic else steps.read_table(plan, progress)
    with recorded_run(plan, progress) as run:
        if isinstance(work, Timeline):
            with thread_pool(plan.estimate.workers) as pool:
                outcome = screen_periods(plan, work, run, lambda screen: pool.submit(screen.run), progress)
        else:
            with thread_pool(work.workspace.workers) as pool:
                evidence = steps.run_batches(plan, work, lambda batch: pool.submit(work.workspace.run, batch), progress)
            outcome = steps.store_results(plan, run, steps.correct(plan, work, evidence), progress)
        steps.publish(plan, outcome, progress)
    return outcome
