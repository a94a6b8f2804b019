"""Converting times to whole steps on a regular grid, such as days or working hours."""

from __future__ import annotations

import numpy as np
import polars as pl

from ...core.arrays import Bools, Floats, Ints
from ...core.codes import as_codes, count_groups
from .numbered import counted_periods
from .summer import on_the_wall_clock

_DAY = 86_400
# Times are on a grid if a share `_ON_GRID` of their gaps are within `_SLACK` steps of a whole number of steps.
_ON_GRID, _SLACK = 0.9, 0.2
# The round lengths of a step, in seconds, from a second to a week.
_ROUND_GAPS = (1, 60, 300, 600, 900, 1800, 3600, 7200, 10_800, 14_400, 21_600, 28_800, 43_200, _DAY, 7 * _DAY)
# Floats can represent every whole number up to this one.
_MOST_STEPS = 2**53
# Rows may come once per minute, hour, day or week, but at any moment of it. Such a period is tried as the step if the
# median gap rounds to between 1 and `_MOST_PERIODS` of it.
_PERIODS, _MOST_PERIODS = (60, 3600, _DAY, 7 * _DAY), 2
# The first Monday of 1970, in seconds. Calendar weeks are counted from it.
_MONDAY = 4 * _DAY
# A time of the week or day counts as closed if it has under a share `_SELDOM` of the rows of the busiest time. Closed
# times are looked for only if the data span `_FEWEST_CYCLES` weeks or days. Each series gets its own opening hours only
# if every series has rows for about `_OWN_CYCLES` of them.
_SELDOM, _FEWEST_CYCLES, _OWN_CYCLES = 0.1, 2, 8
# T times are cut into `_STRETCHES` * T^(2/3) stretches, and at least `_FEWEST_STRETCHES`. The rate is that of Lazarus,
# Lewis, Stock and Watson (2018). The factor is larger than theirs because the series are whitened first.
_STRETCHES, _FEWEST_STRETCHES = 0.6, 20


def steps_of(times: Floats, are_dates: bool, series: Ints | None = None) -> tuple[Ints, bool]:
    """Return the step number of each time, and whether the times lie on a regular grid.

    The `times` must be distinct and sorted within each `series`.

    A step is the usual gap inside a series, so series may tick on different days or seconds. A time that no row has is
    a gap, unless the calendar is closed then, as on weekends or at night. Without a grid, a step is from each time to
    the next.
    """
    series = np.zeros(len(times), np.int64) if series is None else series
    same_series = np.diff(series) == 0
    if not same_series.any():
        return np.unique(times, return_inverse=True)[1], True
    if not are_dates:
        times, are_dates = _decoded(times)
    unit = _usual_gap(np.diff(times)[same_series], are_dates)
    if are_dates:
        times, unit = _in_periods(on_the_wall_clock(times, series, unit), same_series, unit)
    gaps = np.diff(times) / unit
    on_grid = _are_whole(gaps[same_series]) and bool(np.ptp(times) / unit < _MOST_STEPS)
    strides = np.maximum(np.rint(gaps), 1) * same_series if on_grid else same_series * 1.0
    walked = np.append(0, np.cumsum(strides)).astype(np.int64)
    # Each series starts at the step of its first time, and goes on from there by its own strides.
    first = np.searchsorted(series, series)
    starts = np.rint(np.minimum((times[first] - times.min()) / unit, _MOST_STEPS)).astype(np.int64)
    steps = starts + walked - walked[first]
    if on_grid and are_dates:
        for cycle in (7 * _DAY, _DAY):
            length = cycle / unit
            is_several_whole_steps = length > 1 and length % 1 == 0
            if is_several_whole_steps and np.ptp(steps) >= _FEWEST_CYCLES * length:
                return _while_open(steps, int(length), series), True
    return steps, on_grid


def _decoded(times: Floats) -> tuple[Floats, bool]:
    """Decode numbers that spell periods or dates, as 201553 and 20250423 do. Return them, and whether they are dates.

    Periods become consecutive numbers, and dates become seconds. Other numbers are returned unchanged.
    """
    distinct, places = np.unique(times, return_inverse=True)
    periods = counted_periods(distinct)
    if periods is not None:
        return periods[places], False
    seconds = from_digits(distinct)
    if seconds is not None:
        return seconds[places], True
    return times, False


