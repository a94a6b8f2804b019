"""One run of a job, from its lock to its report. The flow and `--direct` differ only in who runs the batches."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from lpt_tasks.errors import InputError
from lpt_tasks.outcome import Findings
from lpt_tasks.report.wording import NOTHING_TESTED
from lpt_tasks.settings.jobs import Job
from lpt_tasks.warehouse.store.checkpoints import Checkpoints
from lpt_tasks.warehouse.store.faults import StoreError
from lpt_tasks.warehouse.store.runs import Run, Store

from .batches import ResumingRunner
from .faults import RunError, explain
from .output.progress import Progress
from .plan import Plan
from .refresh import refresh

if TYPE_CHECKING:
    from .batches import Study, Submit


@dataclass
class Outcome:
    """A run whose results are stored."""

    plan: Plan
    run: Run
    findings: Findings
    changes: pl.DataFrame | None = None  # None: there is no earlier run to compare with
    missed: pl.DataFrame = field(default_factory=pl.DataFrame)  # new in earlier runs that could not announce it
    written: list[str] = field(default_factory=list)
    problem: str | None = None  # what went wrong after the results were stored

    @property
    def found(self) -> pl.DataFrame:
        """The significant results of a screen, or the edges of a skeleton."""
        edges = self.findings.edges
        return self.findings.results.filter("significant") if edges is None else edges.filter("present")

    @property
    def new(self) -> pl.DataFrame:
        """The findings that appeared or changed sign. In a job's first run, all of them. Then those `missed`."""
        own = self.found if self.changes is None else self.changes.filter(pl.col("change") != "vanished")
        if self.missed.is_empty():
            return own
        both = pl.concat([own, self.missed], how="diagonal_relaxed")
        return both.unique(["x", "y", "given", "segment"], keep="first", maintain_order=True)

    @property
    def tested_nothing(self) -> bool:
        return NOTHING_TESTED in self.findings.notes

    @property
    def alarms(self) -> int:
        """How many findings the job's `fail_on` objects to."""
        return {None: 0, "new": self.new.height, "any": self.found.height or self.missed.height}[self.plan.job.fail_on]


def run_study(plan: Plan, study: Study, executor: AbstractContextManager[Submit], progress: Progress) -> Outcome:
    job, store = plan.job, plan.store
    with store.job_lock(job.job_name, lambda: progress.say("Waiting for another run of this job to finish.")):
        run = _new_run(job, plan.source.description, plan.source.rows)
        store.begin(run)
        with _recording_failure(job, store, run):
            checkpoints = Checkpoints(store.path, run.job, study.workspace.fingerprint())
            with executor as submit:
                findings = study.run(ResumingRunner(submit, checkpoints, progress))
            _require_an_answer(findings.results)
            findings = replace(findings, notes=(*_untested_note(findings), *plan.source.notes, *findings.notes))
            progress.stage("Storing the results")
            store.finish(run, findings)
        checkpoints.clear()
        outcome = Outcome(plan, run, findings)
        try:
            _follow_up(outcome, progress)
        except (InputError, StoreError, OSError) as error:
            outcome.problem = f"The results are stored, but a later step failed. {explain(error)}"
        return outcome


def record_early_failure(job: Job, error: BaseException) -> None:
    """Record a run that could not read its table, so that the dashboard does not show old results as current."""
    for place in [job.into] if job.into else [job.source, str(job.default_store)]:
        store = Store(place, wait=job.wait)
        with suppress(InputError, StoreError):
            if job.into or Path(place).expanduser().is_file():
                store.check()
                with store.job_lock(job.job_name):
                    _record_failure(job, store, _new_run(job, job.source, None), error)
                return


def _new_run(job: Job, source: str, rows: int | None) -> Run:
    settings = job.model_dump(mode="json", exclude_none=True)
    return Run.new(job.job_name, job.kind, source, rows=rows, sample=job.sample, settings=settings, seed=job.seed)


@contextmanager
def _recording_failure(job: Job, store: Store, run: Run) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if not (isinstance(error, StoreError) and error.kept):
            _record_failure(job, store, run, error)
        raise


def _record_failure(job: Job, store: Store, run: Run, error: BaseException) -> None:
    store.fail(run, explain(error))
    if isinstance(error, Exception):  # after Ctrl-C, nobody wants to wait for a report
        with suppress(Exception):  # the first error is the one to show
            refresh(store, job.report, job.publish)


def _require_an_answer(results: pl.DataFrame) -> None:
    """Where tests raised and none gave an answer, a completed run would read as "no findings"."""
    failed = results.filter(status="failed")
    if failed.height and not (results["status"] == "ok").any():
        raise RunError(f"No test finished: {failed.height:,} failed. {' '.join(failed['warnings'][0])}")


def _untested_note(findings: Findings) -> list[str]:
    """A screen whose tests all have a status in place of an answer is complete, but must not pass for a quiet one."""
    return [NOTHING_TESTED] if findings.edges is None and not (findings.results["status"] == "ok").any() else []


def _follow_up(outcome: Outcome, progress: Progress) -> None:
    job, store, run = outcome.plan.job, outcome.plan.store, outcome.run
    with store.reading() as session:
        earlier = session.rows(
            "SELECT 1 FROM {lpt}.runs WHERE (job, kind, status) = ($job, $kind, 'completed') AND run_id <> $id LIMIT 1",
            job=run.job,
            kind=run.kind,
            id=run.run_id,
        )
    if earlier:
        outcome.changes = store.changes(run.job, run.kind)
    outcome.missed = store.take_unannounced(run)
    if job.keep is not None:
        store.prune(run.job, job.keep)
    if job.report or job.publish:
        progress.stage("Writing the report")
        outcome.written = refresh(store, job.report, job.publish)
