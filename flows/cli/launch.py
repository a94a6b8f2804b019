"""Run a job from the command line, directly or as a flow."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import Overview
from lpt_tasks.settings.jobs import Job

from ..pipeline.direct import run_directly
from ..pipeline.plan import Plan
from ..pipeline.recording import recording_early_failure
from ..pipeline.tables.choice import Tables
from ..pipeline.tables.screening import screen_tables
from ..pipeline.timing.progress import Progress, terminal_progress
from ..servers.embedded import Server


def launch(jobs: Sequence[Job]) -> list[Outcome]:
    """Run `jobs` in turn, each on its one table. Either all run without Prefect, or all share one Prefect server."""
    return _launch(jobs, run=run_directly, check=Plan)


def launch_tables(tables: Tables) -> Overview:
    """Run a job over many tables.

    No check is made before Prefect starts: finding the tables has already checked the job, as far as that can be done
    without opening each table.
    """
    [overview] = _launch([tables.job], run=lambda _, progress: screen_tables(tables, progress), check=lambda _: None)
    return overview


def _launch[Result: (Outcome, Overview)](
    jobs: Sequence[Job], run: Callable[[Job, Progress], Result], check: Callable[[Job], object]
) -> list[Result]:
    """Run each job with `run` if the jobs are direct. Otherwise `check` them, start Prefect, and run them as flows."""
    with _interruptible(), ExitStack() as stack:
        with terminal_progress() as progress:
            if jobs[0].direct:
                return [run(job, progress) for job in jobs]
            progress.stage("Starting Prefect")
            server = stack.enter_context(Server())
            with recording_early_failure(jobs[0]):
                for job in jobs:
                    check(job)  # so that a mistyped name is refused without waiting for a server
                server.start()
                stack.enter_context(_quiet_prefect())
                server.connect()
        return [_run_as_flow(job) for job in jobs]


@contextmanager
def _interruptible() -> Iterator[None]:
    """Handle Ctrl-C during the block.

    A compiled kernel cannot be interrupted, so the first Ctrl-C waits for the tests that are running. A second one
    kills the process at once, which loses no saved results either.
    """

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.write(2, b"\nStopping after the tests under way. Ctrl-C again stops at once.\n")
        raise KeyboardInterrupt

    is_main_thread = threading.current_thread() is threading.main_thread()  # no other thread may set a handler
    with ExitStack() as restore:
        if is_main_thread and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            previous_handler = signal.signal(signal.SIGINT, stop)
            restore.callback(signal.signal, signal.SIGINT, previous_handler)
        yield


def _run_as_flow(job: Job) -> Any:
    from ..flow import run_job

    state = run_job(**job.parameters, attended=True, return_state=True)
    # A run that failed after storing its results, or because of `fail_on`, still carries its outcome.
    result = state.result(raise_on_failure=False)
    if isinstance(result, BaseException):
        raise result
    return result


@contextmanager
def _quiet_prefect() -> Iterator[None]:
    """Keep the logs of Prefect and Dask off the terminal, unless the user has set PREFECT_LOGGING_LEVEL.

    Only the console is filtered, so Prefect's server still receives its logs.
    """
    # Importing the flow sets up Prefect's logging. The import is slow, and here it overlaps with the server's start.
    from .. import flow  # noqa: F401

    def is_shown(record: logging.LogRecord) -> bool:
        if "PREFECT_LOGGING_LEVEL" in os.environ:
            return True
        return not record.name.startswith(("prefect", "distributed", "dask"))

    handlers = [handler for handler in logging.getLogger().handlers if handler.name == "console"]
    for handler in handlers:
        handler.addFilter(is_shown)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_shown)
