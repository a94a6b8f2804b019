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

# A period with at least this many rows is busy. One that usually has fewer is often empty by chance, so its being empty
# does not show that the table is stale.
_BUSY = 5
# The most periods in a stretch, which is a group of consecutive periods that are screened and stored together.
_STRETCH_PERIODS = 32


@dataclass(frozen=True)
class Backlog:
    calendar: Calendar
    # The number of rows in each period that is to be screened, oldest first.
    rows: dict[datetime, int]
    # The start of the last period with rows, if the table is stale: that is, if later periods should have had rows.
    newest: datetime | None = None
    # Whether more than `MOST_PERIODS` complete periods have passed since the last period with rows.
    is_far_behind: bool = False

    @classmethod
    def of(cls, timeline: Timeline, done: Mapping[datetime, int], history: int, now: datetime) -> Backlog:
        """Find the complete periods that are new or whose number of rows has changed, and whether the table is stale.

        `done` maps each recently screened period to the number of rows that it had then. If it is empty, the last
        `history` periods are due.
        """
        calendar = timeline.calendar
        last_complete = calendar.after(current := calendar.start(now), -1)
        if (span := timeline.span(current)) is None or span[0] == current:
            return cls(calendar, {})
        oldest, newest = span
        end = max([min(newest, last_complete), *done])
        counts = timeline.counts(min(done) if done else max(oldest, calendar.after(end, 1 - history)), end)
        # Old periods that only lost rows, because the table drops its oldest ones, are not screened again.
        expired = {start for start, rows in counts.items() if start <= oldest and rows < done.get(start, 0)}
        rows = {start: count for start, count in counts.items() if count != done.get(start) and start not in expired}
        missing = list(islice(calendar.between(calendar.after(newest), last_complete), MOST_PERIODS + 1))
        votes = Counter[int]()
        for start, count in counts.items():
            votes[calendar.phase(start)] += 1 if count >= _BUSY else -1
        # Keep the positive counts: the weekdays or hours whose periods are busy more often than not.
        busy = +votes
        is_stale = len(missing) > MOST_PERIODS or any(calendar.phase(start) in busy for start in missing)
        return cls(calendar, rows, newest if is_stale else None, len(missing) > MOST_PERIODS)

    @property
    def staleness(self) -> str | None:
        return f"The table has no rows after {self.calendar.label(self.newest)}." if self.newest else None

    def stretches(self, fit_together: Callable[[Sequence[int]], bool]) -> Iterator[list[datetime]]:
        """Yield the periods that are due, in stretches of consecutive periods.

        `fit_together` takes the numbers of rows of some periods, and says whether they can share a stretch.
        """
        stretch = list[datetime]()
        for start in self.rows:
            has_room = len(stretch) < _STRETCH_PERIODS and fit_together([self.rows[each] for each in (*stretch, start)])
            if stretch and not (has_room and self.calendar.after(stretch[-1]) == start):
                yield stretch
                stretch = []
            stretch.append(start)
        if stretch:
            yield stretch
