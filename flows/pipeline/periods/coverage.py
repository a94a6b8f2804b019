"""Which periods a table really covers, judging from their tallies."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import takewhile
from statistics import median

from lpt_tasks.monitor.periods import Calendar
from lpt_tasks.sources.timeline import STRAY_ROWS, Tally, Timeline

from .arrivals import FULL

# A period with at least this many rows is busy. One that usually has fewer is often empty by chance, so its being empty
# does not show that the table is stale.
_BUSY_ROWS = 5
_SCANT = 0.05  # a period has only strays if it has at most `STRAY_ROWS`, and at most this share of the usual rows
_UNCOVERED = 0.1  # a table covers a period in part if it misses this much more of it than of any other


def covered_span(rows: Mapping[datetime, int], earlier_counts: Sequence[int]) -> tuple[datetime, datetime] | None:
    """Return the first and the last period that have more than strays, beside the job's `earlier_counts`.

    At the table's end, only a few rows after a gap are strays. Any others are a load, however small.
    """
    usual = median([count for count in (*rows.values(), *earlier_counts) if count] or [0])
    full = [start for start, count in rows.items() if count > min(STRAY_ROWS, _SCANT * usual)]
    if not full:
        return None
    before_gap = max(takewhile(rows.__getitem__, (start for start in rows if start >= full[-1])))
    after_gap = {start: count for start, count in rows.items() if start > before_gap and count}
    return full[0], max(after_gap) if sum(after_gap.values()) > STRAY_ROWS else before_gap


def partial_ends(
    timeline: Timeline, tallies: Mapping[datetime, Tally], first: datetime, last: datetime | None
) -> set[datetime]:
    """Return the `first` period if the table begins well within it, and the `last` if the table ends well within it."""
    calendar, before, after = timeline.calendar, dict[datetime, timedelta](), dict[datetime, timedelta]()
    for start, tally in tallies.items():
        if tally.first and tally.last:
            before[start] = tally.first - timeline.beginning_of(start)
            after[start] = timeline.beginning_of(calendar.after(start)) - tally.last

    def is_uncovered(start: datetime, gaps: Mapping[datetime, timedelta]) -> bool:
        others = [gap for each, gap in gaps.items() if each != start]
        return start in gaps and bool(others) and gaps[start] > max(others) + _UNCOVERED * calendar.length

    return {start for start, gaps in ((first, before), (last, after)) if start and is_uncovered(start, gaps)}


def first_short(calendar: Calendar, rows: Mapping[datetime, int], among_last: int) -> datetime | None:
    """Return the first of the last few periods that has fewer rows than is usual, on its weekday if that is known."""
    starts = [*rows]
    finished, doubtful = starts[: max(len(starts) - among_last, 0)], starts[max(len(starts) - among_last, 0) :]
    for start in doubtful:
        alike = [each for each in finished if calendar.phase(each) == calendar.phase(start)] or finished
        if alike and rows[start] < FULL * median(rows[each] for each in alike):
            return start
    return None


def busy_phases(calendar: Calendar, rows: Mapping[datetime, int]) -> set[int]:
    """Return the phases, such as weekdays or hours of the day, whose periods are busy more often than not."""
    votes = Counter[int]()
    for start, count in rows.items():
        votes[calendar.phase(start)] += 1 if count >= _BUSY_ROWS else -1
    return {phase for phase, balance in votes.items() if balance > 0}
