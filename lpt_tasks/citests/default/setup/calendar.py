"""Two further effects of time on a pair: seasons that both columns have, and values that both carry forward."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....core.codes import as_codes, count_groups, cross
from ....structure.clock.carried import measured_at
from ....structure.clock.seasons import find_seasons, shared_seasons
from ....structure.clock.series import unexplained, window
from ....structure.clock.trends import curve
from ....structure.model import Key, Structure

# Seasons are looked for in what a trend and this many past values leave unexplained.
_LAGS = 2
# A series needs _FEWEST_TIMES times to be examined. Seasons are looked for in its first _MOST_TIMES times, which is
# enough for three years of hourly data.
_FEWEST_TIMES, _MOST_TIMES = 12, 30_000
# A column is a calendar column, such as a weekday, if it equals its value one cycle earlier at this share of the times.
_REPEATS = 0.9


@dataclass(frozen=True)
class Rhythm:
    """How one column behaves over one time key: the periods of its seasons, and when it was measured."""

    seasons: tuple[float, ...]
    # If the column is carried forward or interpolated, the table's rows that hold real measurements. Otherwise None.
    measured: Ints | None


def rhythm_of(column: Column, residual: Floats, clock: Key, positions: Ints) -> Rhythm:
    """Find a column's seasons or, if it is carried forward, the rows at which it was measured.

    `residual` is the column adjusted for Z, at the table's rows `positions`.
    """
    assert clock.steps is not None
    values = column.values[positions]
    present = ~np.isnan(values)
    codes = clock.codes[positions][present]
    sizes = np.bincount(codes)
    times = np.flatnonzero(sizes)
    if len(times) < _FEWEST_TIMES:
        return Rhythm((), None)
    scaled = values[present] / (np.abs(values[present]).max() or 1)
    raw_means = np.bincount(codes, scaled)[times] / sizes[times]
    residual_means = np.bincount(codes, residual[present])[times] / sizes[times]
    steps = clock.steps[times]
    measured = measured_at(raw_means, steps)
    if measured is not None:
        is_measured = np.isin(codes, times[measured])
        return Rhythm((), np.sort(positions[present][is_measured]))
    now = np.arange(_LAGS, min(len(times), _MOST_TIMES))
    lagged = window(Column(column.name, residual_means), now, _LAGS)
    innovations = unexplained(lagged, curve(steps[now], pieces=0))
    seasons = find_seasons([innovations], steps[now])
    return Rhythm(tuple(period for period in seasons if not _is_the_calendar(raw_means, steps, period)), None)


class UnitSeries:
    """The rows of a panel, sorted by unit and then by time, since each unit can be measured at times of its own."""

    def __init__(self, structure: Structure, positions: Ints) -> None:
        assert structure.time is not None and structure.time.steps is not None
        units = reduce(cross, (as_codes(key.codes[positions]) for key in structure.clusters))
        times = structure.time.codes[positions]
        cells = cross(units, as_codes(times))
        has_one_row_per_cell = count_groups(cells) == len(cells)
        is_panel = has_one_row_per_cell and len(cells) >= _FEWEST_TIMES * count_groups(units)
        order = np.argsort(cells) if is_panel else cells[:0]
        self._rows = positions[order]
        self._units = units[order]
        self._steps = structure.time.steps[times[order]]

    def measured(self, column: Column) -> Ints | None:
        """Return the table's rows at which a carried-forward column was measured, or None for any other column."""
        values = column.values[self._rows]
        present = np.flatnonzero(~np.isnan(values))
        if present.size < _FEWEST_TIMES:
            return None
        measured = measured_at(values[present] / (np.abs(values[present]).max() or 1), self._steps[present])
        # A column with under three measurements per unit is an attribute of the unit, and not a series.
        if measured is None or len(measured) < 3 * count_groups(self._units):
            return None
        return np.sort(self._rows[present[measured]])


def _is_the_calendar(series: Floats, steps: Ints, period: float) -> bool:
    """Whether the series just repeats with this period, as a weekday does.

    Such a season must not be taken out, because a relation to this column is a relation to the season itself.
    """
    earlier = np.minimum(np.searchsorted(steps, steps - round(period)), len(steps) - 1)
    known = steps[earlier] == steps - round(period)
    if not known.any():
        return False
    repeats = np.isclose(series[known], series[earlier[known]], rtol=1e-9)
    return bool(np.mean(repeats) >= _REPEATS)


def with_seasons(structure: Structure, x: Rhythm, y: Rhythm) -> Structure:
    """Return the structure with the seasons that both columns have as its cycles."""
    return replace(structure, cycles=shared_seasons(x.seasons, y.seasons))


def measured_rows(x: Ints | None, y: Ints | None) -> Ints | None:
    """Given the rows at which each column was measured, return those of the column that was measured less often.

    None stands for all rows, and is returned unless both columns are carried forward. Between measurements two such
    columns stand still together, which would look like a relation.
    """
    return None if x is None or y is None else min(x, y, key=len)
