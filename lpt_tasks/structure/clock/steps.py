"""The grid that times lie on."""

from __future__ import annotations

import numpy as np
import polars as pl

from ...core.arrays import Floats, Ints
from ...core.codes import count_of

_DAY = 86_400
# Times are on a grid if this share of their gaps is within this share of a step of a whole number of steps.
_ON_GRID, _SLACK = 0.9, 0.2
# Stretches of T steps: this many times T^(2/3), as in Lazarus, Lewis, Stock and Watson (2018) but more since the series
# are whitened, and at least so many.
_STRETCHES, _FEWEST_STRETCHES = 0.6, 20


def steps_of(times: Floats, are_dates: bool) -> tuple[Ints, bool]:
    """The step of each of the sorted, distinct `times`, and whether they lie on a grid.

    A time that no row has is a gap, unless it is a weekend and none of those has rows. Without a grid, a step is from
    each time to the next.
    """
    if len(times) < 2:
        return np.arange(len(times)), True
    if not are_dates and (seconds := from_digits(times)) is not None:
        times, are_dates = seconds, True
    gaps = np.diff(times)
    if are_dates and abs(np.median(gaps) / _DAY - 1) < _SLACK:
        days = np.rint(times / _DAY - (times[0] / _DAY) % 1).astype("datetime64[D]")
        gaps = np.busday_count(days[:-1], days[1:]) * 1.0 if np.is_busday(days).all() else gaps
    gaps = gaps / np.quantile(gaps, 0.25, method="lower")
    if np.mean((np.abs(gaps - np.rint(gaps)) < _SLACK) & (gaps > 0.5)) < _ON_GRID or not gaps.sum() < 2**53:
        return np.arange(len(times)), False
    return np.append(0, np.cumsum(np.maximum(np.rint(gaps), 1))).astype(np.int64), True


def from_digits(times: Floats) -> Floats | None:
    """Seconds in place of sorted numbers such as 202504 and 20250423, or None if they are not all dates."""
    for low, scale, day in ((1e5, 100, 1), (1e7, 1, 0)):
        if 1.5 * low < times[0] and times[-1] < 2.2 * low and (times % 1 == 0).all():
            text = pl.Series(times * scale + day).cast(pl.Int64).cast(pl.String)
            if not (dates := text.str.to_date("%Y%m%d", strict=False)).null_count():
                return np.asarray(dates.to_physical().to_numpy() * float(_DAY))
    return None


def stretches_of(times: Ints) -> Ints:
    """Each row's stretch of time, from the code of its time."""
    count = count_of(times)
    stretches = min(count, max(int(_STRETCHES * count ** (2 / 3)), _FEWEST_STRETCHES))
    return (times.astype(np.int64) * stretches // count).astype(np.int32)
