"""Find what makes series look related without any influence between them: trends, seasons and their own levels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....structure.clock.seasons import find_seasons, season_column
from ....structure.clock.series import TREND_ALPHA, centred, p_value_of_terms, unexplained
from ....structure.clock.trends import trend_terms

# The mean at each time is removed only if there are at least this many rows for each time, on average.
_FEWEST_ROWS_PER_TIME = 10


def calendar_columns(windows: Sequence[Floats], steps: Ints, name: str, *, jumps: bool) -> list[Column]:
    """Return the columns that account for trends and seasons.

    These are the time itself, if some column has a trend or `jumps`, and the phase of each season that some column has.
    """
    trend = trend_terms(windows, steps, known=jumps)
    seasons = find_seasons([unexplained(each, trend) for each in windows], steps)
    columns = [season_column(name, steps, period) for period in seasons]
    if jumps or trend.size > 0:
        columns.insert(0, Column(name, steps * 1.0))
    return columns


def has_levels(window: Floats, series: Ints, times: Ints, column_count: int) -> bool:
    """Whether each series seems to have a level of its own.

    `window` holds a column's present value and its lags. The sign of a level is that the mean of a series' still
    earlier steps helps to predict the present value. If the series have their `times` in common, the mean at each time
    is removed first. The test has a Bonferroni correction for the `column_count`.
    """
    times = np.unique(times, return_inverse=True)[1]
    if len(times) >= _FEWEST_ROWS_PER_TIME * (times.max() + 1):
        window = np.column_stack([centred(each, times) for each in window.T])
    oldest = window[:, -1]
    series_start = np.searchsorted(series, series)  # for each row, the first row of its series
    sum_before = np.cumsum(oldest) - oldest
    earlier_steps = np.arange(len(series)) - series_start
    has_earlier = earlier_steps > 0
    earlier_mean = (sum_before - sum_before[series_start])[has_earlier] / earlier_steps[has_earlier]
    return p_value_of_terms(window[has_earlier], earlier_mean[:, None]) < TREND_ALPHA / column_count
