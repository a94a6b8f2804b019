"""The command of every study: it runs a job, prints the result, and chooses the exit code."""

import sys
import time

# These are imported when they are first used, so that `--help` and a mistyped flag need neither Polars nor NumPy.
lazy import polars as pl

from lpt_tasks.settings.jobs import Job
from lpt_tasks.words.text import tell
lazy from lpt_tasks.report.alarms import about, counted_alarms
lazy from lpt_tasks.report.result import JobResult
lazy from lpt_tasks.report.summary import incident_sections, sql_name, summarise, whereabouts
lazy from lpt_tasks.studies.skeleton.output.export import to_dot, to_graphml
lazy from lpt_tasks.words.text import count

lazy from ..pipeline.faults import RunError
lazy from .dry_run import print_plan
lazy from .export import export, write
lazy from .launch import launch
lazy from .terminal import show

FINDINGS = 3  # the exit code when --fail-on is triggered


def run_command(job: Job) -> int:
    """Run `job`, or only print its plan if it is a dry run, and return the exit code."""
    if job.dry_run:
        began = time.perf_counter()  # before the imports, whose time a dry run counts
        print_plan(job, began)
        return 0
    result = launch(job)
    if job.format == "table":
        _print_summary(result)
    else:
        _print_rows(result)
    sys.stdout.flush()
    alarms = result.alarms
    # The exit code cannot report both a failure and an alarm. If there are both, the failure is reported, and the alarm
    # is left undelivered so that the next run raises it.
    if not (result.problem and alarms):
        result.delivered()
    if result.problem:
        raise RunError(result.problem)
    if alarms:
        tell(f"lpt: {counted_alarms(alarms, job)}, so --fail-on {job.fail_on} exits with {FINDINGS}.")
        return FINDINGS
    return 0


def _print_summary(result: JobResult) -> None:
    show(summarise(result))
    # Repeat this on the standard error, which may be all the output that a scheduler keeps.
    if result.tables and all(table.tested_nothing for table in result.tables):
        tell("lpt: no test could be run.")


def _print_rows(result: JobResult) -> None:
    """Print the answers on the standard output, and what the summary would have said of them on the standard error."""
    tell(*(line for section in incident_sections(result) for line in section.bullets))
    frames = []
    for table in result.tables:
        findings = table.findings
        if failed := findings.results.filter(status="failed").height:
            stored = sql_name(result.store.path, "results")
            tell(about(table.name, f"{count(failed, 'test')} failed; the column warnings of {stored} says why."))
        tell(*(about(table.name, note) for note in findings.notes))
        name_column = [pl.lit(table.name, pl.String).alias("table")] if result.has_pattern else []
        frames.append(findings.rows.select(*name_column, pl.all()))
    tell(*whereabouts(result))
    rows = pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame({"table": []})
    form: str = result.job.format
    if form in ("csv", "json"):
        export(rows, form)
    else:
        graph = to_dot(rows) if form == "dot" else to_graphml(rows)
        write(graph.rstrip("\n") + "\n")
