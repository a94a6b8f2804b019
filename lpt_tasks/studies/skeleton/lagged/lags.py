"""Turn a table of series into one row for each step, with the values of earlier steps as further columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....core.errors import InputError
from ....core.results import lagged_name
from ....core.threads import one_blas_thread
from ....structure.clock.series import centred, window
from ....structure.clock.trends import Trend, stretches
from ....structure.model import INDEPENDENT, Dependence, Structure
from .calendar import calendar_columns, has_levels
from .timeline import Timeline

# If removing the trend leaves no more than this share of a column's variance, the rest is only rounding error.
_NOISE = 1e-20
# With at least `_MANY_SERIES` series, the tests flip the signs of whole series. A series of at least `_LONG_SERIES`
# steps is centred on its own mean, whose error is then too small to bias the effect of its past (Nickell, 1981).
_MANY_SERIES, _LONG_SERIES = 20, 30


class Lagged:
    """The columns of a table together with their lags.

    `origin` gives the column and the lag behind each name. A step without a row is missing in every column.
    """

    def __init__(self, columns: dict[str, Column], structure: Structure, time: Column, lags: int) -> None:
        timeline = Timeline(columns.values(), structure, time, lags)
        rows, series, steps, now = timeline.rows, timeline.series, timeline.steps, timeline.now
        self.notes, count = timeline.notes, len(np.unique(series))
        columns = {name: timeline.laid_out(column) for name, column in columns.items()}
        if count > 1 and (fixed := [name for name, column in columns.items() if _is_fixed(column.values, series)]):
            self.notes += [f"Skipped the column {name!r}: it never changes within a series." for name in fixed]
            columns = {name: column for name, column in columns.items() if name not in fixed}
        if not columns:
            raise InputError("No column changes within a series, so 'lags' has nothing to search.")
        self.rows, self.columns, self.biased = len(now), dict[str, Column](), set[str]()
        self.origin: dict[str, tuple[str, int]] = {}
        self.stretches: Column | None = None
        self.always = self._levels(columns, series, steps, now, lags, structure)
        with one_blas_thread():
            self.always += self._calendar(columns, steps, now, lags, time.name)
        for name, column in columns.items():
            values = column.values
            for lag in range(lags + 1):
                if (label := lagged_name(name, lag)) in self.origin:
                    raise InputError(
                        f"The column {label!r} has the name that 'lags' gives to an earlier step; rename it."
                    )
                self.origin[label], self.columns[label] = (
                    (name, lag),
                    replace(column, name=label, values=values[now - lag]),
                )
        clusters = tuple(replace(key, codes=key.codes[rows[now]], missing=0) for key in structure.clusters)
        self.dependence = Dependence(Structure(clusters)) if count >= _MANY_SERIES else INDEPENDENT

    def _levels(
        self, columns: dict[str, Column], series: Ints, steps: Ints, now: Ints, lags: int, rows: Structure
    ) -> list[Column]:
        """Centre the `columns` in place where series have levels, and return the columns that every test is given."""
        count, always = len(np.unique(series)), list[Column]()
        are_few, length = count < _MANY_SERIES, len(now) / count + lags
        for name, column in columns.items() if count > 1 else ():
            are_long = are_few or length >= _LONG_SERIES
            if not (are_long or has_levels(window(column, now, lags), series[now], steps[now], len(columns))):
                continue
            if _is_measure(column):
                columns[name] = replace(column, values=centred(column.values, series))
                self.biased |= {name} if length < _LONG_SERIES else set()
            elif not always:
                codes = np.unique(series[now], return_inverse=True)[1]
                label = " and ".join(key.name for key in rows.clusters)
                always.append(Column(label, codes * 1.0, tuple(f"{i:09}" for i in range(codes.max() + 1))))
        return always

    def _calendar(self, columns: dict[str, Column], steps: Ints, now: Ints, lags: int, time: str) -> list[Column]:
        """Detrend in place the `columns` that are mostly trend, and return the columns that every test is given."""
        windows = {name: window(columns[name], now, lags) for name in sorted(columns)}
        measures = [name for name in windows if _is_measure(columns[name])]
        trend = Trend([windows[name] for name in measures], steps, now) if measures else None
        jumps = trend.jumps if trend else []
        calendar = calendar_columns(list(windows.values()), steps[now], time, jumps=bool(jumps))
        if any(column.name == time for column in calendar):
            self.stretches = Column(f"{time} (in stretches)", stretches(steps[now], jumps))
            if trend:
                columns |= {name: _without_trend(columns[name], trend) for name in measures}
        if calendar:
            names = " and ".join(repr(column.name) for column in calendar)
            self.notes.append(f"Some columns have a trend or a season, so the tests are also given {names}.")
        return calendar


def _is_fixed(values: Floats, series: Ints) -> bool:
    present = ~np.isnan(values)
    return not ((np.diff(values[present]) != 0) & (np.diff(series[present]) == 0)).any()


def _without_trend(column: Column, trend: Trend) -> Column:
    """Return the column without its trend if that is most, but not all, of its variance.

    Otherwise leave it as it is.
    """
    values = column.values / np.nanmax(np.abs(column.values))
    left = trend.removed(values)
    return replace(column, values=left) if _NOISE < np.nanvar(left) / np.nanvar(values) < 0.5 else column


def _is_measure(column: Column) -> bool:
    return not column.is_category and len(np.unique(column.values[~np.isnan(column.values)])) > 2
