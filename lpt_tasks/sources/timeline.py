"""A source's rows, period by period."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from ..columns.convert import to_column
from ..columns.typed import DATES_OR_TIMES
from ..core.errors import InputError
from ..monitor.periods import Calendar
from ..settings.reading import ColumnSettings
from ..structure.clock.steps import from_digits
from .interface import Source
from .rows.window import Window, can_filter

# Numbers between these two are taken for seconds since 1970. They span the years from 1973 to 2128.
_FIRST_EPOCH_SECOND, _LAST_EPOCH_SECOND = 1e8, 5e9
# The last days of a source, which are read to see whether all its times are midnights.
_PROBED_DAYS = timedelta(days=4)
_EARLIEST = datetime(1000, 1, 3)
# At most this many rows are fetched at once, unless the work needs more.
HELD_ROWS = 1_000_000


class Timeline:
    """Reads a source by periods of time.

    A source that can filter is asked only for the rows of the periods that are needed. Any other is read once, whole.
    """

    def __init__(self, source: Source, column: str, calendar: Calendar, settings: ColumnSettings) -> None:
        self.table = source
        self._source = copy(source)  # the table without its sample, which is taken from each period instead
        self._column = column
        self.calendar = calendar
        self._settings = settings
        self._source.settings = source.settings.model_copy(update={"sample": None})
        extremes = self._source.extremes(column)
        self.filters = extremes is not None and can_filter(extremes)
        # The first and last time if the source can filter, and else the time of every row.
        self._times = extremes if extremes is not None and self.filters else self._read_times(self._source)
        _, self._are_dates = self._moments(self._times)
        if self._times.dtype == pl.Datetime and not getattr(self._times.dtype, "time_zone", None):
            self._are_dates = calendar.every != "hour" and self._are_all_midnights()
        self._whole: tuple[pl.DataFrame, pl.Series] | None = None  # all rows, and the start of each row's period
        if self._are_dates and calendar.every == "hour":
            raise InputError(f"The time column {column!r} holds dates without hours; use --every day.")

    def _read_times(self, source: Source) -> pl.Series:
        return source.read([self._column])[self._column]

    def _are_all_midnights(self) -> bool:
        """Whether all times are midnights, which is how pandas writes plain dates.

        If the source can filter, only its last days are checked.
        """
        times = self._times
        if self.filters and (times == times.dt.truncate("1d")).all():
            last = times[-1]
            times = self._read_times(self._between(last - _PROBED_DAYS, last))
        return bool(times.null_count() == len(times) or (times == times.dt.truncate("1d")).all())

    def span(self, last: datetime) -> tuple[datetime, datetime] | None:
        """The first and the last period with rows, of those up to `last`."""
        starts = self._period_starts(self._times)
        if self.filters and (starts > last).any():
            starts = self._period_starts(self.within(_EARLIEST, last).extremes(self._column))
        starts = starts.filter(starts <= last).sort()
        return (starts[0], starts[-1]) if len(starts) else None

    def counts(self, first: datetime, last: datetime) -> dict[datetime, int]:
        """The number of rows in each period from `first` to `last`."""
        times = self._read_times(self.within(first, last)) if self.filters else self._times
        found = dict(self._period_starts(times).value_counts(name=f"{self._column} rows").rows())
        return {start: found.get(start, 0) for start in self.calendar.between(first, last)}

    def read(self, names: Sequence[str], periods: Sequence[datetime]) -> list[pl.DataFrame]:
        """The columns `names`, which include the time, for each of these consecutive periods."""
        if self.filters:
            frame = self.within(periods[0], periods[-1]).read(names)
            starts = self._period_starts(frame[self._column])
        else:
            if self._whole is None:
                frame = self._source.read(names)
                self._whole = frame, self._period_starts(frame[self._column])
            frame, starts = self._whole
        return [frame.filter(starts == start) for start in periods]

    def rows_of(self, start: datetime, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows of `frame` that are in the period that begins at `start`."""
        return frame.filter(self._period_starts(frame[self._column]) == start)

    def within(self, first: datetime, last: datetime) -> Source:
        """The source with only the rows of the periods from `first` to `last`."""
        start, end = first, self.calendar.after(last)
        if not self._are_dates:
            start, end = self.calendar.in_utc(start), self.calendar.in_utc(end)
        return self._between(start, end)

    def _between(self, start: datetime, end: datetime) -> Source:
        """The source with only the rows from the moment `start` to just before `end`."""
        source = copy(self._source)
        source.window = Window(self._column, self._times.dtype, start, end)
        return source

    def _period_starts(self, times: pl.Series | None) -> pl.Series:
        """The start of the period that each time is in."""
        if times is None:
            return pl.Series([], dtype=pl.Datetime("us"))
        if times.null_count() == len(times):
            return pl.Series([None] * len(times), dtype=pl.Datetime("us"))
        moments, _ = self._moments(times)
        return self.calendar.starts(moments, are_dates=self._are_dates)

    def _moments(self, times: pl.Series) -> tuple[pl.Series, bool]:
        """Return the times as datetimes in UTC, and whether they are dates without a time of day."""
        if times.null_count() == len(times):
            raise InputError(f"The time column {self._column!r} has no values.")
        if times.dtype == pl.Date:
            return times.cast(pl.Datetime("us")), True
        if times.dtype == pl.Datetime:
            in_utc = times.dt.convert_time_zone("UTC") if getattr(times.dtype, "time_zone", None) else times
            return in_utc.dt.replace_time_zone(None).cast(pl.Datetime("us")), False
        seconds, are_dates = self._seconds(times)
        microseconds = pl.Series(np.rint(seconds * 1e6), nan_to_null=True).cast(pl.Int64)
        return microseconds.cast(pl.Datetime("us")), are_dates

    def _seconds(self, times: pl.Series) -> tuple[np.ndarray, bool]:
        """Return the times as seconds since 1970, and whether they are dates without a time of day.

        They may be text, digits such as 20250423, years, or seconds or milliseconds since 1970.
        """
        column = to_column(self._column, times, self._settings, categorical=False, numeric=False, named=True)
        values = column.values
        present = ~np.isnan(values)
        if times.dtype == pl.String and (column.holds == DATES_OR_TIMES or self.filters):
            return values, not times.str.contains(":", literal=True).any()
        distinct = np.unique(values[present])
        if len(distinct) and not column.is_category:
            are_years = self.calendar.every == "year" and distinct[-1] < 10_000
            digits = distinct * 100 + 1 if are_years else distinct  # the year 2025 is read as the month 202501
            days = from_digits(digits)
            if days is not None:
                return np.where(present, np.interp(values, distinct, days), np.nan), True
            for per_second in (1, 1000):
                if _FIRST_EPOCH_SECOND < np.nanmedian(values) / per_second < _LAST_EPOCH_SECOND:
                    seconds = values / per_second
                    return np.where(np.abs(seconds) < _LAST_EPOCH_SECOND, seconds, np.nan), False
        example = str(times.drop_nulls()[0])[:40]
        raise InputError(f"To be cut into periods, the column {self._column!r} must hold dates, not {example!r}.")
