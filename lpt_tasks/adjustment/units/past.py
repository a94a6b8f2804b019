"""Subtracting from a series what its trend, its seasons, its own past and the past of Z predict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Bools, Floats, Ints
from ...core.codes import as_codes, cross, is_constant_within
from ...structure.clock.seasons import phases
from ...structure.clock.trends import curve
from ...structure.groups import group_sizes, group_sums
from ...structure.intraclass import intraclass
from ..design.scores import Margin, standardised

_LAGS, _Z_LAGS = 4, 2  # the most lags of the column itself, and of Z, that predict it
_STEPS_PER_LAG = 8  # each lag needs this many steps, so a short series gets fewer lags
_FITTED_STEPS = 5000  # the regression runs on at most this many steps, which is enough for a few dozen coefficients
_MOVING = 0.03  # a given column moves with time if over this share of its variance lies between steps
# Steps are large if they average this many rows. In a smaller step, a row's own Z makes up much of the step's mean.
_LARGE_STEP = 4
_LEVELS = 3  # a given category is represented by at most this many of its commonest levels


class Past:
    """Predicts one or more time series from their past.

    A step is the set of rows of one series at one time. The value of a step is the mean of its rows.
    """

    def __init__(
        self, series: Ints, times: Ints, z: Sequence[Column], cycles: Sequence[float] = (), *, whole: bool = False
    ) -> None:
        """`times` are places on the clock's grid. With `whole`, the whole mean of each step is taken out."""
        self._whole = whole
        self.steps = cross(series, as_codes(times)).astype(np.int32)
        self.sizes = np.bincount(self.steps)
        count = len(self.sizes)
        self._row_of_step = np.empty(count, np.int64)
        self._row_of_step[self.steps] = np.arange(len(series))
        has_previous = np.diff(series[self._row_of_step], prepend=-1) == 0
        self._steps_at_lag = _earlier_steps(has_previous)
        self._fitted_steps = np.flatnonzero(has_previous)[:: 1 + count // _FITTED_STEPS]
        self._has_small_steps = len(series) < _LARGE_STEP * count
        self._z = list(z) if self._has_small_steps else [column for column in z if self._moves(column)]
        self._z_means: list[Floats] = []  # the given columns as numbers, averaged in each step
        for column in self._z:
            self._z_means += [self._means(values) for values in self._as_numbers(column)]
        # The predictors besides a column's own lags.
        elapsed = times[self._row_of_step] - times.min()
        self._predictors = np.array([*self._lagged_z(), *_calendar(elapsed, cycles)], np.float32)
        # The share of the steps' degrees of freedom that the seasonal indicators take.
        self.seasonal_df_share = sum(min(cycle, phases(times, cycle).max() + 1) - 1 for cycle in cycles) / count
        self._controls = self._control_terms()

    def _lagged_z(self) -> list[Floats]:
        """Return the means of Z at each of its lags, or nothing if the series are too short for so many predictors."""
        lagged = []
        for earlier in self._steps_at_lag[:_Z_LAGS]:
            lagged += [means[earlier] for means in self._z_means]
        return lagged if len(self.sizes) > _STEPS_PER_LAG * len(lagged) else []

    def _control_terms(self) -> Floats:
        """Return the terms that are fitted but not subtracted: an intercept, the present Z, and bends in the recent Z.

        Nonlinear terms in Z are fitted together with the lags. Otherwise the lags would act as proxies for those terms,
        in the same way in every column.
        """
        now = self._fitted_steps
        previous = self._steps_at_lag[0][now]
        linear = [means[now] for means in self._z_means]
        bends = []
        for means in self._z_means:
            for steps in (now, previous):
                bends += [np.abs(means[steps] - knot) for knot in (-1, 0, 1)]
        if len(self.sizes) <= _STEPS_PER_LAG * len(bends):
            bends = []
        return np.array([np.ones(len(now)), *linear, *bends])

    def further_z(self) -> list[Column]:
        """Return further columns to condition on: Z one step earlier, or with `whole` the mean of Z in each step.

        Subtracting a column's past brings in a function of these columns, whose shape is unknown.
        """
        count = len(self.sizes)
        if not self._has_small_steps and any(self._identifies_step(column) for column in self._z):
            return []
        if self._whole:
            return [Column("", means[self.steps]) for means in self._z_means]
        previous = self._steps_at_lag[0]
        columns = [Column("", means[previous[self.steps]]) for means in self._z_means]
        if count == len(self.steps):  # each step is one row, so a category has a previous value too
            rows = self._row_of_step[previous[self.steps]]
            columns += [column.take(rows) for column in self._z if column.is_category]
        # Leave out a lagged column that the present Z determines, as the hour determines the previous hour.
        return [column for column in columns if not any(_is_determined_by(column, now) for now in self._z)]

    def take_out(self, values: Floats, masks: Sequence[Floats], rows: Ints) -> None:
        """In place, subtract from each row of `values` the predicted mean of each step.

        The columns of `values` stand for the table's `rows`. Each row of `values` has a mask, and is 0 where the mask
        is 0.
        """
        steps = self.steps[rows]
        count = len(self.sizes)
        sizes = group_sizes(masks, steps, count)
        means = group_sums(values, np.arange(len(values)), steps, count) / np.maximum(sizes, 1)
        for row, mask, step_means, step_sizes in zip(values, masks, means.astype(np.float32), sizes, strict=True):
            row -= self._predicted_means(step_means, step_sizes).take(steps) * mask

    def _predicted_means(self, means: Floats, sizes: Floats) -> Floats:
        if self._whole:
            return means
        if not sizes.all():  # the last value seen carries over a gap
            first_seen = np.argmax(sizes > 0)
            means = means[np.maximum.accumulate(np.where(sizes > 0, np.arange(len(sizes)), first_seen))]
        fitted = self._fitted_steps
        own_lags = [means[earlier[fitted]] for earlier in self._steps_at_lag]
        past = np.vstack((own_lags, self._predictors[:, fitted]))
        design = np.vstack((past, self._controls))
        weighted = design * sizes[fitted]
        slopes = np.linalg.lstsq(weighted @ design.T, weighted @ means[fitted], rcond=1e-10)[0].astype(np.float32)
        predicted = slopes[len(own_lags) : len(past)] @ self._predictors
        for slope, earlier in zip(slopes, self._steps_at_lag, strict=False):
            predicted += slope * means[earlier]
        return np.asarray(predicted)

    def _moves(self, column: Column) -> bool:
        """Return whether a given column varies between steps, and so moves with time."""
        everywhere = np.ones(len(self.steps), np.float32)
        numbers = (values.astype(np.float32) for values in self._as_numbers(column))
        shares_between_steps = (intraclass(values, everywhere, self.steps)[1] for values in numbers)
        return any(share > _MOVING for share in shares_between_steps)

    def _identifies_step(self, column: Column) -> bool:
        """Return whether a column is constant within steps, and has more than one value for every two steps."""
        return is_constant_within(column.values, self.steps) and 2 * len(np.unique(column.values)) > len(self.sizes)

    def _as_numbers(self, column: Column) -> list[Floats]:
        """Return a column as standardised numbers. A category becomes indicators of its commonest levels.

        Their means are the levels' shares in a step. Small steps have too few rows for shares, so a category then gives
        nothing.
        """
        if not column.is_category:
            return [standardised(Margin.of(column.values).unit(column.values))]
        if self._has_small_steps:
            return []
        codes = as_codes(column.values)
        counts = np.bincount(codes)
        commonest = np.argsort(-counts, kind="stable")[: min(len(counts) - 1, _LEVELS)]
        return [standardised((codes == level) * 1.0) for level in commonest]

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self.steps, values) / self.sizes


