"""The ways in which a column can write times, and which of them a column uses.

The way is chosen by most of the column's values. Any other value, such as a key of 0, is a stray and reads as null.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from ..columns.convert import to_column
from ..columns.typed import DATES_OR_TIMES, NUMBERS, Column
from ..core.arrays import Floats
from ..core.errors import InputError
from ..settings.reading import ColumnSettings
from ..structure.clock.steps import moments_of_digits, padding_after

# Times outside these are strays. Python's calendar, and the rules of time zones, end not far beyond them.
EARLIEST, _LATEST = datetime(1000, 1, 3), datetime(9000, 1, 1)
_EPOCH = datetime(1970, 1, 1)
# Numbers between these two are taken for seconds since 1970. They span the years from 1973 to 2128.
_FIRST_EPOCH_SECOND, _LAST_EPOCH_SECOND = 1e8, 5e9
_MOMENT = pl.Datetime("us")
_TICKS_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9, "day": 1 / 86_400}


class TimeCode(ABC):
    @abstractmethod
    def moments(self, times: pl.Series) -> pl.Series:
        """Return the times as datetimes in UTC, with null for each that cannot be read."""

    @abstractmethod
    def are_dates(self, times: pl.Series) -> pl.Series:
        """Return whether each time is written as a date, which is the same day in every zone."""


class _Typed(TimeCode):
    def moments(self, times: pl.Series) -> pl.Series:
        ticks_per_second = _TICKS_PER_SECOND[getattr(times.dtype, "time_unit", "day")]
        # The stored integers are in UTC whatever the zone, and can be compared even beyond the calendar's end.
        ticks = times.to_physical().cast(pl.Int64)
        plausible = ticks.set(~_is_plausible(ticks / ticks_per_second), None)
        microseconds = plausible // 1000 if ticks_per_second > 1e6 else plausible * round(1e6 / ticks_per_second)
        return microseconds.cast(_MOMENT)

    def are_dates(self, times: pl.Series) -> pl.Series:
        """A midnight without a zone is how pandas writes a date."""
        moments = self.moments(times)
        return (moments == moments.dt.truncate("1d")) & (getattr(times.dtype, "time_zone", None) is None)


@dataclass(frozen=True)
class _Text(TimeCode):
    settings: ColumnSettings

    def moments(self, times: pl.Series) -> pl.Series:
        column = _parsed(times, self.settings)
        return _from_seconds(column.values if column.holds == DATES_OR_TIMES else np.full(len(times), np.nan))

    def are_dates(self, times: pl.Series) -> pl.Series:
        return ~times.cast(pl.String).str.contains(":", literal=True)


@dataclass(frozen=True)
class NumberCode(TimeCode):
    settings: ColumnSettings

    @abstractmethod
    def number_of(self, moment: datetime) -> int:
        """Return a number that all earlier times are under, and no other time."""

    @abstractmethod
    def could_write(self, numbers: Floats) -> pl.Series:
        """Return whether each number is a likely time in this code."""


@dataclass(frozen=True)
class _Digits(NumberCode):
    """Numbers such as 2025, 202504 and 20250423."""

    digits: int

    def moments(self, times: pl.Series) -> pl.Series:
        return moments_of_digits(_parsed(times, self.settings).values, self.digits)

    def are_dates(self, times: pl.Series) -> pl.Series:
        return times.is_not_null()

    def number_of(self, moment: datetime) -> int:
        written = f"{moment.year:04}{moment:%m%d%H%M%S}"
        is_exact = written[self.digits :] == padding_after(self.digits)
        return int(written[: self.digits]) + (not is_exact)

    def could_write(self, numbers: Floats) -> pl.Series:
        is_valid = moments_of_digits(numbers, self.digits).is_not_null()
        # Unix times have ten digits too, and a few can read as YYYYMMDDHH by accident, but only within one day.
        return is_valid & (self.digits != 10 or len(np.unique(numbers[is_valid.to_numpy()] // 100)) > 1)


@dataclass(frozen=True)
class _SinceEpoch(NumberCode):
    per_second: int

    def moments(self, times: pl.Series) -> pl.Series:
        seconds = _parsed(times, self.settings).values / self.per_second
        return _from_seconds(np.where(np.abs(seconds) < _LAST_EPOCH_SECOND, seconds, np.nan))

    def are_dates(self, times: pl.Series) -> pl.Series:
        return times.is_null()

    def number_of(self, moment: datetime) -> int:
        return math.ceil((moment - _EPOCH).total_seconds() * self.per_second)

    def could_write(self, numbers: Floats) -> pl.Series:
        return pl.Series(numbers / self.per_second).is_between(_FIRST_EPOCH_SECOND, _LAST_EPOCH_SECOND)


def code_of(name: str, times: pl.Series, settings: ColumnSettings, *, allows_years: bool) -> TimeCode:
    """Return the way in which most of these `times` of the column `name` are written, or raise `InputError`."""
    times = times.drop_nulls()
    if times.is_empty():
        raise InputError(f"The time column {name!r} has no values.")
    if times.dtype in (pl.Date, pl.Datetime):
        return _Typed()
    is_text = times.dtype in (pl.String, pl.Categorical, pl.Enum)
    if times.dtype.is_numeric() or (is_text and times.cast(pl.String).str.contains("[0-9]").any()):
        column = to_column(name, times, settings, categorical=False, numeric=True, named=True)
        numbers = column.values[~np.isnan(column.values)]
        if column.holds == DATES_OR_TIMES and _is_most(pl.Series(~np.isnan(column.values)), times):
            return _Text(settings)
        codes: list[NumberCode] = [_Digits(settings, digits) for digits in range(4 if allows_years else 6, 15, 2)]
        codes += [_SinceEpoch(settings, 1), _SinceEpoch(settings, 1000)]
        for code in codes if column.holds == NUMBERS else ():
            if _is_most(code.could_write(numbers), pl.Series(numbers)):
                return code
    commonest = str(times.alias("time").mode().sort()[0])[:40]
    raise InputError(f"To be cut into periods, the column {name!r} must hold dates, not {commonest!r}.")


def are_iso_dates(times: pl.Series) -> pl.Series:
    """Return whether each text begins with a date in the ISO form, and so sorts in order of time."""
    return times.str.contains(r"^\d{4}-\d\d-\d\d")


def _is_most(is_readable: pl.Series, values: pl.Series) -> bool:
    """Whether most rows are readable, or most distinct values. A placeholder may well fill most of the rows."""
    return 2 * is_readable.sum() > len(values) or 2 * values.filter(is_readable).n_unique() > values.n_unique()


def _parsed(times: pl.Series, settings: ColumnSettings) -> Column:
    return to_column("time", times, settings, categorical=False, numeric=True, named=False)


def _is_plausible(seconds: pl.Series) -> pl.Series:
    first, last = ((bound - _EPOCH).total_seconds() for bound in (EARLIEST, _LATEST))
    return seconds.is_between(first, last).fill_null(False)


def _from_seconds(seconds: Floats) -> pl.Series:
    plausible = np.where(_is_plausible(pl.Series(seconds)), seconds, np.nan)
    return pl.Series(np.rint(plausible * 1e6), nan_to_null=True).cast(pl.Int64).cast(_MOMENT)
