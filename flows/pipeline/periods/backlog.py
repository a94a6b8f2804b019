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
_BUSY_ROWS = 5
# The most periods in a stretch, which is a group of consecutive periods that are screened and stored together.
_STRETCH_PERIODS = 32


@dataclass(frozen=True)
class Backlog:
    calendar: Calendar
    # The number of rows in each period that is to be screened, oldest first.
    rows: dict[datetime, int]
    # The start of the last period with rows, if the table is stale: that is, if later periods should have had rows.
    stale_after: datetime | None = None
    # Whether more than `MOST_PERIODS` complete periods have passed since the last period with rows.
    is_far_behind: bool = False

    @classmethod
    def of(cls, timeline: Timeline, done: Mapping[datetime, int], history: int, now: datetime) -> Backlog:
        """Find the complete periods that are new or whose number of rows has changed, and whether the table is stale.

        `done` maps each recently screened period to the number of rows that it had then. If it is empty, the last
        `history` periods are due.
        """
        calendar = timeline.calendar
        current = calendar.start(now)
        last_complete = calendar.after(current, -1)
        span = timeline.span(current)
        if span is None:
            return cls(calendar, {})
        oldest, newest = span
        if oldest == current:  # no complete period has rows yet
            return cls(calendar, {})

        newest_complete = min(newest, last_complete)
        last = max([newest_complete, *done])
        first = min(done) if done else max(oldest, calendar.after(last, 1 - history))
        counts = timeline.counts(first, last)
        # Old periods that only lost rows, because the table drops its oldest ones, are not screened again.
        expired = {start for start, rows in counts.items() if start <= oldest and rows < done.get(start, 0)}
        due = {start: rows for start, rows in counts.items() if rows != done.get(start) and start not in expired}

        # The complete periods since the last one with rows. The list stops once it is longer than `MOST_PERIODS`.
        empty = list(islice(calendar.between(calendar.after(newest), last_complete), MOST_PERIODS + 1))
        is_far_behind = len(empty) > MOST_PERIODS
        busy = _busy_phases(calendar, counts)
        is_stale = is_far_behind or any(calendar.phase(start) in busy for start in empty)
        stale_after = newest if is_stale else None
        return cls(calendar, due, stale_after, is_far_behind)

    @property
    def staleness(self) -> str | None:
        """A sentence that says that the table is stale, or None if it is not."""
        return f"The table has no rows after {self.calendar.label(self.stale_after)}." if self.stale_after else None

    def stretches(self, fit_together: Callable[[Sequence[int]], bool]) -> Iterator[list[datetime]]:
        """Yield the periods that are due, in stretches of consecutive periods.

        `fit_together` takes the numbers of rows of some periods, and says whether they can share a stretch.
        """
        stretch = list[datetime]()
        for start in self.rows:
            row_counts = [self.rows[each] for each in (*stretch, start)]
            has_room = len(stretch) < _STRETCH_PERIODS and fit_together(row_counts)
            # A stretch ends when it is full, or when the next period that is due does not directly follow it.
            if stretch and not (has_room and self.calendar.after(stretch[-1]) == start):
                yield stretch
                stretch = []
            stretch.append(start)
        if stretch:
            yield stretch


def _busy_phases(calendar: Calendar, counts: Mapping[datetime, int]) -> set[int]:
    """Return the phases, such as weekdays or hours of the day, whose periods are busy more often than not."""
    votes = Counter[int]()
    for start, rows in counts.items():
        votes[calendar.phase(start)] += 1 if rows >= _BUSY_ROWS else -1
    return {phase for phase, balance in votes.items() if balance > 0}
