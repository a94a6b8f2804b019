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
_FEWEST_A_TIME = 10


def calendar_columns(windows: Sequence[Floats], steps: Ints, name: str, *, jumps: bool) -> list[Column]:
    """Return the columns that account for trends and seasons.

    These are the time itself, if some column has a trend or `jumps`, and the phase of each season that some column has.
    """
    trend = trend_terms(windows, steps, known=jumps)
    seasons = find_seasons([unexplained(each, trend) for each in windows], steps)
    return [*[Column(name, steps * 1.0)] * (jumps or trend.size > 0), *(season_column(name, steps, p) for p in seasons)]


def has_levels(own: Floats, series: Ints, times: Ints, count: int) -> bool:
    """Whether each series seems to have a level of its own.

    `own` holds a column's present value and its lags. The sign of a level is that the mean of a series' still earlier
    steps helps to predict the present value. If the series have their `times` in common, the mean at each time is
    removed first. The level of the test is divided by the `count` of columns.
    """
    times = np.unique(times, return_inverse=True)[1]
    if len(times) >= _FEWEST_A_TIME * (times.max() + 1):
        own = np.column_stack([centred(each, times) for each in own.T])
    oldest, first = own[:, -1], np.searchsorted(series, series)
    before = np.cumsum(oldest) - oldest
    steps = np.arange(len(series)) - first
    known = steps > 0
    return p_value_of_terms(own[known], ((before - before[first])[known] / steps[known])[:, None]) < TREND_ALPHA / count
