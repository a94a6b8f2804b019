"""What `lpt screen` and `lpt skeleton` share: the dry run, the output and the exit code."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from lpt_tasks.settings.jobs import Job
from lpt_tasks.words.text import count, duration, tell

if TYPE_CHECKING:
    from lpt_tasks.report.outcome import Outcome
    from lpt_tasks.report.overview import Overview

FINDINGS = 3  # the exit code when --fail-on is triggered


def run_command(job: Job) -> int:
    """Run `job`, or only print its plan if it is a dry run, and return the exit code."""
    began = time.perf_counter()  # before the imports, whose time a dry run counts
    from ..pipeline.faults import RunError
    from ..pipeline.messages import counted_alarms
    from ..pipeline.recording import recording_early_failure
    from ..pipeline.tables.choice import find_tables
    from .launch import launch, launch_tables
    from .many_tables import print_overview, print_plans

    if job.dry_run:
        tables = find_tables(job)
        if tables is None:
            _print_plan(job, began)
        else:
            print_plans(tables, began)
        return 0
    with recording_early_failure(job):
        tables = find_tables(job)
    outcome: Outcome | Overview
    if tables is None:
        outcome = launch([job])[0]
        _print_outcome(outcome)
    else:
        outcome = launch_tables(tables)
        print_overview(outcome)
    sys.stdout.flush()
    # The exit code cannot report both a failure and an alarm. If there are both, the failure is reported, and the alarm
    # is left undelivered so that the next run raises it.
    if not (outcome.problem and outcome.alarms):
        outcome.delivered()
    if outcome.problem:
        raise RunError(outcome.problem)
    if outcome.alarms:
        tell(f"lpt: {counted_alarms(outcome.alarms, job)}, so --fail-on {job.fail_on} exits with {FINDINGS}.")
        return FINDINGS
    return 0


def _print_plan(job: Job, began: float) -> None:
    import polars as pl

    from lpt_tasks.report.summary import describe_rows, short_path
    from lpt_tasks.words.document import Section

    from ..pipeline.forecast import forecast
    from ..pipeline.plan import Plan
    from .export import export
    from .terminal import show

    plan = Plan(job)
    cost = forecast(plan, began)
    if job.format in ("csv", "json"):
        figures = {name: getattr(cost, name) for name in ("tests", "rows", "seconds", "gigabytes", "budget")}
        export(pl.DataFrame([{"job": job.job_name, **figures}]), job.format)
        return
    facts = {
        "Job": f"{job.job_name} ({job.kind})",
        "Source": plan.source.description,
        "Reads": f"{describe_rows(cost.rows, job)}, {count(len(plan.columns), 'column')}",
        "Tests": plan.request.describe_tests.format(cost.tests),
        "Estimated time": f"about {duration(cost.seconds)}",
        "Estimated memory": f"about {cost.gigabytes:.2f} GB, of a budget of {cost.budget:.1f} GB",
        "Results go to": short_path(plan.store.path),
    }
    lines = [f"  {label:<18}{fact}" for label, fact in facts.items()]
    show([Section("The plan (nothing was written)", lines)])


def _print_outcome(outcome: Outcome) -> None:
    from lpt_tasks.report.incidents import incident_sections
    from lpt_tasks.report.summary import sql_name, summarise, whereabouts

    from .export import export, write
    from .terminal import show

    form = outcome.job.format
    findings = outcome.findings
    if form == "table":
        show(summarise(outcome))
        # Repeat this on the standard error, which may be all the output that a scheduler keeps.
        if outcome.tested_nothing:
            tell("lpt: no test could be run.")
        return
    failed = findings.results.filter(status="failed").height
    if failed:
        stored = sql_name(outcome.store, "results")
        tell(f"{count(failed, 'test')} failed; the column warnings of {stored} says why.")
    for section in incident_sections(outcome):
        tell(*section.bullets)
    tell(*findings.notes, *whereabouts(outcome))
    if form in ("csv", "json"):
        export(findings.rows, form)
    else:
        from lpt_tasks.studies.skeleton.output.export import to_dot, to_graphml

        graph = to_dot(findings.rows) if form == "dot" else to_graphml(findings.rows)
        write(graph.rstrip("\n") + "\n")
