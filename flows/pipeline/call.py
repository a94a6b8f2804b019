"""What the tables of one call of a job share, and how their findings get into the store."""

from collections.abc import Sequence
from dataclasses import dataclass

from lpt_tasks.core.findings import Findings
from lpt_tasks.engine.executor import Executor
from lpt_tasks.store.outbox.outbox import Outbox
from lpt_tasks.store.record import Run
from lpt_tasks.store.runs import Store

from .faults import RunError
from .recording import Recorder
from .workers import SliceWorkers


@dataclass(frozen=True)
class Call:
    executor: Executor
    workers: SliceWorkers
    recorder: Recorder
    store: Store
    outbox: Outbox

    def commit(self, caller: Run, finished: Sequence[tuple[Run, Findings]]) -> None:
        """Store the `finished` runs of one table: either `caller` itself, or the periods that it has screened.

        The outbox is told first, so that no alarm is lost if the process is killed in between.
        """
        for run, findings in finished:
            _refuse_if_all_failed(findings)
            run.rows = findings.rows_read
        self.outbox.expect([run.run_id for run, _ in finished if not run.is_replayed])
        self.store.finish_all(caller, finished)


def _refuse_if_all_failed(findings: Findings) -> None:
    """Raise RunError if some tests raised an error and none gave an answer."""
    failed = findings.results.filter(status="failed")
    if failed.height and not (findings.results["status"] == "ok").any():
        first_reason = " ".join(failed["warnings"][0])
        raise RunError(f"No test finished: {failed.height:,} failed. {first_reason}")
