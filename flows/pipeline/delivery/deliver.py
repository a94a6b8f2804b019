"""The last step of a job, which is taken once for all its tables."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from lpt_tasks.core.errors import UnreachableError, is_interrupt
from lpt_tasks.report.result import JobResult, TableResult
from lpt_tasks.store import reads
from lpt_tasks.store.outbox.outbox import SUMMARY
from lpt_tasks.store.session import Session

from ..faults import describe_error, is_expected
from ..timing.progress import Progress
from .messages import send_messages
from .refresh import refresh


def deliver(result: JobResult, progress: Progress) -> None:
    """Read what changed, send the messages, prune old runs, and write the report and the snapshots.

    The results are already stored, so an expected failure is added to `result.problems`, and the next part goes on.
    """
    job, store = result.job, result.store
    with listing_late_failure(result):
        result.outbox.collect()
        if result.tables:
            with store.reading() as session:
                for table in result.tables:
                    _read_history(session, table)
        result.parcel = result.outbox.parcel_for(SUMMARY)
        send_messages(result)
        if job.keep is not None:
            for table in result.tables:
                if table.has_completed_runs:
                    store.prune(table.run.job, job.keep)
    if job.report or job.publish:
        progress.stage("Writing the report")
        with listing_late_failure(result):
            result.written = refresh(store, job.report, job.publish)


@contextmanager
def listing_late_failure(result: JobResult) -> Iterator[None]:
    """Catch an expected error in a step after the results are stored, and add it to `result.problems`."""
    try:
        yield
    except UnreachableError as error:
        result.problems.append(f"The results are stored, and the next run publishes them. {error}")
    except Exception as error:
        if is_interrupt(error) or not is_expected(error):
            raise
        result.problems.append(f"The results are stored, but a later step failed. {describe_error(error)}")


def _read_history(session: Session, table: TableResult) -> None:
    """Fill in how the table's runs compare with its earlier ones."""
    run = table.run
    own_ids = [each.run_id for each in table.runs]
    completed = reads.runs(session, run.job, run.kind).filter(status="completed")
    table.has_completed_runs = completed.height > 0
    table.changes = reads.changes(session, run.job, run.kind) if completed.height > 1 else None
    table.log = reads.incident_log(session, own_ids)
    table.baseline_runs = reads.baseline_runs(session, run.job, run.kind)
    own = completed.filter(pl.col("run_id").is_in(own_ids))
    table.is_unchanged = "unchanged" in own["unjudged"].to_list()
    # Nothing can end an incident that began under other settings, since no later run is compared with its baseline.
    comparable = completed.filter(question=run.stored_question)["run_id"]
    incidents = reads.incidents(session, run.job)
    table.open_incidents = incidents.filter(pl.col("run_id").is_in(comparable.implode()), state="open")
    has_earlier_runs = completed.height > own.height
    if has_earlier_runs:
        table.new_baseline = next(iter(own["new_baseline"].drop_nulls()), None)
