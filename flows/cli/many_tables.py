"""What the command line prints for a job over many tables."""

from __future__ import annotations

import time
from typing import Any

import polars as pl

from lpt_tasks.report.document import Grid, Section
from lpt_tasks.report.overview import Overview, alarm_sections, summarise_tables, table_whereabouts
from lpt_tasks.report.summary import short_path
from lpt_tasks.report.text import count, duration, tell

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
    frames = [
        outcome.findings.rows.select(pl.lit(table, pl.String).alias("table"), pl.all())
        for table, outcome in overview.outcomes.items()
    ]
    export(pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame({"table": []}), overview.job.format)


def print_plans(tables: Tables, began: float) -> None:
    """Print the dry run of a job over many tables, with the estimated cost of each table.

    `began` is the reading of `time.perf_counter` when the command started. The time of starting up is counted in the
    first table's estimate.
    """
    job, overview = tables.job, Overview(tables.job, tables.store.path)
    costs: list[dict[str, Any]] = []
    with terminal_progress() as progress:
        for plan in plan_tables(tables, overview, progress):
            table, time_column = str(plan.job.table), plan.time if plan.periodic else None
            if costs:  # Prefect starts only once
                plan.job = plan.job.model_copy(update={"direct": True})
            with listing_failure(overview, table):
                cost = forecast(plan, began)
                figures = {name: getattr(cost, name) for name in _FIGURES}
                costs.append({"job": plan.job.job_name, **figures, "table": table, "time": time_column})
            began = time.perf_counter()
    if job.format != "table":
        _tell_alarms(overview)
        export(pl.DataFrame(costs), job.format)
        return
    facts = {
        "Job": f"{job.job_name} ({job.kind})",
        "Source": job.source,
        "Reads": f"{count(len(costs), 'table')}, {count(sum(cost['rows'] for cost in costs), 'row')}",
        "Estimated time": f"about {duration(sum(cost['seconds'] for cost in costs))}",
        "Estimated memory": f"about {max((cost['gigabytes'] for cost in costs), default=0):.2f} GB, for the largest",
        "Results go to": short_path(tables.store.path),
    }
    lines = [f"  {label:<18}{fact}" for label, fact in facts.items()]
    rows = [
        [cost["table"], cost["time"] or "", f"{cost['rows']:,}", f"{cost['tests']:,}", duration(cost["seconds"])]
        for cost in costs
    ]
    grid = Grid(["Table", "Date column", "Rows", "Tests", "Time"], rows, numbers=["Rows", "Tests", "Time"])
    show([Section("The plan (nothing was written)", lines, grid), *alarm_sections(overview)])


def _tell_alarms(overview: Overview) -> None:
    tell(*(sentence for section in alarm_sections(overview) for sentence in section.bullets))
