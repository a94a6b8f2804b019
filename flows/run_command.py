"""What `lpt screen` and `lpt skeleton` share: the dry run, the output and the exit code."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lpt_tasks.settings.jobs import Job

from .output.text import count, tell

if TYPE_CHECKING:
    from .steps import Outcome

FINDINGS = 3


def run_command(job: Job) -> int:
    from .faults import RunError
    from .launch import launch

    if job.dry_run:
        _print_plan(job)
        return 0
    [outcome] = launch([job])
    _print_outcome(outcome)
    if outcome.problem:
        raise RunError(outcome.problem)
    if outcome.alarms:
        found = count(outcome.alarms, "new finding" if job.fail_on == "new" else "finding")
        tell(f"lpt: {found}, so --fail-on {job.fail_on} exits with {FINDINGS}.")
        return FINDINGS
    return 0


def _print_plan(job: Job) -> None:
    import polars as pl

    from .output.document import Section, show
    from .output.export import export
    from .output.summary import plan_facts
    from .plan import make_plan

    plan = make_plan(job)
    if job.format in ("csv", "json"):
        figures = {name: getattr(plan.estimate, name) for name in ("tests", "rows", "seconds", "gigabytes", "budget")}
        export(pl.DataFrame([{"job": job.job_name, **figures}]), job.format)
        return
    lines = [f"  {label:<18}{fact}" for label, fact in plan_facts(plan).items()]
    show([Section("The plan (nothing was run or written)", lines)])


def _print_outcome(outcome: Outcome) -> None:
    from .output.document import show
    from .output.export import export, write
    from .output.summary import sql_name, summarise, whereabouts

    form, findings = outcome.plan.job.format, outcome.findings
    if form == "table":
        show(summarise(outcome))
        if outcome.tested_nothing:  # a scheduler may keep only the standard error
            tell("lpt: no test could be run.")
        return
    if failed := findings.results.filter(status="failed").height:
        stored = sql_name(outcome.plan.store.path, "results")
        tell(f"{count(failed, 'test')} failed; the column warnings of {stored} says why.")
    tell(*findings.notes, *whereabouts(outcome))
    table = findings.results if findings.edges is None else findings.edges
    if form in ("csv", "json"):
        export(table, form)
    else:
        from lpt_tasks.causal.export import to_dot, to_graphml

        write((to_dot if form == "dot" else to_graphml)(table).rstrip("\n") + "\n")
