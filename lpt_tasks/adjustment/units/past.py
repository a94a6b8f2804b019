"""Subtracting from a series what its trend, its seasons, its own past and the past of Z predict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ...core.codes import as_codes, cross, is_constant_within
from ...structure.clock.seasons import phases
from ...structure.clock.trends import curve
from ...structure.groups import group_sizes, group_sums
from ...structure.intraclass import intraclass
from ..design.scores import Margin, standardised

_LAGS, _Z_LAGS = 4, 2
_STEPS_PER_LAG = 8  # each lag needs this many steps, so a short series gets fewer lags
_FITTED_STEPS = 5000  # enough for a few dozen coefficients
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
        self.steps, self._whole = cross(series, as_codes(times)).astype(np.int32), whole
        self.sizes = np.bincount(self.steps)
        count = len(self.sizes)
        self._row = np.empty(count, np.int64)
        self._row[self.steps] = np.arange(len(series))
        self._continues = np.diff(series[self._row], prepend=-1) == 0
        self._before = [np.arange(count) - self._continues]  # a first step stands in for its own past
        for _ in range(max(1, min(_LAGS, count // _STEPS_PER_LAG)) - 1):
            self._before.append(self._before[0][self._before[-1]])
        self._fitted = np.flatnonzero(self._continues)[:: 1 + count // _FITTED_STEPS]
        self._is_small = len(series) < _LARGE_STEP * count
        self._z = list(z) if self._is_small else [column for column in z if self._moves(column)]
        self._numbers = [self._means(values) for column in self._z for values in self._as_numbers(column)]
        lagged = [number[before] for before in self._before[:_Z_LAGS] for number in self._numbers]
        lagged = lagged if count > _STEPS_PER_LAG * len(lagged) else []
        self._known = np.array([*lagged, *_calendar(times[self._row] - times.min(), cycles)], np.float32)
        # The share of the steps' degrees of freedom that the seasonal indicators take.
        self.spent = sum(min(cycle, phases(times, cycle).max() + 1) - 1 for cycle in cycles) / count
        # Fit nonlinear terms in Z together with the lags. Otherwise the lags would act as proxies for those terms, in
        # the same way in every column.
        recent = [number[steps] for number in self._numbers for steps in (self._fitted, self._before[0][self._fitted])]
        bends = [np.abs(number - knot) for number in recent for knot in (-1, 0, 1)]
        present = [np.ones(len(self._fitted)), *recent[::2], *(bends if count > _STEPS_PER_LAG * len(bends) else ())]
        self._present = np.array(present)

    def further_z(self) -> list[Column]:
        """Return further columns to condition on: Z one step earlier, or with `whole` the mean of Z in each step.

        Subtracting a column's past brings in a function of these columns, whose shape is unknown.
        """
        count = len(self.sizes)
        if not self._is_small and any(self._identifies_step(column) for column in self._z):
            return []
        if self._whole:
            return [Column("", number[self.steps]) for number in self._numbers]
        before = self._before[0]
        columns = [Column("", number[before[self.steps]]) for number in self._numbers]
        if count == len(self.steps):
            rows = self._row[before[self.steps]]
            columns += [column.take(rows) for column in self._z if column.is_category]
        # Leave out a lagged column that the present Z determines, as the hour determines the previous hour.
        return [column for column in columns if not any(_follows(column, now) for now in self._z)]

    def take_out(self, values: Floats, masks: Sequence[Floats], rows: Ints) -> None:
        """In place, subtract from each row of `values` the predicted mean of each step.

        The columns of `values` stand for the table's `rows`. Each row of `values` has a mask, and is 0 where the mask
        is 0.
        """
        steps, count = self.steps[rows], len(self.sizes)
        sizes = group_sizes(masks, steps, count)
        means = group_sums(values, np.arange(len(values)), steps, count) / np.maximum(sizes, 1)
        for row, mask, own, counts in zip(values, masks, means.astype(np.float32), sizes, strict=True):
            row -= self._predicted_means(own, counts).take(steps) * mask

    def _predicted_means(self, means: Floats, sizes: Floats) -> Floats:
        if self._whole:
            return means
        if not sizes.all():  # the last value seen carries over a gap
            means = means[np.maximum.accumulate(np.where(sizes > 0, np.arange(len(sizes)), np.argmax(sizes > 0)))]
        fitted = self._fitted
        past = np.vstack(([means[before[fitted]] for before in self._before], self._known[:, fitted]))
        design = np.vstack((past, self._present))
        weighted = design * sizes[fitted]
        slopes = np.linalg.lstsq(weighted @ design.T, weighted @ means[fitted], rcond=1e-10)[0].astype(np.float32)
        predicted = slopes[len(self._before) : len(past)] @ self._known
        for slope, before in zip(slopes, self._before, strict=False):
            predicted += slope * means[before]
        return np.asarray(predicted)

    def _moves(self, column: Column) -> bool:
        """Return whether a given column varies between steps, and so moves with time."""
        everywhere = np.ones(len(self.steps), np.float32)
        numbers = (values.astype(np.float32) for values in self._as_numbers(column))
        return any(intraclass(values, everywhere, self.steps)[1] > _MOVING for values in numbers)

    def _identifies_step(self, column: Column) -> bool:
        """Return whether a column nearly identifies the step: it is constant within steps, and most have their own
        value.
        """
        return is_constant_within(column.values, self.steps) and 2 * len(np.unique(column.values)) > len(self.sizes)

    def _as_numbers(self, column: Column) -> list[Floats]:
        """Return a column as standardised numbers. A category becomes indicators of its commonest levels.

        Their means are the levels' shares in a step. Small steps have too few rows for shares, so a category then gives
        nothing.
        """
        if not column.is_category:
            return [standardised(Margin.of(column.values).unit(column.values))]
        if self._is_small:
            return []
        counts = np.bincount(codes := as_codes(column.values))
        commonest = np.argsort(-counts, kind="stable")[: min(len(counts) - 1, _LEVELS)]
        return [standardised((codes == level) * 1.0) for level in commonest]

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self.steps, values) / self.sizes


def _calendar(times: Ints, cycles: Sequence[float]) -> list[Floats]:
    """A straight trend, and a centred flag for each phase of each season."""
    flags = [phase == k for phase in (phases(times, cycle) for cycle in cycles) for k in range(1, phase.max() + 1)]
    return [curve(times, pieces=0)[:, 1], *(flag - flag.mean() for flag in flags)]


def _follows(past: Column, now: Column) -> bool:
    """Return whether the column `now` determines the column `past`, or nearly so."""
    codes = as_codes(now.values[:_FITTED_STEPS])
    together = cross(codes, as_codes(past.values[:_FITTED_STEPS]))
    return bool(together.max() <= min(1.2 * codes.max() + 1, len(codes) / 4))
