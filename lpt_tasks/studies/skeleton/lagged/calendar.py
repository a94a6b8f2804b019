"""What series share without touching each other: trends, seasons, and levels of their own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....structure.clock.seasons import find_seasons, season_column
from ....structure.clock.series import LEVEL, centred, p_value_of_terms, unexplained
from ....structure.clock.trends import trend_terms

_FEWEST_A_TIME = 10  # rows


def calendar_columns(windows: Sequence[Floats], steps: Ints, name: str, *, jumps: bool) -> list[Column]:
    """The time itself if some column has a trend or `jumps`, and the phase of each season that one has."""
    trend = trend_terms(windows, steps, known=jumps)
    seasons = find_seasons([unexplained(each, trend) for each in windows], steps)
    return [*[Column(name, steps * 1.0)] * (jumps or trend.size > 0), *(season_column(name, steps, p) for p in seasons)]


def has_levels(own: Floats, series: Ints, times: Ints, count: int) -> bool:
    """Whether the steps before a window tell something that the window does not, as a series' own level would.

    What the series share at one time is left out, if they have their `times` in common.
    """
    times = np.unique(times, return_inverse=True)[1]
    if len(times) >= _FEWEST_A_TIME * (times.max() + 1):
        own = np.column_stack([centred(each, times) for each in own.T])
    oldest, first = own[:, -1], np.searchsorted(series, series)
    before = np.cumsum(oldest) - oldest
    steps = np.arange(len(series)) - first
    known = steps > 0
    return p_value_of_terms(own[known], ((before - before[first])[known] / steps[known])[:, None]) < LEVEL / count
