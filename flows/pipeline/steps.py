"""The steps of a run, in order."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import polars as pl

from lpt_tasks.core.errors import InputError, UnreachableError
from lpt_tasks.core.findings import Findings
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.settings.jobs import Job
from lpt_tasks.store import reads
from lpt_tasks.store.disk.checkpoints import Checkpoints
from lpt_tasks.store.faults import StoreError
from lpt_tasks.store.record import Run
from lpt_tasks.store.runs import Store
from lpt_tasks.studies.blocks.study import BlockScreen
from lpt_tasks.studies.evaluation.budget import within_budget
from lpt_tasks.studies.interface import Study
from lpt_tasks.studies.kinds import study_of
from lpt_tasks.studies.screen.settings import DEFAULT_PRECISION, ScreenJob
from lpt_tasks.words.wording import NOTHING_TESTED

from .batches import ResumingRunner, Submit
from .faults import RunError, describe_error
from .messages import send_alarms
from .plan import Plan
from .refresh import refresh
from .timing.pace import Pace
from .timing.progress import Progress

type AnyStudy = Study[Any] | BlockScreen
# From this many rows, a screen that would read the whole table suggests --precision to save time.
_SLOW_ROWS = 2_000_000


def make_plan(job: Job) -> Plan:
    return Plan(job)


def read_table(plan: Plan, progress: Progress) -> AnyStudy:
    """Read the columns that the job needs, infer their types, and return the study that will test them.

    If the table is too large for the memory budget, only its first block is read here.
    """
    job = plan.job
    rows = plan.source.rows
    could_stop_early = isinstance(job, ScreenJob) and job.precision is None and job.allows_blocks
    reads_all_rows = plan.portion.rows == rows
    if could_stop_early and reads_all_rows and rows >= _SLOW_ROWS:
        progress.say(
            f"All {rows:,} rows fit in memory, and will be read. --precision {DEFAULT_PRECISION} would be much faster: "
            "it stops when every effect is known to within that."
        )
    progress.stage("Reading the table")

    def make_study(frame: pl.DataFrame) -> Study[Any]:
        return study_of(job)(frame, plan.request, job)

    return within_budget(plan.source, plan.columns, plan.request, job, make_study)


def run_batches(plan: Plan, study: AnyStudy, submit: Submit, progress: Progress) -> Any:
    """Submit the batches that no earlier run has finished, and return the study's evidence."""
    checkpoints = Checkpoints(plan.store.path, plan.job.job_name, study.workspace.fingerprint())
    runner = ResumingRunner(submit, checkpoints, progress, Pace(study))
    return study.gather(runner)


def correct(plan: Plan, study: AnyStudy, evidence: Any) -> Findings:
    """Return the study's findings, corrected for multiple testing."""
    findings = study.findings(evidence, plots=True, monitored=True)
    return check_and_add_notes(plan, findings)


def check_and_add_notes(plan: Plan, findings: Findings) -> Findings:
    """Return `findings` with the source's notes added, or raise RunError if tests failed and none finished.

    A screen in which no test could be run gets a note, so that it is not mistaken for one that found nothing.
    """
    any_finished = (findings.results["status"] == "ok").any()
    failed = findings.results.filter(status="failed")
    if failed.height and not any_finished:
        first_reason = " ".join(failed["warnings"][0])
        raise RunError(f"No test finished: {failed.height:,} failed. {first_reason}")
    notes = (*plan.source.notes, *findings.notes)
    if findings.edges is None and not any_finished:
        notes = (NOTHING_TESTED, *notes)
    return replace(findings, notes=notes)


def store_results(plan: Plan, run: Run, findings: Findings, progress: Progress) -> Outcome:
    progress.stage("Storing the results")
    run = replace(run, rows=findings.rows_read or run.rows)
    plan.store.finish(run, findings, plan.job.notify)
    if findings.finished:
        # An unfinished run keeps its checkpoints, so that the next run can resume from them.
        Checkpoints.clear(plan.store.path, run.job)
    return Outcome(plan.job, plan.store.path, run, findings)


def follow_up(plan: Plan, outcome: Outcome, progress: Progress) -> None:
    """Read what changed, send the alarms, prune old runs, and write the report and the snapshots.

    The results are already stored, so an expected failure is put in `outcome.problem` and not raised.
    """
    job, store = plan.job, plan.store
    run = outcome.run
    try:
        completed_runs = _read_history(store, outcome)
        outcome.news = store.unannounced(run)
        outcome.problem = send_alarms(outcome, store)
        if job.keep is not None and completed_runs:
            store.prune(run.job, job.keep)
        if job.report or job.publish:
            progress.stage("Writing the report")
            outcome.written = refresh(store, job.report, job.publish)
    except UnreachableError as error:
        earlier_problem = outcome.problem or ""
        outcome.problem = f"{earlier_problem} The results are stored, and the next run publishes them. {error}".strip()
    except (InputError, StoreError, OSError) as error:
        outcome.problem = f"The results are stored, but a later step failed. {describe_error(error)}"


def _read_history(store: Store, outcome: Outcome) -> int:
    """Fill in how `outcome` compares with the job's earlier runs, and return the job's number of completed runs."""
    run = outcome.run
    own_ids = [each.run_id for each in outcome.runs]
    with store.reading() as session:
        completed = reads.runs(session, run.job, run.kind).filter(status="completed")
        outcome.changes = reads.changes(session, run.job, run.kind) if completed.height > 1 else None
        outcome.log = reads.incident_log(session, own_ids)
        outcome.baseline_runs = reads.baseline_runs(session, run.job, run.kind)
    own = completed.filter(pl.col("run_id").is_in(own_ids))
    has_earlier_runs = completed.height > own.height
    if has_earlier_runs:
        reasons_for_new_baseline = own["new_baseline"].drop_nulls()
        outcome.new_baseline = next(iter(reasons_for_new_baseline), None)
    else:
        outcome.new_baseline = None
    return completed.height
