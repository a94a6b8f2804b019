"""The outcome of a job over many tables, and its summary in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ..settings.jobs import Job, table_job_name
from ..words import wording
from ..words.cells import SCALE
from ..words.document import Grid, Section
from ..words.text import count
from .incidents import news_sentences
from .outcome import Outcome
from .summary import short_path, sql_name

GONE = "The table was screened before, and is no longer in the source."


@dataclass(frozen=True)
class Unscreened:
    """A table without results. `has_failed` is true if the cause lies outside the table, as when a server is down."""

    reason: str
    has_failed: bool = False


# This is not a dataclass, because Prefect would search a dataclass's fields for futures.
class Overview:
    """One call of a job over many tables. Its dictionaries have the tables' names as keys."""

    def __init__(self, job: Job, store: Path) -> None:
        self.job = job
        self.store = store
        self.outcomes: dict[str, Outcome] = {}
        self.unscreened: dict[str, Unscreened] = {}
        self.gone: list[str] = []
        # The tables in `gone` that an earlier run had already found to be gone.
        self.long_gone: list[str] = []
        self.written: list[str] = []
        self.problems: list[str] = []  # what makes the call a failure

    @property
    def problem(self) -> str | None:
        return " ".join(dict.fromkeys(self.problems)) or None

    @property
    def alarms(self) -> int:
        return sum(outcome.alarms for outcome in self.outcomes.values())

    @property
    def reasons(self) -> dict[str, str]:
        """For each table that has no results, the reason why."""
        reasons = {table: unscreened.reason for table, unscreened in self.unscreened.items()}
        for table, outcome in self.outcomes.items():
            if outcome.tested_nothing and outcome.periods is None:  # a period may well be too small to test
                reasons[table] = wording.NOTHING_TESTED
        return dict(sorted(reasons.items()))

    @property
    def coverage(self) -> str:
        screened = len(self.outcomes.keys() - self.reasons.keys())
        return f"{screened:,} of {count(screened + len(self.reasons), 'table')} screened"

    def delivered(self) -> None:
        for outcome in self.outcomes.values():
            outcome.delivered()


def summarise_tables(overview: Overview) -> list[Section]:
    reasons = overview.reasons
    screened = {table: outcome for table, outcome in overview.outcomes.items() if table not in reasons}
    return [
        Section(overview.job.job_name, [overview.coverage]),
        *alarm_sections(overview),
        *_tables(screened, overview.job),
        *_strongest(screened, overview.job.top),
        *_long_gone(overview.long_gone, overview.job.top),
        Section(lines=table_whereabouts(overview)),
    ]


def alarm_sections(overview: Overview) -> Iterator[Section]:
    """Yield sections on the incidents, and on the tables that are gone, could not be screened or are stale."""
    opened: list[str] = []
    ended: list[str] = []
    still_open: list[str] = []
    stale: list[str] = []
    for table, outcome in overview.outcomes.items():
        incidents = outcome.news.incidents
        if incidents.height:
            for sentence, state in zip(news_sentences(incidents, outcome), incidents["state"], strict=True):
                bullets = opened if state == "new" else ended
                bullets.append(f"{table}: {sentence}")
        still_open += [f"{table}: {sentence}" for sentence in _still_open(outcome)]
        if outcome.periods and outcome.periods.staleness:
            stale.append(f"{table}: {outcome.periods.staleness}")
    unscreened = [f"{table}: {reason}" for table, reason in overview.reasons.items()]
    gone = [f"{table}: {GONE}" for table in overview.gone if table not in overview.long_gone]
    top = overview.job.top
    for heading, bullets, style in (
        (count(len(opened), "incident"), _first(opened, top), "red"),
        (f"{count(len(ended), 'incident')} ended", _first(ended, top), ""),
        ("Still open", _first(still_open, top), "yellow"),
        (tables_are(len(gone), "gone"), gone, "red"),
        (f"{count(len(unscreened), 'table')} could not be screened", unscreened, "yellow"),
        (tables_are(len(stale), "stale"), stale, "yellow"),
    ):
        if bullets:
            yield Section(heading, bullets=bullets, style=style)


def tables_are(number: int, state: str) -> str:
    return f"{count(number, 'table')} {'is' if number == 1 else 'are'} {state}"


