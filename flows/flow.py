"""The Prefect flow. `run_job` is the entry point for deployments."""

import logging
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

from prefect import Flow, get_run_logger
from prefect.exceptions import FailedRun
from prefect.runtime import flow_run
from prefect.states import Failed

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.alarms import counted_alarms
from lpt_tasks.report.result import JobResult
from lpt_tasks.settings.passwords import concealed
from lpt_tasks.words.text import plain

from .announce import announce
from .pipeline.faults import RunError
from .pipeline.job_file import read_job
from .pipeline.run import run
from .pipeline.timing.progress import Progress, terminal_progress
from .tasks import executor_for

_BECAUSE_OF_FAIL_ON = ", so fail_on marks this run as failed. Its results are stored."


def _run_name() -> str:
    """Return the job's name, as the name of the flow run."""
    with suppress(InputError):  # a mistake in the job is reported by the run itself
        job = read_job(flow_run.parameters["config"], flow_run.parameters["settings"] or {})
        return plain(job.job_name)
    return flow_run.name or "lpt"


class _DiscreetFlow(Flow[..., Any]):
    """A flow that keeps the passwords in its parameters from the Prefect server."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Return what the server records of a call. The run itself gets the parameters as they were given."""
        shown = super().serialize_parameters(parameters)
        settings = shown.get("settings")
        if isinstance(settings, dict):
            shown["settings"] = {key: _without_password(value) for key, value in settings.items()}
        return shown


def _without_password(value: object) -> object:
    return concealed(value) if isinstance(value, str) else value


def _as_flow(function: Callable[..., Any]) -> Any:
    return _DiscreetFlow(function, name="lpt", flow_run_name=_run_name, retries=0, persist_result=False)


@_as_flow
def run_job(config: str | None = None, settings: dict[str, Any] | None = None, attended: bool = False) -> Any:
    """Run the job in the file `config`, with `settings` on top, and return the run's id.

    With `every`, that is the run of the last period, or None if no period was due. For a pattern such as
    `sales.*`, it is a dictionary with that id for each table that was screened.

    `attended` is for the command line, where a person waits: progress goes to the terminal, reading is tried once,
    bad input leaves no record, and the whole `JobResult` is returned.
    """
    job = read_job(config, settings or {})
    if job.dry_run:
        raise InputError("The setting 'dry_run' is for the command line: a flow has nowhere to print the plan.")
    progress_display = terminal_progress() if attended else nullcontext(Progress(get_run_logger().info))
    with progress_display as progress, executor_for(job, progress, attended=attended) as executor:
        for note in job.notes_on({"direct": "the job was started as a flow"}):
            progress.say(note)
        result = run(job, executor, progress, record_bad_input=not attended)
    announce(result)
    if not attended:  # an attended run's news counts as delivered only once the command has printed it
        result.delivered()
    return _returned(result, attended)


def _returned(result: JobResult, attended: bool) -> Any:
    """Return a failed state if there was a problem or an alarm, and otherwise the result or the ids of its runs."""
    if result.problem:
        return Failed(message=result.problem, data=result if attended else RunError(result.problem))
    if alarms := result.alarms:
        message = f"{counted_alarms(alarms, result.job)}{_BECAUSE_OF_FAIL_ON}"
        logging.getLogger("prefect.flow_runs").addFilter(_is_not_an_alarms_traceback)
        return Failed(name="Findings", message=message, data=result if attended else None)
    if attended:
        return result
    run_ids = {table.name: table.run.run_id if table.runs else None for table in result.tables}
    return run_ids if result.has_pattern else run_ids[None]


def _is_not_an_alarms_traceback(record: logging.LogRecord) -> bool:
    """Filter out the "unexpected exception" that Prefect logs after a scheduled run has failed on purpose.

    Prefect makes that exception from the state's message alone, so there is nothing else to know it by.
    """
    error = record.exc_info[1] if record.exc_info else None
    is_alarm = isinstance(error, FailedRun) and str(error).endswith(_BECAUSE_OF_FAIL_ON)
    return not is_alarm