def _in_periods(times: Floats, same_series: Bools, unit: float) -> tuple[Floats, float]:
    """If rows come once a period but at any moment of it, return the start of each time's period, and its length.

    Otherwise, and if the times already fill a grid of `unit`, return `times` and `unit` unchanged. `same_series` marks
    the gaps that lie within one series. The time zone is not known, so a period starts either at the calendar boundary
    or in the middle of its longest pause, whichever separates more of the rows.
    """
    gaps = np.diff(times)[same_series]
    usual = float(np.median(gaps))
    if _are_whole(gaps / unit) and usual <= _MOST_PERIODS * unit:
        return times, unit
    for period in _PERIODS:
        if not period / 2 < usual < (_MOST_PERIODS + 0.5) * period:
            continue
        moments = np.unique(times % period)
        pauses = np.diff(moments, append=moments[0] + period)
        middle_of_pause = moments[pauses.argmax()] + pauses.max() / 2
        numberings = ((times - start) // period for start in (_MONDAY, middle_of_pause))
        numbers = max(numberings, key=lambda numbering: np.count_nonzero(np.diff(numbering)))
        gaps = np.diff(numbers)[same_series]
        if _are_whole(gaps) and np.mean(gaps == 1) > _SELDOM:
            return numbers * period, period
    return times, unit


def _are_whole(gaps: Floats) -> bool:
    """Whether nearly all `gaps`, measured in steps, are close to a positive whole number."""
    is_whole = (np.abs(gaps - np.rint(gaps)) < _SLACK) & (gaps > 0.5)
    return bool(np.mean(is_whole) >= _ON_GRID)


def _usual_gap(gaps: Floats, are_dates: bool) -> float:
    """Estimate the length of a step as the lower quartile of the `gaps`.

    For dates, a nearby round length such as an hour is preferred, so that summer time and jitter do not change it.
    """
    gap = float(np.quantile(gaps, 0.25, method="lower"))
    if not are_dates:
        return gap
    nearest = min(_ROUND_GAPS, key=lambda each: abs(np.log(each / gap)))
    if abs(gap / nearest - 1) <= _SLACK / 2:
        return nearest
    # Uneven gaps of a few days, as between Mondays and Thursdays, lie on a grid of days.
    if _DAY < gap < 7 * _DAY and not _are_whole(gaps / gap):
        return _DAY
    return gap


def _while_open(steps: Ints, cycle: int, series: Ints) -> Ints:
    """Renumber `steps` to skip closed times: the positions in the `cycle` that almost no row has, such as weekends.

    If all series are long, each gets its own closed times.
    """
    calendar = as_codes(series)  # the rows of one calendar share their closed times
    if 2 * np.bincount(calendar).min() < _OWN_CYCLES * cycle:
        calendar = 0 * calendar
    # A table of row counts, by calendar and by position in the cycle.
    used = np.bincount(calendar * cycle + steps % cycle, minlength=count_groups(calendar) * cycle).reshape(-1, cycle)
    is_open = used > _SELDOM * used.max(axis=1, keepdims=True)
    open_per_cycle = is_open.sum(axis=1)
    open_before = np.cumsum(is_open, axis=1) - is_open
    counted = steps // cycle * open_per_cycle[calendar] + open_before[calendar, steps % cycle]
    # A row at a closed time, such as a single Saturday, gets a step of its own, and later rows move up by one step.
    shares_a_step = (np.diff(counted) == 0) & (np.diff(series) == 0)
    shifts = np.append(0, np.cumsum(shares_a_step))
    return np.asarray(counted + shifts - shifts[np.searchsorted(series, series)])


def from_digits(times: Floats) -> Floats | None:
    """Read sorted numbers such as 202504, 20250423 and 2025042316 as dates, and return seconds since 1970.

    Returns None unless all the numbers are valid dates.
    """
    for digits in (6, 8, 10, 12, 14):
        # Unix times have ten digits too, and a few can read as YYYYMMDDHH by accident, but only within one day.
        if digits == 10 and np.ptp(times // 100) == 0:
            continue
        # The two ends are tried first, which rules out most columns at little cost.
        if _could_have(times[[0, -1]], digits).all():
            moments = moments_of_digits(times, digits)
            if not moments.null_count():
                return np.asarray(moments.to_physical().to_numpy() / 1e6)
    return None


def moments_of_digits(times: Floats, digits: int) -> pl.Series:
    """Read numbers that have so many digits of YYYYMMDDhhmmss, with a year from 1500 to 2199. Any other gives null."""
    is_possible = _could_have(times, digits)
    text = pl.Series(np.where(is_possible, times, 0)).cast(pl.Int64).cast(pl.String) + padding_after(digits)
    return text.str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False).set(pl.Series(~is_possible), None)


def _could_have(times: Floats, digits: int) -> Bools:
    """Whether each is a whole number of so many digits that begins with a year from 1500 to 2199."""
    low = 10.0 ** (digits - 1)
    return np.asarray((1.5 * low <= times) & (times < 2.2 * low) & (np.floor(times) == times))


def padding_after(digits: int) -> str:
    """Return what completes so many digits of YYYYMMDDhhmmss: the first month, the first day, and midnight."""
    return "0101000000"[digits - 4 :]


def stretches_of(times: Ints) -> Ints:
    """Cut the time codes into consecutive stretches of about equal length, and return each row's stretch."""
    count = count_groups(times)
    stretches = min(count, max(int(_STRETCHES * count ** (2 / 3)), _FEWEST_STRETCHES))
    return (times.astype(np.int64) * stretches // count).astype(np.int32)
