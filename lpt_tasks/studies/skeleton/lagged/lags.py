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
from .step_grid import StepGrid

# If removing the trend leaves no more than this share of a column's variance, the rest is only rounding error.
_ROUNDING_SHARE = 1e-20
# A column is detrended only if that leaves less than this share of its variance.
_MOSTLY_TREND = 0.5
_MANY_SERIES = 20  # with at least this many series, the tests flip the signs of whole series
# A series of at least this many steps is centred on its own mean, whose error is then too small to bias the effect of
# its past (Nickell, 1981).
_LONG_SERIES = 30


class Lagged:
    """The columns of a table together with their lags.

    `origin` gives the column and the lag behind each name. A step without a row is missing in every column.

    Every test is given the columns in `always_given`. `stretches` is a coarse version of the time, if the time is among
    them. `biased` names the columns that were centred on the means of short series.
    """

    def __init__(self, columns: dict[str, Column], structure: Structure, time: Column, lags: int) -> None:
        grid = StepGrid(columns.values(), structure, time, lags)
        rows, series, steps, now = grid.rows, grid.series, grid.steps, grid.now
        self.notes = grid.notes
        series_count = len(np.unique(series))
        columns = {name: grid.laid_out(column) for name, column in columns.items()}
        if series_count > 1:
            fixed = [name for name, column in columns.items() if _is_fixed(column.values, series)]
            self.notes += [f"Skipped the column {name!r}: it never changes within a series." for name in fixed]
            columns = {name: column for name, column in columns.items() if name not in fixed}
        if not columns:
            raise InputError("No column changes within a series, so 'lags' has nothing to search.")
        self.rows = len(now)
        self.columns: dict[str, Column] = {}
        self.biased: set[str] = set()
        self.origin: dict[str, tuple[str, int]] = {}
        self.stretches: Column | None = None
        self.always_given = self._adjust_for_levels(columns, series, steps, now, lags, structure)
        with one_blas_thread():
            self.always_given += self._adjust_for_calendar(columns, steps, now, lags, time.name)
        for name, column in columns.items():
            for lag in range(lags + 1):
                label = lagged_name(name, lag)
                if label in self.origin:
                    raise InputError(
                        f"The column {label!r} has the name that 'lags' gives to an earlier step; rename it."
                    )
                self.origin[label] = (name, lag)
                self.columns[label] = replace(column, name=label, values=column.values[now - lag])
        clusters = tuple(replace(key, codes=key.codes[rows[now]], missing=0) for key in structure.clusters)
        self.dependence = Dependence(Structure(clusters)) if series_count >= _MANY_SERIES else INDEPENDENT

    def _adjust_for_levels(
        self, columns: dict[str, Column], series: Ints, steps: Ints, now: Ints, lags: int, structure: Structure
    ) -> list[Column]:
        """Centre the `columns` in place where series have levels, and return the columns that every test is given.

        A category or a flag is not centred. If one may have levels, every test is given the series as a category.
        """
        series_count = len(np.unique(series))
        if series_count == 1:
            return []
        mean_length = len(now) / series_count + lags
        are_short = mean_length < _LONG_SERIES
        needs_evidence = are_short and series_count >= _MANY_SERIES
        always_given: list[Column] = []
        for name, column in columns.items():
            if needs_evidence and not has_levels(window(column, now, lags), series[now], steps[now], len(columns)):
                continue
            if _is_measure(column):
                columns[name] = replace(column, values=centred(column.values, series))
                if are_short:
                    self.biased.add(name)
            elif not always_given:
                codes = np.unique(series[now], return_inverse=True)[1]
                label = " and ".join(key.name for key in structure.clusters)
                levels = tuple(f"{i:09}" for i in range(codes.max() + 1))
                always_given.append(Column(label, codes * 1.0, levels))
        return always_given

    def _adjust_for_calendar(
        self, columns: dict[str, Column], steps: Ints, now: Ints, lags: int, time: str
    ) -> list[Column]:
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
    """Whether the values never change within a series."""
    present = ~np.isnan(values)
    changes = np.diff(values[present]) != 0
    is_same_series = np.diff(series[present]) == 0
    return not (changes & is_same_series).any()


def _without_trend(column: Column, trend: Trend) -> Column:
    """Return the column without its trend if that is most, but not all, of its variance.

    Otherwise leave it as it is.
    """
    values = column.values / np.nanmax(np.abs(column.values))
    residuals = trend.removed(values)
    share_left = np.nanvar(residuals) / np.nanvar(values)
    return replace(column, values=residuals) if _ROUNDING_SHARE < share_left < _MOSTLY_TREND else column


def _is_measure(column: Column) -> bool:
    """Whether the column is a number with more than two values."""
    return not column.is_category and len(np.unique(column.values[~np.isnan(column.values)])) > 2
