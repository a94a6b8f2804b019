"""What the command line prints for a job over many tables."""

from __future__ import annotations

import time
from typing import Any

import polars as pl

from lpt_tasks.report.overview import Overview, alarm_sections, summarise_tables, table_whereabouts
from lpt_tasks.report.summary import short_path
from lpt_tasks.words.document import Grid, Section
from lpt_tasks.words.text import count, duration, tell

from ..pipeline.forecast import forecast
from ..pipeline.tables.choice import Tables
from ..pipeline.tables.screening import listing_failure, plan_tables
from ..pipeline.timing.progress import terminal_progress
from .export import export
from .terminal import show

_FIGURES = ("tests", "rows", "seconds", "gigabytes", "budget")


def print_overview(overview: Overview) -> None:
    if overview.job.format == "table":
        show(summarise_tables(overview))
        return
    _tell_alarms(overview)
    for table, outcome in overview.outcomes.items():
        tell(*(f"{table}: {note}" for note in outcome.findings.notes))
    tell(*table_whereabouts(overview))
    frames = []
    for table, outcome in overview.outcomes.items():
        table_column = pl.lit(table, pl.String).alias("table")
        frames.append(outcome.findings.rows.select(table_column, pl.all()))
    all_rows = pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame({"table": []})
    export(all_rows, overview.job.format)


def print_plans(tables: Tables, began: float) -> None:
    """Print the dry run of a job over many tables, with the estimated cost of each table.

    `began` is the reading of `time.perf_counter` when the command started. The time of starting up is counted in the
    first table's estimate.
    """
    job = tables.job
    overview = Overview(job, tables.store.path)
    costs = _forecast_tables(tables, overview, began)
    if job.format == "table":
        show([_plan_section(tables, costs), *alarm_sections(overview)])
    else:
        _tell_alarms(overview)
        export(pl.DataFrame(costs), job.format)


def _forecast_tables(tables: Tables, overview: Overview, began: float) -> list[dict[str, Any]]:
    """Return a row of estimated costs for each table that can be screened, and list the others in `overview`."""
    costs: list[dict[str, Any]] = []
    with terminal_progress() as progress:
        for plan in plan_tables(tables, overview, progress):
            table = str(plan.job.table)
            time_column = plan.time if plan.periodic else None
            if costs:  # Prefect starts only once, so later tables are estimated as if they ran without it
                plan.job = plan.job.model_copy(update={"direct": True})
            with listing_failure(overview, table):
                cost = forecast(plan, began)
                figures = {name: getattr(cost, name) for name in _FIGURES}
                costs.append({"job": plan.job.job_name, **figures, "table": table, "time": time_column})
            began = time.perf_counter()
    return costs


def _plan_section(tables: Tables, costs: list[dict[str, Any]]) -> Section:
    job = tables.job
    total_rows = sum(cost["rows"] for cost in costs)
    total_seconds = sum(cost["seconds"] for cost in costs)
    most_gigabytes = max((cost["gigabytes"] for cost in costs), default=0)
    facts = {
        "Job": f"{job.job_name} ({job.kind})",
        "Source": job.source,
        "Reads": f"{count(len(costs), 'table')}, {count(total_rows, 'row')}",
        "Estimated time": f"about {duration(total_seconds)}",
        "Estimated memory": f"about {most_gigabytes:.2f} GB, for the largest",
        "Results go to": short_path(tables.store.path),
    }
    lines = [f"  {label:<18}{fact}" for label, fact in facts.items()]
    rows = [
        [cost["table"], cost["time"] or "", f"{cost['rows']:,}", f"{cost['tests']:,}", duration(cost["seconds"])]
        for cost in costs
    ]
    grid = Grid(["Table", "Date column", "Rows", "Tests", "Time"], rows, numbers=["Rows", "Tests", "Time"])
    return Section("The plan (nothing was written)", lines, grid)


def _tell_alarms(overview: Overview) -> None:
    for section in alarm_sections(overview):
        tell(*section.bullets)
