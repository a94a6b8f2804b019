"""One clock from a date that a table holds in several columns, such as a year, a month and a day."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats
from ..clock.steps import from_digits
from ..model import Key
from .profile import Profile
from .witnesses import Witnesses

_PARTS_OF_A_YEAR = (4, 12, 52, 53)  # how many quarters, months or weeks a year has
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LEAP_YEAR = 2000  # stands in where a table names no year
_SHORT_MONTHS = (2, 4, 6, 9, 11)
# The dates must number at least this share of the weekdays in their range. Unrelated numbers would give fewer.
_DAYS_USED = 0.75

_Split = tuple[Profile, list[Profile]]


def split_date(profiles: Sequence[Profile], witnesses: Witnesses) -> _Split | None:
    """Join columns such as year, month and day into one clock, and return it with its parts, coarsest first.

    Returns None if the table already has a date column, or has no such parts.
    """
    if any(profile.column.holds_dates for profile in profiles):
        return None
    candidates = map(_with_numbered_months, profiles)
    numbers = [each for each in candidates if not each.column.is_category and each.is_whole]
    years = [each for each in numbers if each.holds_years]
    counters = [each for each in numbers if each.is_numbering]
    return _by_day(years, counters) or _by_part_of_a_year(years, counters, witnesses)


def _with_numbered_months(profile: Profile) -> Profile:
    """Replace month names by the numbers 1 to 12. Any other column is returned unchanged."""
    labels = profile.column.labels or ()
    short = [str(label)[:3].lower() for label in labels[: len(_MONTHS) + 1]]
    are_all_months = len(set(short) & set(_MONTHS)) == len(labels)
    if len(short) < 3 or not are_all_months:
        return profile
    numbers = np.array([*(_MONTHS.index(name) + 1 for name in short), np.nan])
    codes = np.nan_to_num(profile.column.values, nan=-1).astype(np.int64)  # -1 picks the NaN that ends `numbers`
    return _profile(profile.name, numbers[codes])


def _by_day(years: Sequence[Profile], counters: Sequence[Profile]) -> _Split | None:
    """Find a month and a day column, and a year if any. They are recognised because short months have no day 31."""
    months = [each for each in counters if each.values[0] >= 1 and each.values[-1] <= len(_MONTHS)]
    days = [each for each in counters if each.values[0] == 1 and each.values[-1] == 31 and each.is_even]
    any_years: Sequence[Profile | None] = years
    for month, day, year in product(months, days, any_years or [None]):
        year_values = year.column.values if year else _LEAP_YEAR
        digits = year_values * 10_000 + month.column.values * 100 + day.column.values
        if np.isin(month.values, _SHORT_MONTHS).any() and _are_days_in_a_row(digits):
            parts = [year, month, day] if year else [month, day]
            return _joined(parts, digits)
    return None


def _are_days_in_a_row(digits: Floats) -> bool:
    """Whether numbers such as 20250423 are all valid dates, and leave out few of the weekdays in their range."""
    distinct = np.unique(digits[~np.isnan(digits)])
    seconds = from_digits(distinct) if len(distinct) else None
    if seconds is None:
        return False
    weekdays = np.ptp(seconds) / 86_400 * 5 / 7
    return bool(len(seconds) >= _DAYS_USED * weekdays)


def _by_part_of_a_year(years: Sequence[Profile], counters: Sequence[Profile], witnesses: Witnesses) -> _Split | None:
    """Find a year column and a column of quarters, months or weeks that together order the rows in time."""
    parts = [each for each in counters if each.values[0] == 1 and each.values[-1] in _PARTS_OF_A_YEAR and each.is_even]
    finest_first = sorted(parts, key=lambda each: -each.values[-1])
    for year, part in product(years, finest_first):
        if witnesses.are_autocorrelated_within(year.key, part.key):
            steps = year.column.values * part.values[-1] + part.column.values
            return _joined([year, part], steps - np.nanmin(steps))
    return None


def _joined(parts: list[Profile], values: Floats) -> _Split:
    *coarser, finest = (part.name for part in parts)
    return _profile(f"{', '.join(coarser)} and {finest}", values), parts


def _profile(name: str, values: Floats) -> Profile:
    column = Column(name, values)
    return Profile(column, Key.of(column))
