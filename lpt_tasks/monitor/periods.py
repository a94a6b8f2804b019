"""The calendar that cuts a table into periods.

A period is known by its start on the job's own clock, without a zone. An hour is known by its start in UTC, since a
local clock repeats one hour each autumn.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

_LENGTHS = {"hour": timedelta(hours=1), "day": timedelta(days=1), "week": timedelta(weeks=1)}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_UNITS = {"day": "1d", "week": "1w", "month": "1mo", "quarter": "1q", "year": "1y"}


@dataclass(frozen=True)
class Calendar:
    every: str
    zone: str = "UTC"

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Calendar:
        """From the settings that are stored with a run of a period."""
        return cls(settings["every"], settings.get("timezone", cls.zone))

    @property
    def length(self) -> timedelta:
        """The length of a period, or the greatest that it can have."""
        return _LENGTHS.get(self.every) or timedelta(days=31 * _MONTHS[self.every])

    def starts(self, moments: pl.Series, *, are_dates: bool = False) -> pl.Series:
        """Return the start of the period that holds each UTC moment. Dates are not converted between time zones."""
        if self.every == "hour":
            # In a zone such as India's, the local hours start part of the way through those of UTC.
            utc_offset = datetime.now(ZoneInfo(self.zone)).utcoffset() or timedelta()
            offset = utc_offset % _LENGTHS["hour"]
            return (moments + offset).dt.truncate("1h") - offset
        if not are_dates:
            moments = moments.dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone).dt.replace_time_zone(None)
        return moments.dt.truncate(_UNITS[self.every])

    def start(self, moment: datetime, *, is_date: bool = False) -> datetime:
        start: datetime = self.starts(pl.Series([moment]), are_dates=is_date)[0]
        return start

    def after(self, start: datetime, periods: int = 1) -> datetime:
        if self.every in _LENGTHS:
            return start + periods * _LENGTHS[self.every]
        months_since_year_zero = 12 * start.year + start.month - 1
        year, month = divmod(months_since_year_zero + periods * _MONTHS[self.every], 12)
        return start.replace(year=max(year, 1), month=month + 1)

    def between(self, first: datetime, last: datetime) -> Iterator[datetime]:
        """Yield the starts of the periods from `first` to `last`, inclusive."""
        while first <= last:
            yield first
            first = self.after(first)

    def in_utc(self, start: datetime) -> datetime:
        if self.every == "hour":
            return start
        return start.replace(tzinfo=ZoneInfo(self.zone)).astimezone(UTC).replace(tzinfo=None)

    def phase(self, start: datetime) -> int:
        """The place of a period in its shortest cycle. Periods in the same place may have a level of their own."""
        places = {"hour": self._local(start).hour, "day": start.weekday(), "month": start.month, "quarter": start.month}
        return places.get(self.every, 0)

    def days(self, start: datetime) -> tuple[date, date]:
        """The first and the last day of a period, on the job's own clock."""
        if self.every == "hour":
            return (self._local(start).date(),) * 2
        return start.date(), self.after(start).date() - timedelta(days=1)

    def label(self, start: datetime) -> str:
        """Return the name of a period, such as "22 October 2013" or "the week of 21 October 2013"."""
        local = self._local(start)
        # No two periods have the same name, although a clock that is put back repeats an hour.
        which = "repeated " if local.fold else ""
        return {
            "hour": f"the {which}hour from {local:%H:%M} on {day_of(local)}",
            "day": day_of(local),
            "week": f"the week of {day_of(local)}",
            "month": f"{local:%B} {local.year}",
            "quarter": f"quarter {(local.month + 2) // 3} of {local.year}",
            "year": str(local.year),
        }[self.every]

    def when(self, start: datetime) -> str:
        """How a sentence about the period starts."""
        return f"{'On' if self.every == 'day' else 'In'} {self.label(start)}"

    def _local(self, start: datetime) -> datetime:
        return start.replace(tzinfo=UTC).astimezone(ZoneInfo(self.zone)) if self.every == "hour" else start


def day_of(moment: datetime) -> str:
    return f"{moment.day} {moment:%B} {moment.year}"
