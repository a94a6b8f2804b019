"""`lpt serve`"""

from __future__ import annotations

import zoneinfo
from pathlib import Path
from typing import TYPE_CHECKING

from lpt_tasks.core.errors import InputError, unknown
from lpt_tasks.settings.jobs import Job, ServeOptions
from lpt_tasks.words.text import tell

from ...pipeline.job_file import read_job

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

    from ...pipeline.tables.choice import Tables


def serve(options: ServeOptions) -> None:
    """Run each job file on its cron schedule, until stopped.

    A job file is read again at each run. Only a change to its name or schedule needs a restart.
    """
    from ...servers.embedded import Server

    tables_of: dict[str, Tables] = {}
    for file in options.jobs:
        full_path = str(Path(file).expanduser().absolute())
        tables_of[full_path] = _checked(file)
    jobs = {file: tables.job for file, tables in tables_of.items()}
    names = [job.job_name for job in jobs.values()]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two job files have the name {repeated[0]!r}; give each a 'name' of its own.")
    with Server(scheduler=True) as server:
        deployments = [_deployment(file, job) for file, job in jobs.items()]
        server.start()
        url = server.connect()

        from ...servers.schedules import end_abandoned_runs, run_until_stopped

        for tables, deployment in zip(tables_of.values(), deployments, strict=True):
            if tables.store.sidecar.is_running(tables.job.job_name):
                continue
            abandoned_runs = end_abandoned_runs(deployment)
            if abandoned_runs:
                tell(f"The last run of {tables.job.job_name!r} was killed. The next one resumes it.")
        for job in jobs.values():
            tell(f"Serving {job.job_name!r} at {job.cron!r}, {job.timezone or 'UTC'}.", *job.notes_on_unused)
        tell(f"Prefect's web interface is at {server.interface(url)}. Ctrl-C stops.")
        run_until_stopped(deployments)


def _checked(file: str) -> Tables:
    """Check the job in `file` as if it were to run now, and return its tables.

    A mistake is thus reported when serving starts, and not at the first scheduled run.
    """
    from ...pipeline.tables.choice import find_tables

    try:
        job = read_job(file, {})
        if job.cron is None:
            raise InputError('There is no schedule; add one such as cron = "0 2 * * *".')
        if job.dry_run:
            raise InputError("A job with 'dry_run' would never do anything.")
        if job.timezone is not None:
            zones = zoneinfo.available_timezones()
            if job.timezone not in zones:
                raise unknown("time zone", job.timezone, zones)
        return find_tables(job)
    except InputError as error:
        names_the_file = repr(file) in str(error)
        raise InputError(str(error) if names_the_file else f"{file}: {error}") from None


def _deployment(file: str, job: Job) -> RunnerDeployment:
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.deployments.runner import RunnerDeployment
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from ...announce import slug
    from ...flow import run_job

    try:
        schedule = Cron(str(job.cron), timezone=job.timezone or "UTC")
    except ValueError:
        raise InputError(f"{file}: {job.cron!r} is not a cron schedule, such as '0 2 * * *' for 02:00 daily.") from None
    return RunnerDeployment.from_flow(
        run_job,
        name=slug(job.job_name),
        schedule=schedule,
        # An earlier `lpt serve` will have paused the deployment when it stopped.
        paused=False,
        parameters={"config": file},
        # A run that falls due during another is skipped, so that a slow job or a long outage builds no queue.
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
