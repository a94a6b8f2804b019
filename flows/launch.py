"""Run a job from the command line, directly or as a flow."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from lpt_tasks.errors import InputError
from lpt_tasks.settings.jobs import Job

from .batches import head_start, in_threads
from .handover import Handover
from .output.progress import Progress, terminal_progress
from .plan import Plan, make_plan
from .server.embedded import Server
from .steps import Outcome, record_early_failure, run_study


def launch(jobs: Sequence[Job]) -> list[Outcome]:
    """Run `jobs` in turn. They are all direct, or else share one Prefect server."""
    with terminal_progress() as progress, _interruptible():
        progress.stage("Reading the table")
        plans = [_plan(job) for job in jobs]
        if jobs[0].direct:
            return [_run_directly(_load(plan, progress)) for plan in plans]
        with Server() as server:
            loaded = [_load(plan, progress) for plan in plans]
            progress.stage("Starting Prefect")
            server.start()
            with _quiet_prefect():
                for ready in loaded:
                    if ready.plan.job.dask is None:
                        ready.work = head_start(ready.study, until=server.ready)
                with _recorded(jobs[0]):
                    server.connect()
                return [_run_as_flow(ready) for ready in loaded]


@contextmanager
def _interruptible() -> Iterator[None]:
    """A kernel cannot be interrupted, so Ctrl-C waits for it. A second one kills, which loses nothing either."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.write(2, b"\nStopping after the tests under way. Ctrl-C again stops at once.\n")
        raise KeyboardInterrupt

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            restore.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, stop))
        yield


@contextmanager
def _recorded(job: Job) -> Iterator[None]:
    """Record a failure that comes before the run. Bad input writes nothing."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        record_early_failure(job, error)
        raise


def _plan(job: Job) -> Plan:
    with _recorded(job):
        return make_plan(job)


def _load(plan: Plan, progress: Progress) -> Handover:
    with _recorded(plan.job):
        study = plan.load()
    return Handover(plan, study, study.workspace.run, progress)


def _run_directly(ready: Handover) -> Outcome:
    return run_study(ready.plan, ready.study, in_threads(ready.work, ready.study.workspace.workers), ready.progress)


def _run_as_flow(ready: Handover) -> Outcome:
    from .flow import run_job

    job = ready.plan.job
    with ready.offered():
        state = run_job(
            settings={"kind": job.kind, **job.model_dump(mode="json", exclude_unset=True)}, return_state=True
        )
    if ready.outcome is None:
        state.result()  # raises what stopped the run
    assert ready.outcome
    return ready.outcome


@contextmanager
def _quiet_prefect() -> Iterator[None]:
    """Keep Prefect's log, which still reaches its server, out of the terminal unless the user set its level."""
    from . import flow  # noqa: F401  # sets up Prefect's logging, and is better imported before the server is ready

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return "PREFECT_LOGGING_LEVEL" in os.environ or not record.name.startswith("prefect")

    handlers = [handler for handler in logging.getLogger().handlers if handler.name == "console"]
    for handler in handlers:
        handler.addFilter(from_elsewhere)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(from_elsewhere)