def _earlier_steps(has_previous: Bools) -> list[Ints]:
    """For each lag from 1 on, return the step that lies so far before each step. A first step is its own past."""
    count = len(has_previous)
    lags = max(1, min(_LAGS, count // _STEPS_PER_LAG))
    previous = np.arange(count) - has_previous
    earlier: list[Ints] = [previous]
    for _ in range(lags - 1):
        earlier.append(previous[earlier[-1]])
    return earlier


def _calendar(times: Ints, cycles: Sequence[float]) -> list[Floats]:
    """A straight trend, and a centred flag for each phase of each season."""
    flags = []
    for cycle in cycles:
        phase = phases(times, cycle)
        flags += [phase == k for k in range(1, phase.max() + 1)]
    trend = curve(times, pieces=0)[:, 1]
    return [trend, *(flag - flag.mean() for flag in flags)]


def _is_determined_by(past: Column, now: Column) -> bool:
    """Return whether the column `now` determines the column `past`, or nearly so.

    It does if the two together have at most about a fifth more values than `now` alone, and four rows for each.
    """
    codes = as_codes(now.values[:_FITTED_STEPS])
    together = cross(codes, as_codes(past.values[:_FITTED_STEPS]))
    return bool(together.max() <= min(1.2 * codes.max() + 1, len(codes) / 4))
