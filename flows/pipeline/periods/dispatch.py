"""Handing periods to workers: how many at once, with how much memory, and who reads their rows."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from lpt_tasks.core.errors import InputError
from lpt_tasks.core.findings import Findings
from lpt_tasks.sources.interface import Source
from lpt_tasks.sources.period import UnreadPeriod, held_periods
from lpt_tasks.sources.timeline import HELD_ROWS, Timeline

from ..plan import Plan
from ..workers import SliceWorkers
from .backlog import Backlog


class Dispatcher:
    """Hands the periods of a backlog to the workers, one stretch of consecutive periods at a time."""

    def __init__(self, plan: Plan, timeline: Timeline, backlog: Backlog, workers: SliceWorkers) -> None:
        self._plan = plan
        self._timeline = timeline
        self._backlog = backlog
        self._workers = workers
        # Only one period gets plots: the last that has rows or, if all are empty, the last.
        with_rows = [start for start, stamp in backlog.due.items() if stamp.rows > 0]
        self._plotted_period = max(with_rows or backlog.due, default=None)

    def stretches(self) -> Iterator[list[datetime]]:
        """Yield the groups of consecutive periods that are screened and stored together."""
        return self._backlog.stretches(lambda rows: self._workers_read or sum(rows) <= HELD_ROWS)

    def screened(self, stretch: Sequence[datetime]) -> list[Findings]:
        """Screen the periods of `stretch`, and return the findings of each."""
        plan = self._plan
        slices = {}
        for start, source in zip(stretch, self._sources(stretch), strict=True):
            label = self._timeline.calendar.label(start)
            slices[label] = plan.period_slice(source, label, wants_plots=start == self._plotted_period)
        workers = plan.estimate.workers
        # Each worker of a remote cluster has the whole memory budget. Workers on this machine share it.
        must_share = plan.job.dask in (None, "local") and workers > 1
        memory_share = plan.estimate.budget / workers if must_share else None
        evaluated = self._workers.evaluate("screen-period", slices, workers, memory_share)
        return [_naming_period(label, findings) for label, findings in zip(slices, evaluated, strict=True)]

    @property
    def _workers_read(self) -> bool:
        """Dask workers read their own periods, if the source can filter its rows by time."""
        return self._workers.read_remotely and self._timeline.filters

    def _sources(self, stretch: Sequence[datetime]) -> list[Source]:
        """Return a source for each period. Small periods are read here with one query, unless the workers read."""
        rows = [self._backlog.due[start].rows for start in stretch]
        if self._workers_read or (self._timeline.filters and sum(rows) > HELD_ROWS):
            return [UnreadPeriod(self._timeline, start, count) for start, count in zip(stretch, rows, strict=True)]
        return held_periods(self._timeline, self._plan.columns, stretch)


def _naming_period(label: str, findings: Callable[[], Findings]) -> Findings:
    """Return a period's findings. An error in its rows says which period they are in."""
    try:
        return findings()
    except InputError as error:
        raise type(error)(f"{error} This was in {label}.") from error