def table_whereabouts(overview: Overview) -> list[str]:
    name = table_job_name(overview.job.job_name, "TABLE")
    runs = sql_name(overview.store, "runs")
    return [f"Stored in {short_path(overview.store)}. Each table is the job '{name}' in {runs}.", *overview.written]


def _first(sentences: Sequence[str], top: int) -> list[str]:
    if len(sentences) <= top:
        return list(sentences)
    return [*sentences[:top], f"{len(sentences) - top:,} more are in the view lpt.incidents."]


def _still_open(outcome: Outcome) -> list[str]:
    """Return a sentence for each incident that is open in the table's last run, and is not being announced as news."""
    if outcome.log is None or not outcome.runs:
        return []
    last = outcome.log.filter(run_id=outcome.runs[-1].run_id, is_news=False)
    return last.filter(pl.col("state").is_in(["new", "ongoing"]))["sentence"].to_list()


def _long_gone(tables: Sequence[str], top: int) -> Iterator[Section]:
    if tables:
        more = f" and {len(tables) - top:,} more" if len(tables) > top else ""
        yield Section(lines=[f"Still gone, and no longer in the source: {', '.join(tables[:top])}{more}."])


def _tables(screened: dict[str, Outcome], job: Job) -> Iterator[Section]:
    if not screened:
        return
    found = "Edges" if job.kind == "skeleton" else "Findings"
    numbers = ("Periods", "Rows", "Tests", "Not run", found)
    rows = [[table, *_figures(outcome), _state(outcome)] for table, outcome in screened.items()]
    footer = "Each table is corrected for multiple testing by itself."
    if any(outcome.periods for outcome in screened.values()):
        footer += " Rows, tests and findings are those of its last period."
    yield Section("The tables", table=Grid(["Table", "Date column", *numbers, "State"], rows, numbers), footer=footer)


def _figures(outcome: Outcome) -> list[str]:
    """Return a table's cells from "Date column" to "Findings", for the summary of all the tables."""
    periods = ["", ""] if outcome.periods is None else [str(outcome.job.time), f"{len(outcome.runs):,}"]
    if not outcome.runs:
        return [*periods, "", "", "", ""]
    results = outcome.findings.results
    not_run = int((results["status"] != "ok").sum())
    tests = [f"{results.height:,}", f"{not_run:,}" if not_run else "", f"{outcome.found.height:,}"]
    return [*periods, f"{outcome.run.rows or 0:,}", *tests]


def _state(outcome: Outcome) -> str:
    if outcome.news.opened:
        return count(outcome.news.opened, "new incident")
    if not outcome.runs:
        return "No new period"
    if outcome.log is None:
        return "Not compared"
    if still_open := _still_open(outcome):
        return count(len(still_open), "open incident")
    if not (outcome.findings.results["status"] == "ok").any():
        return "No test could be run"
    if outcome.runs[-1].is_replayed:
        return f"History replayed, with {count(outcome.log.filter(state='new').height, 'incident')}"
    if outcome.changes is None and outcome.periods is None:
        return "First run"
    return "New baseline" if outcome.new_baseline else "No incident"


def _strongest(screened: dict[str, Outcome], top: int) -> Iterator[Section]:
    """Yield a section with each table's strongest finding.

    Only one is shown for each table, so that a table whose columns are near copies does not crowd out the others.
    """
    leaders = {
        table: max(outcome.found.to_dicts(), key=_size) for table, outcome in screened.items() if outcome.found.height
    }
    if not leaders:
        return
    tables = sorted(leaders, key=lambda table: -_size(leaders[table]))[:top]
    rows = [[table, _sentence(leaders[table]), f"{_size(leaders[table]):.2f}"] for table in tables]
    more = f"These are the largest {top:,} of {len(leaders):,}; --top shows more. " if len(leaders) > top else ""
    yield Section(
        "The strongest finding of each table",
        table=Grid(["Table", "Finding", "Effect"], rows, numbers=["Effect"]),
        footer=f"{more}{SCALE} The dashboard has the other findings, with their warnings and each table's notes.",
        style="green",
    )


def _size(finding: wording.Row) -> float:
    return float(abs(finding["effect"] or 0))


def _sentence(finding: wording.Row) -> str:
    return wording.relation(finding) + (wording.context(finding) if "given" in finding else "")
