"""A run whose results are stored, with what is new in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ..core.findings import Findings
from ..core.results import LAGGED_X
from ..monitor.periods import Calendar
from ..settings.jobs import Job
from ..store.record import Run
from ..store.runs import News
from ..words.wording import NOTHING_TESTED


@dataclass(frozen=True)
class Periods:
    """What one call of a job with `every` did."""

    calendar: Calendar
    runs: Sequence[Run]  # one for each period that it screened
    # A sentence that says when the table's rows end, if it is stale.
    staleness: str | None
    # Whether the staleness should be announced. On a job's first run, for example, it is not.
    is_stale_news: bool


# This is not a dataclass, because Prefect would search a dataclass's fields for futures.
class Outcome:
    """A stored run, with its findings and what has changed since earlier runs.

    For a job with `every`, `run` and `findings` are those of the last period that had tests.
    """

    def __init__(self, job: Job, store: Path, run: Run, findings: Findings, periods: Periods | None = None) -> None:
        self.job = job
        self.store = store
        self.run = run
        self.findings = findings
        self.periods = periods
        self.runs = [run] if periods is None else periods.runs
        self.found = findings.found if findings.edges is None else findings.found.with_columns(LAGGED_X)
        self.changes: pl.DataFrame | None = None  # None: there is no earlier run to compare with
        self.news = News()
        # The state of each incident in these runs, whether or not it is to be announced.
        self.log: pl.DataFrame | None = None
        self.baseline_runs = 0
        self.new_baseline: str | None = None  # why the run was compared with no other
        self.written: list[str] = []
        self.problem: str | None = None  # what went wrong after the results were stored

    @property
    def own_found(self) -> pl.DataFrame:
        """This run's findings, or none if the run only replayed history."""
        return self.found.clear() if self.run.is_replayed else self.found

    @property
    def own_new(self) -> pl.DataFrame:
        """The findings that appeared or changed sign in this run. In a job's first run, that is all of them."""
        if self.changes is None or self.run.is_replayed:
            return self.own_found
        return self.changes.filter(pl.col("change") != "vanished", run_id=self.run.run_id)

    @property
    def new(self) -> pl.DataFrame:
        """This run's new findings, followed by those that earlier runs could not announce."""
        own = self.own_new
        if self.news.missed.is_empty():
            return own
        both = pl.concat([own, self.news.missed], how="diagonal_relaxed")
        return both.unique(["x", "y", "given", "segment"], keep="first", maintain_order=True)

    @property
    def tested_nothing(self) -> bool:
        return NOTHING_TESTED in self.findings.notes

    @property
    def alarms(self) -> int:
        """The number of incidents or findings that trigger the job's `fail_on`."""
        return {
            None: 0,
            "changed": self.news.opened,
            "new": self.new.height,
            "any": self.own_found.height or self.news.missed.height,
        }[self.job.fail_on]

    def delivered(self) -> None:
        """Record that the user has been shown the news, so that no later run repeats it."""
        self.news.delivered()
