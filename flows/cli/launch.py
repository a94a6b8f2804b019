"""Run a job from the command line, directly or as a flow."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from lpt_tasks.engine.executor import THREADS
from lpt_tasks.report.result import JobResult
from lpt_tasks.settings.jobs import Job

from ..pipeline.recording import Recorder
from ..pipeline.run import run
from ..pipeline.tables.choice import find_tables
from ..pipeline.timing.progress import terminal_progress
from ..servers.embedded import Server


def launch(job: Job) -> JobResult:
    """Run `job` in threads if it is direct. Otherwise check it, start Prefect, and run it as a flow."""
    with _interruptible(), ExitStack() as stack:
        with terminal_progress() as progress:
            if job.direct:
                return run(job, THREADS, progress)
            progress.stage("Starting Prefect")
            server = stack.enter_context(Server())
            with Recorder(job, progress):
                find_tables(job)  # so that a mistyped name is refused without waiting for a server
                server.start()
                stack.enter_context(_quiet_prefect())
                server.connect()
        return _run_as_flow(job)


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


def _run_as_flow(job: Job) -> JobResult:
    from ..flow import run_job

    state = run_job(**job.parameters, attended=True, return_state=True)
    # A run that failed after storing its results, or because of `fail_on`, still carries its result.
    result: JobResult | BaseException = state.result(raise_on_failure=False)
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
