"""The Prefect flow. `run_job` is the entry point for deployments."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from prefect import Flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import FailedRun
from prefect.runtime import flow_run
from prefect.states import Failed
from prefect.utilities.annotations import quote

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import Overview
from lpt_tasks.settings.jobs import Job
from lpt_tasks.settings.passwords import concealed
from lpt_tasks.sources.timeline import Timeline
from lpt_tasks.words.text import plain

from . import tasks
from .announce import announce, announce_tables
from .pipeline.direct import Work
from .pipeline.faults import RunError
from .pipeline.job_file import read_job
from .pipeline.messages import counted_alarms
from .pipeline.periods.screening import screen_periods
from .pipeline.plan import Plan
from .pipeline.recording import recorded_run, recording_early_failure
from .pipeline.steps import run_batches
from .pipeline.tables.choice import Tables, find_tables
from .pipeline.tables.screening import TableRunner, in_turn, screen_here, screen_tables
from .pipeline.timing.progress import Progress, terminal_progress

_BECAUSE_OF_FAIL_ON = ", so fail_on marks this run as failed. Its results are stored."
# The pause before each retry of a read, as a share of the job's `wait`.
_READ_PAUSES = (0.25, 0.5, 1.0)
# One table among many is retried only briefly. Otherwise a server that stays down would cost minutes for each table.
_TABLE_RETRIES: dict[str, Any] = {"retries": 2, "retry_delay_seconds": [1, 5]}

_list_tables = task(
    name="list-tables",
    cache_policy=NO_CACHE,
    persist_result=False,
    retry_condition_fn=tasks.make_plan.retry_condition_fn,
)(find_tables)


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
    bad input leaves no record, and the result is the whole outcome.
    """
    job = read_job(config, settings or {})
    if job.dry_run:
        raise InputError("The setting 'dry_run' is for the command line: a flow has nowhere to print the plan.")
    pauses = [job.wait * share for share in _READ_PAUSES]
    retries: dict[str, Any] = {} if attended else {"retries": len(pauses), "retry_delay_seconds": pauses}
    progress_display = terminal_progress() if attended else nullcontext(Progress(get_run_logger().info))
    with progress_display as progress:
        with recording_early_failure(job, record_bad_input=not attended):
            tables = _list_tables.with_options(**retries)(job) if job.has_table_pattern else None
        outcome = _run_one(job, retries, attended, progress) if tables is None else _run_many(tables, progress)
    if isinstance(outcome, Overview):
        announce_tables(outcome)
    else:
        announce(outcome)
    if not attended:  # an attended run's news counts as delivered only once the command has printed it
        outcome.delivered()
    return _result_of_flow(outcome, job, attended)


def _result_of_flow(outcome: Outcome | Overview, job: Job, attended: bool) -> Any:
    """Return a failed state if there was a problem or an alarm, and otherwise the outcome or the ids of its runs."""
    if outcome.problem:
        return Failed(message=outcome.problem, data=outcome if attended else RunError(outcome.problem))
    if outcome.alarms:
        message = f"{counted_alarms(outcome.alarms, job)}{_BECAUSE_OF_FAIL_ON}"
        logging.getLogger("prefect.flow_runs").addFilter(_is_not_an_alarms_traceback)
        return Failed(name="Findings", message=message, data=outcome if attended else None)
    if attended:
        return outcome
    if isinstance(outcome, Overview):
        return {table: _run_id(each) for table, each in outcome.outcomes.items()}
    return _run_id(outcome)


def _is_not_an_alarms_traceback(record: logging.LogRecord) -> bool:
    """Filter out the "unexpected exception" that Prefect logs after a scheduled run has failed on purpose."""
    error = record.exc_info[1] if record.exc_info else None
    is_alarm = isinstance(error, FailedRun) and str(error).endswith(_BECAUSE_OF_FAIL_ON)
    return not is_alarm


def _run_id(outcome: Outcome) -> str | None:
    return outcome.run.run_id if outcome.runs else None


def _run_one(job: Job, retries: dict[str, Any], attended: bool, progress: Progress) -> Outcome:
    """Run a job on one table, with each step as a Prefect task."""
    with recording_early_failure(job, record_bad_input=not attended):
        plan = tasks.make_plan.with_options(**retries)(job)
        work = _read(plan, progress, retries)
    with recorded_run(plan, progress, record_bad_input=not attended) as run:
        if isinstance(work, Timeline):
            with tasks.period_runner(plan) as submit_period:
                outcome = screen_periods(plan, work, run, submit_period, progress)
        else:
            with tasks.batch_runner(plan, work.workspace, progress) as submit:
                evidence = run_batches(plan, work, submit, progress)
            # `quote` keeps Prefect from searching the evidence for futures.
            findings = tasks.correct(plan, work, quote(evidence))
            outcome = tasks.store_results(plan, run, findings, progress)
        tasks.follow_up(plan, outcome, progress)
    return outcome


def _read(plan: Plan, progress: Progress, retries: dict[str, Any]) -> Work:
    """Read the table, or its timeline if the job has `every`, as a task with the retry options `retries`."""
    reading = tasks.read_timeline if plan.periodic else tasks.read_table
    work: Work = reading.with_options(**retries)(plan, progress)
    return work


def _run_many(tables: Tables, progress: Progress) -> Overview:
    """Run a job over many tables, either one table after another or on Dask."""
    runner: TableRunner
    if tables.job.dask is None:
        read = partial(_read, retries=_TABLE_RETRIES)
        screen = partial(screen_here, read=read)
        runner = partial(in_turn, screen=screen)
    else:
        runner = _on_dask
    make_plan = tasks.make_plan.with_options(**_TABLE_RETRIES)
    return screen_tables(tables, progress, runner, make_plan)


def _on_dask(plans: Sequence[Plan], progress: Progress) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    if plans:  # making a plan checks that Dask is installed, so the import is safe only if there is one
        from .servers.table_workers import on_dask

        yield from on_dask(plans, progress, tasks.screen_period)
