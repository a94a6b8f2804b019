"""What a pair's clock must also allow for: seasons that both columns have, and values that both carry forward."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....structure.clock.carried import measured_at
from ....structure.clock.seasons import find_seasons, shared_seasons
from ....structure.clock.series import unexplained, window
from ....structure.clock.trends import curve
from ....structure.model import Key, Structure

_LAGS = 2
_FEWEST_TIMES, _MOST_TIMES = 12, 30_000  # in which seasons are looked for. The latter holds three years of hours.
_REPEATS = 0.9  # the share of times at which a column of the calendar equals itself one cycle earlier


@dataclass(frozen=True)
class Rhythm:
    """How one column behaves along one clock."""

    seasons: tuple[float, ...]
    measured: Ints | None  # the clock's codes at which it was measured, if it is carried forward or interpolated


def rhythm_of(column: Column, residual: Floats, clock: Key, positions: Ints) -> Rhythm:
    """`residual` is the column given Z, at the table's rows `positions`."""
    assert clock.steps is not None
    values = column.values[positions]
    present = ~np.isnan(values)
    codes = clock.codes[positions][present]
    sizes = np.bincount(codes)
    times = np.flatnonzero(sizes)
    if len(times) < _FEWEST_TIMES:
        return Rhythm((), None)
    scaled = values[present] / (np.abs(values[present]).max() or 1)
    own, adjusted = (np.bincount(codes, each)[times] / sizes[times] for each in (scaled, residual[present]))
    steps = clock.steps[times]
    if (measured := measured_at(own, steps)) is not None:
        return Rhythm((), times[measured])
    now = np.arange(_LAGS, min(len(times), _MOST_TIMES))
    news = unexplained(window(Column(column.name, adjusted), now, _LAGS), curve(steps[now], pieces=0))
    seasons = find_seasons([news], steps[now])
    return Rhythm(tuple(period for period in seasons if not _is_the_calendar(own, steps, period)), None)


def _is_the_calendar(series: Floats, steps: Ints, period: float) -> bool:
    """Whether the series is its season and nothing else, as a weekday is. A relation to it is one to the season."""
    earlier = np.minimum(np.searchsorted(steps, steps - round(period)), len(steps) - 1)
    known = steps[earlier] == steps - round(period)
    return bool(known.any() and np.mean(np.isclose(series[known], series[earlier[known]], rtol=1e-9)) >= _REPEATS)


def with_seasons(structure: Structure, x: Rhythm, y: Rhythm) -> Structure:
    return replace(structure, cycles=shared_seasons(x.seasons, y.seasons))


def measured_times(x: Rhythm, y: Rhythm) -> Ints | None:
    """The only times that bring news of both columns, or None if one of them has news at all times.

    Between measurements both columns stand still together, which would pass for a relation.
    """
    return None if x.measured is None or y.measured is None else min(x.measured, y.measured, key=len)
