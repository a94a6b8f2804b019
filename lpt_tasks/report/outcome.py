"""A run whose results are stored, with what is new in it."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from ..core.results import LAGGED_X, Findings
from ..settings.jobs import Job
from ..store.record import Run
from ..store.runs import News
from .wording import NOTHING_TESTED


class Outcome:  # not a dataclass, whose fields Prefect would search for futures
    def __init__(self, job: Job, store: Path, run: Run, findings: Findings) -> None:
        self.job, self.store, self.run, self.findings = job, store, run, findings
        self.found = findings.found if findings.edges is None else findings.found.with_columns(LAGGED_X)
        self.changes: pl.DataFrame | None = None  # None: there is no earlier run to compare with
        self.news = News(pl.DataFrame(), pl.DataFrame(), ())
        self.new_baseline: str | None = None  # why the run was compared with no other
        self.written: list[str] = []
        self.problem: str | None = None  # what went wrong after the results were stored

    @property
    def own_new(self) -> pl.DataFrame:
        """The findings that appeared or changed sign. In a job's first run, all of them."""
        return self.found if self.changes is None else self.changes.filter(pl.col("change") != "vanished")

    @property
    def new(self) -> pl.DataFrame:
        """Those, and then the ones of earlier runs that could not announce them."""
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
        """How many changes or findings the job's `fail_on` objects to."""
        return {
            None: 0,
            "changed": self.news.changed.height,
            "new": self.new.height,
            "any": self.found.height or self.news.missed.height,
        }[self.job.fail_on]
