"""The periods that a run has to screen, and whether the table has fallen behind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.store.record import Stamp

# The most periods in a stretch, which is a group of consecutive periods that are screened and stored together.
_STRETCH_PERIODS = 32


@dataclass(frozen=True)
class Backlog:
    calendar: Calendar
    due: dict[datetime, Stamp] = field(default_factory=dict)  # the periods to screen, oldest first
    # The periods that seem unchanged, though their stored checksums were made in another way than today's.
    restamped: dict[datetime, Stamp] = field(default_factory=dict)
    # The start of the last period with rows, if the table is stale: that is, if later periods should have had rows.
    stale_after: datetime | None = None
    # Whether more than `MOST_PERIODS` complete periods have passed since the last period with rows.
    is_far_behind: bool = False
    remarks: Sequence[str] = ()  # on the rows and the periods that were left out

    @property
    def staleness(self) -> str | None:
        """A sentence that says that the table is stale, or None if it is not."""
        return f"The table has no rows after {self.calendar.label(self.stale_after)}." if self.stale_after else None

    def stretches(self, fit_together: Callable[[Sequence[int]], bool]) -> Iterator[list[datetime]]:
        """Yield the periods that are due, in stretches of consecutive periods.

        `fit_together` takes the numbers of rows of some periods, and says whether they can share a stretch.
        """
        stretch = list[datetime]()
        for start in self.due:
            row_counts = [self.due[each].rows for each in (*stretch, start)]
            has_room = len(stretch) < _STRETCH_PERIODS and fit_together(row_counts)
            # A stretch ends when it is full, or when the next period that is due does not directly follow it.
            if stretch and not (has_room and self.calendar.after(stretch[-1]) == start):
                yield stretch
                stretch = []
            stretch.append(start)
        if stretch:
            yield stretch
