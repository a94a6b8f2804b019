"""A run without Prefect: the flow's steps, with the batches in threads."""

from __future__ import annotations

from lpt_tasks.core.threads import thread_pool
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.settings.jobs import Job

from . import steps
from .recording import recorded_run, recording_early_failure
from .timing.progress import Progress


def run_directly(job: Job, progress: Progress) -> Outcome:
    with recording_early_failure(job):
        plan = steps.make_plan(job)
        study = steps.read_table(plan, progress)
    with recorded_run(plan, progress) as run:
        with thread_pool(study.workspace.workers) as pool:
            evidence = steps.run_batches(plan, study, lambda batch: pool.submit(study.workspace.run, batch), progress)
        outcome = steps.store_results(plan, run, steps.correct(plan, study, evidence), progress)
        steps.publish(plan, outcome, progress)
    return outcome
