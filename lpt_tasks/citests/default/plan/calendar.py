"""What a pair's clock must also allow for: seasons that both columns have, and values that both carry forward."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....core.codes import as_codes, count_of, cross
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
    measured: Ints | None  # the table's rows at which it was measured, if it only repeats or follows those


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
        return Rhythm((), np.sort(positions[present][np.isin(codes, times[measured])]))
    now = np.arange(_LAGS, min(len(times), _MOST_TIMES))
    news = unexplained(window(Column(column.name, adjusted), now, _LAGS), curve(steps[now], pieces=0))
    seasons = find_seasons([news], steps[now])
    return Rhythm(tuple(period for period in seasons if not _is_the_calendar(own, steps, period)), None)


class UnitSeries:
    """The rows of a panel, unit after unit and each in the order of time. Each unit can have its own days of news."""

    def __init__(self, structure: Structure, positions: Ints) -> None:
        assert structure.time is not None and structure.time.steps is not None
        units = reduce(cross, (as_codes(key.codes[positions]) for key in structure.clusters))
        times = structure.time.codes[positions]
        cells = cross(units, as_codes(times))
        is_panel = count_of(cells) == len(cells) >= _FEWEST_TIMES * count_of(units)
        order = np.argsort(cells) if is_panel else cells[:0]
        self._rows, self._units, self._steps = positions[order], units[order], structure.time.steps[times[order]]

    def measured(self, column: Column) -> Ints | None:
        values = column.values[self._rows]
        if (present := np.flatnonzero(~np.isnan(values))).size < _FEWEST_TIMES:
            return None
        measured = measured_at(values[present] / (np.abs(values[present]).max() or 1), self._steps[present])
        # What has one value or so in each unit belongs to the unit, and is no series.
        if measured is None or len(measured) < 3 * count_of(self._units):
            return None
        return np.sort(self._rows[present[measured]])


def _is_the_calendar(series: Floats, steps: Ints, period: float) -> bool:
    """Whether the series is its season and nothing else, as a weekday is. A relation to it is one to the season."""
    earlier = np.minimum(np.searchsorted(steps, steps - round(period)), len(steps) - 1)
    known = steps[earlier] == steps - round(period)
    return bool(known.any() and np.mean(np.isclose(series[known], series[earlier[known]], rtol=1e-9)) >= _REPEATS)


def with_seasons(structure: Structure, x: Rhythm, y: Rhythm) -> Structure:
    return replace(structure, cycles=shared_seasons(x.seasons, y.seasons))


def rows_with_news(x: Ints | None, y: Ints | None) -> Ints | None:
    """From the rows at which each column was measured, the only ones that bring news of both. None stands for all.

    Between measurements both columns stand still together, which would pass for a relation.
    """
    return None if x is None or y is None else min(x, y, key=len)
