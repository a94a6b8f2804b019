"""The part of a summary that shows a job's only table in full."""

from collections.abc import Iterator

import polars as pl

from ..monitor.effects import LEARNING_PERIODS
from ..settings.jobs import Job
from ..studies.kinds import study_class
from ..words import wording
from ..words.document import Section
from ..words.text import count, truncation_note
from .alarms import last_few, with_way_to_rows
from .result import Periods, TableResult


def headline(table: TableResult) -> str:
    """Say in one line what was screened."""
    return _rows_and_tests(table) if table.periods is None else _periods_screened(table.periods)


def describe_rows(rows: int, job: Job) -> str:
    counted = f", each counted {job.count} times" if job.count else ""
    sampled = " (a seeded sample)" if rows == job.sample else ""
    return count(rows, "row") + sampled + counted


def replay_sections(table: TableResult) -> Iterator[Section]:
    """Yield a section on the incidents that would have raised an alarm in the replayed history, if there is any."""
    run_ids = [run.run_id for run in table.runs if run.is_replayed]
    if table.log is None or table.periods is None or not run_ids:
        return
    log = table.log.filter(pl.col("run_id").is_in(run_ids), pl.col("state") != "ongoing")
    replayed = count(len(run_ids), table.periods.calendar.every)
    opened = log.filter(state="new").height
    if not opened:
        yield Section(lines=[f"In the {replayed} replayed, nothing would have raised an alarm."])
        return
    yield Section(
        f"In the {replayed} replayed, {count(opened, 'incident')} would have raised an alarm",
        bullets=last_few([*map(with_way_to_rows, log.to_dicts())], table.job.top),
        footer="This is history, so no message was sent.",
        style="red",
    )


def result_sections(table: TableResult, *, has_incident: bool) -> list[Section]:
    """Return the sections on the table's baseline, its results and its notes."""
    job, findings = table.job, table.findings
    sections = []
    if baseline := " ".join(_baseline_sentences(table, has_incident)):
        sections.append(Section(lines=[baseline]))
    if not table.runs:
        return sections
    if table.periods and table.run.period:  # the results are those of the last period
        sections.append(Section(table.periods.calendar.when(table.run.period), [_rows_and_tests(table)]))
    sections += [Section(alert, style="yellow") for alert in findings.alerts]
    sections += study_class(job.kind).sections(findings, job)
    if job.fail_on == "new" and not table.tested_nothing:
        sections += _changes(table.changes, job.top)
    # A note that is on show already, as an alert or as the numbered warning of a finding, is not printed twice.
    on_show = [text for section in sections for text in (section.heading, *section.bullets)]
    if notes := [note for note in findings.notes if not any(text.endswith(note) for text in on_show)]:
        sections.append(Section("Notes", bullets=notes))
    return sections


def _rows_and_tests(table: TableResult) -> str:
    return f"{describe_rows(table.run.rows or 0, table.job)} · {count(table.findings.results.height, 'test')}"


def _periods_screened(periods: Periods) -> str:
    calendar = periods.calendar
    starts = [run.period for run in periods.runs if run.period]
    if not starts:
        return f"There is no complete {calendar.every} that is new, or whose rows have changed."
    first, last = calendar.label(starts[0]), calendar.label(starts[-1])
    span = first if first == last else f"{first} to {last}"
    return f"{count(len(starts), calendar.every)} screened: {span}"


def _baseline_sentences(table: TableResult, has_incident: bool) -> Iterator[str]:
    """Yield sentences on how far the lack of an alarm can be trusted.

    For example, the run may have started a new baseline, or the job may still be learning what is usual.
    """
    is_monitored = table.log is not None and table.findings.readings is not None
    # Say nothing about monitoring after a first run, since the user may never run the job again.
    if not is_monitored or (table.changes is None and table.periods is None):
        return
    if table.new_baseline and table.periods is None:
        yield f"This run starts a new baseline, and was not tested for change. {table.new_baseline}"
        return
    if table.new_baseline:
        yield f"The history was replayed to start a new baseline. {table.new_baseline}"
    has_replayed = any(run.is_replayed for run in table.runs)
    if table.findings.edges is not None and not (table.findings.results["status"] == "ok").any():
        yield "The search ran no test, so it cannot tell whether any relation moved."
    elif not (has_incident or has_replayed or table.tested_nothing or (table.run.stamp and table.run.stamp.unjudged)):
        yield "No incident: nothing moved further than it usually does."
    if table.baseline_runs <= LEARNING_PERIODS:
        unit = table.periods.calendar.every if table.periods else "run"
        yield (
            f"The job is still learning what is usual ({table.baseline_runs} of {count(LEARNING_PERIODS, unit)}), "
            "so only gross changes raise an alarm."
        )


def _changes(changes: pl.DataFrame | None, top: int) -> Iterator[Section]:
    if changes is None:
        return
    if changes.is_empty():
        yield Section(lines=["No finding appeared, vanished or changed sign since the last run."])
        return
    yield Section(
        f"{count(changes.height, 'finding')} came, went or changed sign since the last run, perhaps by chance",
        bullets=[wording.describe_change(row) for row in changes.head(top).to_dicts()],
        footer=truncation_note(changes.height, top).strip(),
    )
