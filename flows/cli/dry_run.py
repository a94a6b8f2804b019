"""What `--dry-run` prints: the plan of a job, with its estimated cost."""

import time
from typing import NamedTuple

import polars as pl

from lpt_tasks.engine.cost import CostEstimate
from lpt_tasks.engine.executor import THREADS
from lpt_tasks.report.alarms import alarm_sections
from lpt_tasks.report.one_table import describe_rows
from lpt_tasks.report.result import JobResult
from lpt_tasks.report.summary import short_path
from lpt_tasks.settings.jobs import Job
from lpt_tasks.words.document import Grid, Section
from lpt_tasks.words.text import count, duration, tell

from ..pipeline.forecast import forecast
from ..pipeline.plan import Plan
from ..pipeline.tables.choice import find_tables
from ..pipeline.tables.unscreened import listing_failure, plan_tables
from ..pipeline.timing.progress import terminal_progress
from .export import export
from .terminal import show

_FIGURES = ("tests", "rows", "seconds", "gigabytes", "budget")


class _Forecast(NamedTuple):
    plan: Plan
    cost: CostEstimate

    @property
    def date_column(self) -> str | None:
        return self.plan.time if self.plan.periodic else None


def print_plan(job: Job, began: float) -> None:
    """`began` is the reading of `time.perf_counter` when the command started."""
    tell(*job.notes_on_unused)
    tables = find_tables(job)
    result = JobResult(job, tables.store, has_pattern=tables.has_pattern)
    forecasts = list[_Forecast]()
    with terminal_progress() as progress:
        for plan in plan_tables(tables, result, THREADS, progress):
            # The command and Prefect start only once, so their time is counted in the first table's estimate.
            if forecasts:
                plan.job = plan.job.model_copy(update={"direct": True})
            with listing_failure(result, plan.table):
                forecasts.append(_Forecast(plan, forecast(plan, began)))
            began = time.perf_counter()
    if job.format in ("csv", "json"):
        tell(*(line for section in alarm_sections(result) for line in section.bullets))
        export(pl.DataFrame([_as_row(each) for each in forecasts]), job.format)
    else:
        show([_plan_section(result, forecasts), *alarm_sections(result)])


def _as_row(each: _Forecast) -> dict[str, object]:
    row = {"job": each.plan.job.job_name, **{name: getattr(each.cost, name) for name in _FIGURES}}
    return row if each.plan.table is None else row | {"table": each.plan.table, "time": each.date_column}


def _plan_section(result: JobResult, forecasts: list[_Forecast]) -> Section:
    job = result.job
    rows = sum(cost.rows for _, cost in forecasts)
    memory = f"about {max((cost.gigabytes for _, cost in forecasts), default=0):.2f} GB"
    grid = None
    if result.has_pattern:
        what = {"Source": job.source, "Reads": f"{count(len(forecasts), 'table')}, {count(rows, 'row')}"}
        memory += ", for the largest"
        grid = _grid(forecasts)
    else:
        [(plan, cost)] = forecasts
        what = {
            "Source": plan.source.description,
            "Reads": f"{describe_rows(rows, job)}, {count(len(plan.columns), 'column')}",
            "Tests": plan.request.describe_tests.format(cost.tests),
        }
        memory += f", of a budget of {cost.budget:.1f} GB"
    facts = {
        "Job": f"{job.job_name} ({job.kind})",
        **what,
        "Estimated time": f"about {duration(sum(cost.seconds for _, cost in forecasts))}",
        "Estimated memory": memory,
        "Results go to": short_path(result.store.path),
    }
    return Section("The plan (nothing was written)", [f"  {label:<18}{fact}" for label, fact in facts.items()], grid)


def _grid(forecasts: list[_Forecast]) -> Grid:
    rows = []
    for each in forecasts:
        cost = each.cost
        figures = [f"{cost.rows:,}", f"{cost.tests:,}", duration(cost.seconds)]
        rows.append([str(each.plan.table), each.date_column or "", *figures])
    return Grid(["Table", "Date column", "Rows", "Tests", "Time"], rows, numbers=["Rows", "Tests", "Time"])
