"""Series that were measured less often than the table has times: carried forward, interpolated or summed up."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, Ints

# A series counts as filled in only if it was measured at no more than this share of its times.
_MOST_MEASURED = 0.5
# The largest mean square of the second differences along an interpolated line, in squared units of the last digit.
# Rounding alone gives the second differences of a straight line a variance of 1/2.
_ROUNDED_BEND = 0.75
# A running total starts again at no more than this share of its times.
_MOST_RESTARTS = 0.25
# When a running total starts again, it falls below this share of its last value.
_AFTER_RESTART = 0.75
# If one value makes up more than this share of a series, as 0 does of rainfall, the series was not carried forward.
_LARGEST_ATOM = 0.5
# A change under this share of the series' range is floating-point error.
_ROUNDING = 1e-9


def measured_at(series: Floats, steps: Ints) -> Ints | None:
    """The positions at which `series` was measured, or None if it seems to have been measured at all of them.

    A carried value changes only at a measurement, and an interpolated one changes its slope only there. A running
    total, such as the sales of the month to date, is complete only just before it starts again.
    """
    values, counts = np.unique(series, return_counts=True)
    if len(values) < 3 or counts.max() > _LARGEST_ATOM * len(series):
        return None
    noise = _ROUNDING * np.ptp(values)
    changes = np.diff(series)
    # Is it a running total?
    falls = np.flatnonzero(changes < -noise)
    seldom_falls = 2 <= len(falls) <= _MOST_RESTARTS * len(series)
    if seldom_falls and (series[falls + 1] < _AFTER_RESTART * series[falls]).all():
        return falls
    # Was it carried forward?
    jumps = np.flatnonzero(np.abs(changes) > noise)
    if len(jumps) <= _MOST_MEASURED * len(series):
        return np.append(0, jumps + 1)
    # Was it interpolated, either by row or by time?
    gaps = np.diff(values)
    digit = gaps[gaps > noise].min()
    by_row = np.diff(changes)
    by_time = np.diff(changes / np.maximum(np.diff(steps), 1))
    for second_differences in (by_row, by_time):
        # Rounding each value to its last digit moves a second difference by up to two of those digits.
        large = np.abs(second_differences) > 2.01 * digit + noise
        is_rare = 0 < np.count_nonzero(large) <= _MOST_MEASURED * len(series) and not large.all()
        if is_rare and np.mean(second_differences[~large] ** 2) <= _ROUNDED_BEND * digit**2:
            return np.concatenate(([0], np.flatnonzero(large) + 1, [len(series) - 1]))
    return None
