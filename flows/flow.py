"""The Prefect flow. `run_job` is the entry point for deployments."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from prefect import Flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.states import Failed
from prefect.utilities.annotations import quote

from lpt_tasks.core.errors import InputError
from lpt_tasks.report.outcome import Outcome
from lpt_tasks.report.overview import Overview
from lpt_tasks.report.text import plain
from lpt_tasks.settings.jobs import Job
from lpt_tasks.settings.passwords import concealed
from lpt_tasks.sources.timeline import Timeline

from . import tasks
from .announce import announce, announce_tables
from .pipeline.direct import Work
from .pipeline.faults import RunError
from .pipeline.job_file import read_job
from .pipeline.periods.screening import screen_periods
from .pipeline.plan import Plan
from .pipeline.recording import recorded_run, recording_early_failure
from .pipeline.steps import run_batches
from .pipeline.tables.choice import Tables, find_tables
from .pipeline.tables.screening import Runner, in_turn, screen_here, screen_tables
from .pipeline.timing.progress import Progress, terminal_progress

_READ_PAUSES = (0.25, 0.5, 1.0)  # before each new try, in units of the job's `wait`
# Briefer for one table among many, or a server that stays down would cost minutes for each.
_TABLE_PATIENCE: dict[str, Any] = {"retries": 2, "retry_delay_seconds": [1, 5]}

_list_tables = task(
    name="list-tables",
    cache_policy=NO_CACHE,
    persist_result=False,
    retry_condition_fn=tasks.make_plan.retry_condition_fn,
)(find_tables)


def _run_name() -> str:
    with suppress(InputError):  # the run itself reports it
        return plain(read_job(flow_run.parameters["config"], flow_run.parameters["settings"] or {}).job_name)
    return flow_run.name or "lpt"


class _DiscreetFlow(Flow[..., Any]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What the server records of a call. The run itself gets the parameters as they were given."""
        shown = super().serialize_parameters(parameters)
        if isinstance(settings := shown.get("settings"), dict):
            shown["settings"] = {key: concealed(v) if isinstance(v, str) else v for key, v in settings.items()}
        return shown


def _as_flow(function: Callable[..., Any]) -> Any:
    return _DiscreetFlow(function, name="lpt", flow_run_name=_run_name, retries=0, persist_result=False)


@_as_flow
def run_job(config: str | None = None, settings: dict[str, Any] | None = None, attended: bool = False) -> Any:
    """Run the screen or skeleton search in the job file `config`, with `settings` on top, and return the run's id.

    With `every`, that is the run of the last period, or None if no period was due. For a pattern such as
    `sales.*`, it is a dictionary with that id for each table that was screened.

    `attended` is for the command line, where a person waits: progress goes to the terminal, reading is tried once,
    bad input leaves no record, and the result is the whole outcome.
    """
    job = read_job(config, settings or {})
    if job.dry_run:
        raise InputError("The setting 'dry_run' is for the command line: a flow has nowhere to print the plan.")
    patience: dict[str, Any] = {"retries": 3, "retry_delay_seconds": [job.wait * share for share in _READ_PAUSES]}
    patience = {} if attended else patience
    with terminal_progress() if attended else nullcontext(Progress(get_run_logger().info)) as progress:
        with recording_early_failure(job, bad_input=not attended):
            tables = _list_tables.with_options(**patience)(job) if job.has_table_pattern else None
        outcome = _run_one(job, patience, attended, progress) if tables is None else _run_many(tables, progress)
    if isinstance(outcome, Overview):
        announce_tables(outcome)
    else:
        announce(outcome)
    if not attended:  # else the command has still to print it
        outcome.delivered()
    if outcome.problem:
        return Failed(message=outcome.problem, data=outcome if attended else RunError(outcome.problem))
    if outcome.alarms:
        message = f"fail_on is {job.fail_on!r}: {outcome.alarms:,} found."
        return Failed(name="Findings", message=message, data=outcome if attended else None)
    if attended:
        return outcome
    if isinstance(outcome, Overview):
        return {table: _run_id(each) for table, each in outcome.outcomes.items()}
    return _run_id(outcome)


def _run_id(outcome: Outcome) -> str | None:
    return outcome.run.run_id if outcome.runs else None


def _run_one(job: Job, patience: dict[str, Any], attended: bool, progress: Progress) -> Outcome:
    with recording_early_failure(job, bad_input=not attended):
        plan = tasks.make_plan.with_options(**patience)(job)
        work = (tasks.read_timeline if plan.periodic else tasks.read_table).with_options(**patience)(plan, progress)
    with recorded_run(plan, progress, bad_input=not attended) as run:
        if isinstance(work, Timeline):
            with tasks.period_runner(plan) as submit_period:
                outcome = screen_periods(plan, work, run, submit_period, progress)
        else:
            with tasks.batch_runner(plan, work.workspace, progress) as submit:
                evidence = run_batches(plan, work, submit, progress)
            findings = tasks.correct(plan, work, quote(evidence))
            outcome = tasks.store_results(plan, run, findings, progress)
        tasks.publish(plan, outcome, progress)
    return outcome


def _run_many(tables: Tables, progress: Progress) -> Overview:
    def read(plan: Plan, progress: Progress) -> Work:
        reading = tasks.read_timeline if plan.periodic else tasks.read_table
        work: Work = reading.with_options(**_TABLE_PATIENCE)(plan, progress)
        return work

    runner: Runner = partial(in_turn, screen=partial(screen_here, read=read))
    if tables.job.dask is not None:
        runner = _on_dask
    return screen_tables(tables, progress, runner, tasks.make_plan.with_options(**_TABLE_PATIENCE))


def _on_dask(plans: Sequence[Plan], progress: Progress) -> Iterator[tuple[Plan, Callable[[], Outcome]]]:
    if plans:  # making one has checked that Dask is installed
        from .servers.table_workers import on_dask

        yield from on_dask(plans, progress, tasks.screen_period)
