"""Finding the periods that are due: those that are new, have changed, or are asked for again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice, takewhile

from lpt_tasks.monitor.history import MOST_PERIODS
from lpt_tasks.settings.days import length_of, overlap
from lpt_tasks.sources.timeline import Checksum, Tally, Timeline
from lpt_tasks.store.monitoring.history import Screened
from lpt_tasks.store.record import Stamp
from lpt_tasks.studies.screen.settings import ScreenJob
from lpt_tasks.words.text import count

from .arrivals import Arrivals
from .backlog import Backlog
from .coverage import busy_phases, covered_span, first_short, partial_ends

_MOST_MISSING = 400  # a table that lacks this many periods is stale, however usual that has become


class Survey:
    """A look at a table's periods. `done` has those that the job screened recently, oldest first."""

    def __init__(self, timeline: Timeline, job: ScreenJob, done: Mapping[datetime, Screened], now: datetime) -> None:
        self._timeline = timeline
        self._calendar = calendar = timeline.calendar
        self._job = job
        self._done = done
        self._current = calendar.start(now)
        self._last_complete = calendar.after(calendar.start(now - length_of(job.delay or "")), -1)

    def backlog(self, watched: Sequence[str], arrivals: Arrivals) -> Backlog:
        """Find the complete periods that are new, or have changed in the `watched` columns. `arrivals` learns from it.

        If the job has done none, the last `history` periods are due.
        """
        calendar = self._calendar
        tallies = self._tallies(watched)
        rows = {start: tally.rows for start, tally in tallies.items()}
        span = covered_span(rows, [each.stamp.rows for each in self._done.values()])
        oldest, newest = span or (self._current, self._current)
        expired = self._expired(rows, oldest)
        remarks = [*self._on_stray_rows(oldest), *self._on_lost_history(expired), *self._on_redo(rows)]
        loaded = {start: rows[start] for start in rows if oldest <= start <= min(newest, self._last_complete)}
        if not loaded:
            return Backlog(calendar, remarks=remarks)

        is_stale, is_far_behind = self._lag(loaded, newest, arrivals)
        last = max([*loaded, *self._done])
        may_wait = self._job.delay is None and not is_stale
        if may_wait and (unfinished := first_short(calendar, loaded, arrivals.usually_unfinished(rows))):
            last = calendar.after(unfinished, -1)
            remarks += [] if arrivals.has_said_that_it_waits else [self._on_waiting(unfinished)]
            arrivals.has_said_that_it_waits = True
        tallies = {start: tally for start, tally in tallies.items() if start <= last}
        stamps = self._stamps({start: tallies[start] for start in tallies if start not in expired}, oldest, newest)
        due = dict(self._due(stamps, self._rewritten(tallies)))
        restamped = {
            start: stamp
            for start, stamp in stamps.items()
            if start not in due and stamp.checksum and [*stamp.checksum] != self._done[start].stamp.checksum
        }
        return Backlog(calendar, due, restamped, newest if is_stale else None, is_far_behind, remarks)

    def _lag(self, loaded: Mapping[datetime, int], newest: datetime, arrivals: Arrivals) -> tuple[bool, bool]:
        """Note this load in `arrivals`, and return whether the table is stale, and whether it is far behind."""
        calendar = self._calendar
        empty = list(islice(calendar.between(calendar.after(newest), self._last_complete), _MOST_MISSING))
        busy = busy_phases(calendar, loaded)
        missing = sum(calendar.phase(start) in busy and not self._is_muted(start) for start in empty)
        arrivals.note(loaded, missing)
        is_far_behind = len(empty) > MOST_PERIODS
        is_stale = missing > arrivals.usually_missing() or len(empty) == _MOST_MISSING or (is_far_behind and not busy)
        return is_stale, is_far_behind

    def _tallies(self, watched: Sequence[str]) -> dict[datetime, Tally]:
        """Tally the periods from the earliest that the job remembers, or else from the earliest to replay."""
        span = self._timeline.span()
        if span is None:
            return dict.fromkeys(self._done, Tally())
        oldest, newest = span
        first_to_replay = max(oldest, self._calendar.after(min(newest, self._last_complete), 1 - self._job.history))
        first, last = min(self._done, default=first_to_replay), max([min(newest, self._current), *self._done])
        return self._timeline.tallies(first, last, watched) if first <= last else {}

    def _expired(self, rows: Mapping[datetime, int], oldest: datetime) -> set[datetime]:
        """Return the periods that the table has dropped from its beginning, or never had. They keep any results.

        Those are the first few that have lost rows. If all have, the table was rebuilt, and only the empty ones count.
        """
        lost = {start for start, earlier in self._done.items() if rows[start] < earlier.stamp.rows}
        dropped = {*takewhile(lambda start: start in lost or not rows[start], self._done)}
        if len(dropped) == len(self._done):
            dropped = set()
        return (dropped & lost) | {start for start in rows if start < oldest or (start == oldest and start in lost)}

    def _rewritten(self, tallies: Mapping[datetime, Tally]) -> set[datetime]:
        """Return the periods whose rows differ from those that were screened, in the columns that were watched then."""
        rewritten = set()
        by_columns = {tuple(tally.checksum.columns): tallies for tally in tallies.values() if tally.checksum}
        for start in tallies.keys() & self._done.keys():
            before = self._done[start].stamp
            then = before.checksum and Checksum(*before.checksum)
            if tallies[start].rows != before.rows:
                rewritten.add(start)
            elif then and {*then.columns} <= {*self._timeline.table.columns}:
                columns = tuple(then.columns)
                if columns not in by_columns:
                    by_columns[columns] = self._timeline.tallies(min(tallies), max(tallies), columns)
                now = by_columns[columns][start].checksum
                if now and now.hasher == then.hasher and now.total != then.total:
                    rewritten.add(start)
        return rewritten

    def _stamps(self, tallies: Mapping[datetime, Tally], oldest: datetime, newest: datetime) -> dict[datetime, Stamp]:
        """Return the stamps of these periods, in a table that runs from `oldest` to `newest`."""
        # In a job that is under way, a last period that ends early is a fault, unless the job has learnt to wait.
        partial = partial_ends(self._timeline, tallies, oldest, None if self._done else newest)
        stamps = {}
        for start, tally in tallies.items():
            stamp = Stamp(tally.rows, tally.checksum, "partial" if start in partial else None)
            stamps[start] = stamp._replace(unjudged="muted") if self._is_muted(start) else stamp
        return stamps

    def _due(self, stamps: Mapping[datetime, Stamp], rewritten: set[datetime]) -> Iterator[tuple[datetime, Stamp]]:
        follows_a_change = False
        for start, stamp in stamps.items():
            earlier = self._done.get(start)
            is_due = (
                earlier is None
                or start in rewritten
                or (stamp.unjudged == "muted") != (earlier.stamp.unjudged == "muted")
                or overlap(self._job.redo, *self._calendar.days(start))
                # Whether an incident began, went on or ended in a period depends on the one before.
                or (follows_a_change and earlier.has_incident)
            )
            if is_due:
                yield start, stamp
            follows_a_change = is_due or (follows_a_change and stamp.unjudged is not None)

    def _is_muted(self, start: datetime) -> bool:
        return bool(self._job.mute) and overlap(self._job.mute, *self._calendar.days(start))

    def _on_stray_rows(self, first: datetime) -> Iterator[str]:
        if rows := self._timeline.rows_left_out(first):
            yield (
                f"Left out: {count(rows, 'row')} in which {self._job.time} is missing or unreadable, in 1970 or "
                "earlier, or far ahead of the rest."
            )

    def _on_lost_history(self, expired: set[datetime]) -> Iterator[str]:
        if self._done and self._done.keys() <= expired:
            periods = count(len(self._done), self._calendar.every)
            yield f"The table has lost the rows of all {periods} that were screened before. Their results are kept."

    def _on_redo(self, rows: Mapping[datetime, int]) -> Iterator[str]:
        for days in self._job.redo:
            if not any(overlap([days], *self._calendar.days(start)) for start in rows):
                yield f"{days} was not screened again, because it is in none of the periods that the job remembers."

    def _on_waiting(self, unfinished: datetime) -> str:
        every = self._calendar.every
        return (
            f"The newest {every} of this table gets many of its rows late, so the job now waits while it has "
            f"fewer than usual, as it does for {self._calendar.label(unfinished)}. --delay sets a fixed wait."
        )
