"""A source's rows, period by period."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from datetime import datetime, timedelta
from typing import NamedTuple

import duckdb
import polars as pl

from ..core.errors import InputError
from ..monitor.periods import Calendar
from ..settings.reading import ColumnSettings
from .interface import Source
from .rows.tallies import row_hashes
from .rows.window import Cuts, Window
from .times import EARLIEST, NumberCode, are_iso_dates, code_of

# At most this many rows are fetched at once, unless the work needs more.
HELD_ROWS = 1_000_000
_PROBED_ROWS = 5_000  # the sample that shows how a column of numbers or text writes its times
_MOSTLY_ISO = 0.9  # a source compares text by itself if this share of it begins with an ISO date
_AFTER_PLACEHOLDERS = datetime(1971, 1, 1)  # the years 1, 1900 and 1970 often stand for a missing time
_HASHER = f"DuckDB {duckdb.__version__}, Polars {pl.__version__}"  # either may hash otherwise after an upgrade
_AHEAD = timedelta(days=2)  # more than any zone's date is ahead of UTC
# A table's latest rows are strays if the week or period that ends with them has at most `STRAY_ROWS`, and at most
# `_STRAY_SHARE` of the table's. After so many such groups, the table is taken to be sparse instead.
STRAY_ROWS, _STRAY_SHARE, _MOST_STRAY_GROUPS = 5, 0.02, 10


class Checksum(NamedTuple):
    """Two of these can be compared only if they have the same `columns` and `hasher`."""

    columns: list[str]
    hasher: str
    total: int


class Tally(NamedTuple):
    """What the source says of one period, without reading its rows."""

    rows: int = 0
    checksum: Checksum | None = None
    first: datetime | None = None  # the earliest and the latest time, in UTC unless the times are dates
    last: datetime | None = None


class Timeline:
    """Reads a source by periods of time.

    A source that can filter is asked only for the rows of the periods that are needed, and counts them by itself. Any
    other is read once, whole.
    """

    def __init__(
        self, source: Source, column: str, calendar: Calendar, settings: ColumnSettings, now: datetime
    ) -> None:
        self.table = source
        self.calendar = calendar
        self._column = column
        self._source = self._with_sample(None)  # the job's sample is taken from each period instead
        self._whole = pl.DataFrame()  # the columns that have been read of a source that cannot filter
        extremes = self._source.extremes(column)
        times = self._probe(extremes)
        self._dtype = times.dtype
        self._code = code_of(column, times, settings, allows_years=calendar.every == "year")
        self.filters = extremes is not None and _sorts_by_time(times)
        if not self.filters:
            self._times = times if extremes is None else self._source.read([column])[column]
            self._moments = self._code.moments(self._times)
        lowest = self._code.moments(extremes)[0] if extremes is not None and self.filters else None
        self._earliest: datetime = lowest or EARLIEST  # the column's type may be unable to hold an earlier time

        self._census, recent = self._without_late_strays(now + _AHEAD)
        self._are_dates = 2 * recent.filter("is_date")["rows"].sum() > recent["rows"].sum()
        if calendar.every == "hour" and self._dtype == pl.Datetime:
            self._are_dates = False
        if self._are_dates and calendar.every == "hour":
            raise InputError(f"The time column {column!r} holds dates without hours; use --every day.")

    def _with_sample(self, rows: int | None) -> Source:
        source = copy(self.table)
        source.settings = source.settings.model_copy(update={"sample": rows})
        return source

    def _probe(self, extremes: pl.Series | None) -> pl.Series:
        """Return enough of the time column to show how it is written: its two ends, a sample, or all of it."""
        if extremes is not None and extremes.dtype in (pl.Date, pl.Datetime):
            return extremes
        return self._with_sample(None if extremes is None else _PROBED_ROWS).read([self._column])[self._column]

    def _without_late_strays(self, end: datetime) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return tallies of all rows before `end` but a few that come long after the rest, and of their last days."""
        look_back = max(timedelta(days=7), self.calendar.length)
        tries: list[tuple[pl.DataFrame, pl.DataFrame]] = []
        while len(tries) < _MOST_STRAY_GROUPS:
            census = self._pieces(self._earliest, end, [_AFTER_PLACEHOLDERS], ())
            if census.is_empty():
                return tries[0] if tries else (census, census)
            last_day = census.select(pl.col("last").max().dt.truncate("1d")).item()
            days = [last_day - timedelta(days=k) for k in range(look_back.days, -1, -1)]
            recent = self._pieces(max(days[0], self._earliest), last_day + timedelta(days=1), days[1:], ())
            if recent["rows"].sum() > min(STRAY_ROWS, _STRAY_SHARE * self.table.all_rows):
                return census, recent
            tries.append((census, recent))
            end = days[0]
        return tries[0]

    def span(self) -> tuple[datetime, datetime] | None:
        """The first and the last period with rows. The last is none of the future, nor that of a few strays."""
        if self._census.is_empty():
            return None
        ends = self._census.select(pl.col("first").min().append(pl.col("last").max())).to_series()
        first, last = self.calendar.starts(ends, are_dates=self._are_dates)
        return first, last

    def rows_left_out(self, first: datetime) -> int:
        """Count the rows with a missing or stray time, for a job whose earliest period is `first`."""
        placed = self._census.filter(pl.col("last") >= min(first, _AFTER_PLACEHOLDERS))
        return max(self.table.all_rows - int(placed["rows"].sum()), 0)

    def tallies(self, first: datetime, last: datetime, names: Sequence[str] = ()) -> dict[datetime, Tally]:
        """Tally each period from `first` to `last`, with a checksum of the columns `names`."""
        starts = [*self.calendar.between(first, last)]
        names = [name for name in names if name != self._column]
        # Text may name any zone, so only its reader can tell in which period it falls.
        cuts = None if self._dtype == pl.String else [*map(self.beginning_of, starts[1:])]
        pieces = self._pieces(self.beginning_of(first), self.beginning_of(self.calendar.after(last)), cuts, names)
        by_period = pieces.group_by(self.calendar.starts(pieces["last"], are_dates=self._are_dates).alias("start"))
        totals = by_period.agg(pl.col("rows", "checksum").sum(), pl.col("first").min(), pl.col("last").max())
        found = {
            start: Tally(rows, Checksum(names, _HASHER, total), *ends)
            for start, rows, total, *ends in totals.iter_rows()
        }
        return {start: found.get(start, Tally()) for start in starts}

    def _pieces(self, start: datetime, end: datetime, cuts: Cuts, names: Sequence[str]) -> pl.DataFrame:
        """As `Source.tallies`, with the times read, and with whether the last `is_date`. Pieces may be finer."""
        if self.filters:
            pieces = self._between(start, end).tallies(names, cuts)
            first, last = (self._code.moments(pieces[name].cast(self._dtype)) for name in ("first", "last"))
            is_date = self._code.are_dates(pieces["last"].cast(self._dtype))
            if cuts is not None and (first.has_nulls() or last.has_nulls()):
                return self._pieces(start, end, None, names)  # a stray such as 20240230 hides the end of a piece
            totals = pl.col("rows", "checksum").cast(pl.Int64)
            return pieces.with_columns(totals, first=first, last=last, is_date=is_date).drop_nulls("last")
        rows = self._read_whole(names) if names else self._times.to_frame()
        pieces = rows.select(
            first=self._moments,
            last=self._moments,
            rows=pl.lit(1, pl.Int64),
            checksum=row_hashes(rows, range(len(names))),
            is_date=self._code.are_dates(self._times),
        )
        return pieces.filter(pl.col("last").is_between(start, end, closed="left"))

    def _read_whole(self, names: Sequence[str]) -> pl.DataFrame:
        """Return columns of a source that cannot filter. They and the times are all from one version of it."""
        if not {*names} <= {*self._whole.columns}:
            self._whole = self._source.read([self._column, *self._whole.columns, *names])
            if not self._whole[self._column].equals(self._times):
                self._times = self._whole[self._column]
                self._moments = self._code.moments(self._times)
        return pl.DataFrame([self._whole[name] for name in names])

    def read(self, names: Sequence[str], periods: Sequence[datetime]) -> list[pl.DataFrame]:
        """The columns `names`, which include the time, for each of these consecutive periods."""
        if self.filters:
            frame = self.within(periods[0], periods[-1]).read(names)
            starts = self._period_starts(frame[self._column])
        else:
            frame = self._read_whole(names)
            starts = self.calendar.starts(self._moments, are_dates=self._are_dates)
        return [frame.filter(starts == start) for start in periods]

    def rows_of(self, start: datetime, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows of `frame` that are in the period that begins at `start`."""
        return frame.filter(self._period_starts(frame[self._column]) == start)

    def within(self, first: datetime, last: datetime) -> Source:
        """The source with only the rows of the periods from `first` to `last`."""
        return self._between(self.beginning_of(first), self.beginning_of(self.calendar.after(last)))

    def beginning_of(self, start: datetime) -> datetime:
        """The earliest time that a row of this period can have."""
        return start if self._are_dates else self.calendar.in_utc(start)

    def _between(self, start: datetime, end: datetime) -> Source:
        """The source with only the rows from the moment `start` to just before `end`."""
        source = copy(self._source)
        number_of = self._code.number_of if isinstance(self._code, NumberCode) else None
        source.window = Window(self._column, self._dtype, start, end, number_of)
        return source

    def _period_starts(self, times: pl.Series) -> pl.Series:
        """The start of the period that each time is in. A read without rows may have given `times` no type."""
        moments = self._code.moments(times.cast(self._dtype) if times.dtype == pl.Null else times)
        return self.calendar.starts(moments, are_dates=self._are_dates)


def _sorts_by_time(times: pl.Series) -> bool:
    """Whether a source would sort these values of a column in order of time."""
    if times.dtype == pl.String:
        return bool(are_iso_dates(times).sum() >= _MOSTLY_ISO * max(times.count(), 1))
    return times.dtype in (pl.Date, pl.Datetime) or times.dtype.is_numeric()
