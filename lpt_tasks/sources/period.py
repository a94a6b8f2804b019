"""One period of a table, as a source of its own."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import polars as pl

from .held import HeldTable
from .interface import Source, sample_of
from .timeline import HELD_ROWS, Timeline

# DuckDB's memory limit while it thins a period's rows, if the job has no budget of its own.
_THINNING_GB = 0.5


class UnreadPeriod(Source):
    """A period of a source that can filter by time. It holds no rows, and so is cheap to send to another process."""

    def __init__(self, timeline: Timeline, start: datetime, rows: int) -> None:
        """`rows` is the period's number of rows when they were counted."""
        table = timeline.table
        super().__init__(table.settings, seed=table.seed, wait=table.wait)
        self._timeline = timeline
        self._start = start
        # The window may reach beyond the period, so its rows are always passed through `rows_of`.
        self._within = timeline.within(start, start)
        self.columns, self.notes, self.description = table.columns, table.notes, table.description
        self.subject = timeline.calendar.label(start)
        self.all_rows = rows
        # A source cannot deal a sample of a window into blocks.
        self.keeps_order = table.keeps_order and self.rows == rows

    @staticmethod
    def opens(source: str) -> bool:
        return False

    def fetch(self, names: Sequence[str]) -> pl.DataFrame:
        """Read the period. One that is too long to hold, and needs only a sample, is first thinned by the source."""
        sample = self.settings.sample
        parts = self.all_rows // sample if sample and self.all_rows > HELD_ROWS else 1
        if parts > 1:
            [rows] = self.fetch_blocks(names, parts, range(1), self.memory or _THINNING_GB)
        else:
            rows = self._timeline.rows_of(self._start, self._within.read(names))
            self.all_rows = rows.height
        positions = sample_of(rows.height, sample, self.seed)
        return rows if positions is None else rows[positions]

    def fetch_blocks(self, names: Sequence[str], blocks: int, wanted: range, memory: float) -> Iterator[pl.DataFrame]:
        for block in self._within.read_blocks(names, blocks, wanted, memory):
            yield self._timeline.rows_of(self._start, block)

    def version(self) -> str:
        return self._within.version()

    def extremes(self, name: str) -> pl.Series | None:
        return self._within.extremes(name)


def held_periods(timeline: Timeline, names: Sequence[str], starts: Sequence[datetime]) -> list[Source]:
    """Read these consecutive periods at once, and return a source that holds the rows of each."""
    table = timeline.table
    frames = timeline.read(names, starts)
    return [HeldTable(frame, seed=table.seed, sample=table.settings.sample, notes=table.notes) for frame in frames]
