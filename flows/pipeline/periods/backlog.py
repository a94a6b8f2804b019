"""The periods that a run has to screen, and whether the table has fallen behind."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

from lpt_tasks.monitor.history import MOST_PERIODS
from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.sources.timeline import Timeline

_BUSY = 5  # rows. A period that usually has fewer is often empty by chance.
_STRETCH_PERIODS = 32  # that are screened and stored together, at most


@dataclass(frozen=True)
class Backlog:
    calendar: Calendar
    rows: dict[datetime, int]  # of each period to screen, oldest first
    newest: datetime | None = None  # the last period with rows, if later ones should have had some
    is_far_behind: bool = False

    @classmethod
    def of(cls, timeline: Timeline, done: Mapping[datetime, int], history: int, now: datetime) -> Backlog:
        """`done` has the rows that the last periods had when they were screened."""
        calendar = timeline.calendar
        last_complete = calendar.after(current := calendar.start(now), -1)
        if (span := timeline.span(current)) is None or span[0] == current:
            return cls(calendar, {})
        oldest, newest = span
        end = max([min(newest, last_complete), *done])
        counts = timeline.counts(min(done) if done else max(oldest, calendar.after(end, 1 - history)), end)
        # A table that drops its oldest rows has not changed what was found in them.
        expired = {start for start, rows in counts.items() if start <= oldest and rows < done.get(start, 0)}
        rows = {start: count for start, count in counts.items() if count != done.get(start) and start not in expired}
        missing = list(islice(calendar.between(calendar.after(newest), last_complete), MOST_PERIODS + 1))
        votes = Counter[int]()
        for start, count in counts.items():
            votes[calendar.phase(start)] += 1 if count >= _BUSY else -1
        busy = +votes  # the weekdays or hours that have rows more often than not
        is_stale = len(missing) > MOST_PERIODS or any(calendar.phase(start) in busy for start in missing)
        return cls(calendar, rows, newest if is_stale else None, len(missing) > MOST_PERIODS)

    @property
    def staleness(self) -> str | None:
        return f"The table has no rows after {self.calendar.label(self.newest)}." if self.newest else None

    def stretches(self, fit_together: Callable[[Sequence[int]], bool]) -> Iterator[list[datetime]]:
        """The periods in consecutive runs. `fit_together` says whether periods of so many rows can be one run."""
        stretch = list[datetime]()
        for start in self.rows:
            has_room = len(stretch) < _STRETCH_PERIODS and fit_together([self.rows[each] for each in (*stretch, start)])
            if stretch and not (has_room and self.calendar.after(stretch[-1]) == start):
                yield stretch
                stretch = []
            stretch.append(start)
        if stretch:
            yield stretch
