"""Handing periods to workers: how many at once, with how much memory, and who reads their rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime

import polars as pl

from lpt_tasks.core.errors import OverBudgetError
from lpt_tasks.core.findings import Findings
from lpt_tasks.engine.cost import rows_that_fit
from lpt_tasks.sources.timeline import HELD_ROWS, Timeline, UnreadPeriod
from lpt_tasks.studies.screen.period import OutOfReachError, PeriodScreen
from lpt_tasks.studies.screen.settings import ScreenJob

from ..plan import Plan
from ..timing.progress import Progress
from .backlog import Backlog

SubmitPeriod = Callable[[PeriodScreen], Future[Findings]]  # Prefect's futures behave as Python's do


class Dispatcher:
    """Hands the periods of a backlog to the workers, one stretch of consecutive periods at a time."""

    def __init__(
        self, plan: Plan, timeline: Timeline, backlog: Backlog, submit: SubmitPeriod, progress: Progress
    ) -> None:
        assert plan.periodic is not None
        self._plan = plan
        self._timeline = timeline
        self._backlog = backlog
        self._submit = submit
        self._progress = progress
        self._job = job = plan.periodic
        # Each worker of a remote cluster has the whole memory budget. Workers on this machine share it.
        sharers = plan.estimate.workers if job.dask in (None, "local") else 1
        self._job_of_one_worker = job.model_copy(update={"workers": 1, "memory": plan.estimate.budget / sharers})
        self._most_rows = self._rows_that_fit(job)
        self._most_rows_of_one_worker = self._rows_that_fit(self._job_of_one_worker)
        # Dask workers read their own periods, if the source can filter its rows by time.
        self._workers_read = job.dask is not None and timeline.filters
        # Only one period gets plots: the last that has rows or, if all are empty, the last.
        with_rows = [start for start, rows in backlog.rows.items() if rows > 0]
        self._plotted_period = max(with_rows or backlog.rows, default=None)

    def stretches(self) -> Iterator[list[datetime]]:
        """Yield the groups of consecutive periods that are screened and stored together.

        A period that needs more than one worker's share of the memory is in a group of its own.
        """

        def fit_together(rows: Sequence[int]) -> bool:
            largest = max(rows)
            # A period is sampled if the job asks for that, or if it does not fit in the whole budget.
            most_tested = min(largest, self._job.sample or largest, self._most_rows or largest)
            if most_tested > self._most_rows_of_one_worker:
                return False
            return self._workers_read or sum(rows) <= HELD_ROWS

        return self._backlog.stretches(fit_together)

    def screened(self, stretch: Sequence[datetime]) -> list[tuple[int, Findings]]:
        """Screen the periods of `stretch`, and return for each the number of rows tested and the findings.

        This returns only when every worker has finished reading, because a DuckDB source may be the same file as the
        store that is written next.
        """
        screens = self._screens(stretch)
        futures = [self._submit(screen) for screen in screens]
        findings = [self._result(screen, future) for screen, future in zip(screens, futures, strict=True)]
        return [(screen.tested_rows, found) for screen, found in zip(screens, findings, strict=True)]

    def _screens(self, stretch: Sequence[datetime]) -> list[PeriodScreen]:
        """Return a screen for each period, with its rows already read unless the workers read their own."""
        plan, timeline = self._plan, self._timeline
        job = self._job_of_one_worker if len(stretch) > 1 else self._job
        periods = list[pl.DataFrame | UnreadPeriod]()
        may_be_too_large = len(stretch) == 1  # a period that is too large to hold is in a stretch of its own
        if self._workers_read or (timeline.filters and may_be_too_large):
            periods += [UnreadPeriod(timeline, plan.columns, start, self._backlog.rows[start]) for start in stretch]
        else:
            periods += timeline.read(plan.columns, stretch)
        screens = []
        for start, rows in zip(stretch, periods, strict=True):
            label = timeline.calendar.label(start)
            plots = start == self._plotted_period
            screen = PeriodScreen(label, rows, plan.request, job, plots=plots, most=self._most_rows)
            if not self._workers_read:
                screen.fetch()
            screens.append(screen)
        return screens

    def _result(self, screen: PeriodScreen, future: Future[Findings]) -> Findings:
        """Wait for a period's findings.

        A Dask worker may be unable to read the source, for lack of the file or the password. The period's rows are then
        read in this process and sent to the worker, as are those of later periods.
        """
        try:
            return future.result()
        except OutOfReachError as error:
            if self._workers_read:
                self._progress.say(f"The Dask workers could not read the source, so its rows are sent to them. {error}")
            self._workers_read = False
            screen.fetch()
            return self._submit(screen).result()

    def _rows_that_fit(self, job: ScreenJob) -> int:
        """Return how many rows fit in the job's memory budget, or zero if that is too few for a useful sample."""
        with suppress(OverBudgetError):
            return rows_that_fit(self._plan.request.work, job)
        return 0
