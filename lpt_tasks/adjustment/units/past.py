"""Taking from a series what its own past, and the past of Z, predict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ..design.confounders import as_codes, cross
from ..design.scores import Margin, standardised

_LAGS, _Z_LAGS = 4, 2
_STEPS_PER_LAG = 8  # of a short series, which gets fewer lags
_FITTED_STEPS = 5000  # enough for a dozen coefficients
_PERSISTENT = 0.9  # a correlation with its own past from which Z's change is a better coordinate than that past


class Past:
    """The steps of one or more series. Rows of one series at one time are a step, whose value is their mean."""

    def __init__(self, series: Ints, times: Ints, z: Sequence[Column]) -> None:
        self.steps = cross(series, times)
        self.sizes = np.bincount(self.steps)
        count = len(self.sizes)
        self._row = np.empty(count, np.int64)
        self._row[self.steps] = np.arange(len(series))
        self._continues = np.diff(series[self._row], prepend=-1) == 0
        self._before = [np.arange(count) - self._continues]  # a first step stands in for its own past
        for _ in range(max(1, min(_LAGS, count // _STEPS_PER_LAG)) - 1):
            self._before.append(self._before[0][self._before[-1]])
        self._z = z
        self._numbers = [self._means(_unit(column.values)) for column in z if not column.is_category]
        self._fitted = np.flatnonzero(self._continues)[:: 1 + count // _FITTED_STEPS]
        lagged = [number[before] for before in self._before[:_Z_LAGS] for number in self._numbers]
        self._lagged = np.array(lagged if count > _STEPS_PER_LAG * len(lagged) else [], np.float32).reshape(-1, count)
        # Bends in Z are fitted beside the lags, which would otherwise stand in for them in every column alike.
        recent = [number[steps] for number in self._numbers for steps in (self._fitted, self._before[0][self._fitted])]
        bends = [np.abs(number - knot) for number in recent for knot in (-1, 0, 1)]
        present = [np.ones(len(self._fitted)), *recent[::2], *(bends if count > _STEPS_PER_LAG * len(bends) else ())]
        self._present = np.array(present)

    def lagged_z(self) -> list[Column]:
        """Z a step earlier. A column less its own past holds that too, in whatever shape it depends on Z."""
        before, columns = self._before[0], []
        for number in self._numbers:
            change = (number - number[before]).round(9)
            change[~self._continues] = np.median(change)
            values = change if change.var() < 2 * (1 - _PERSISTENT) * number.var() else number[before]
            columns.append(Column("", values[self.steps]))
        if self.sizes.max() == 1:
            rows = self._row[before[self.steps]]
            columns += [column.take(rows) for column in self._z if column.is_category]
        # What follows from the present, as the hour before does from the hour, needs no column.
        return [column for column in columns if not any(self._follows(column, now) for now in self._z)]

    def _follows(self, past: Column, now: Column) -> bool:
        codes = as_codes(now.values[:_FITTED_STEPS])
        return bool(
            cross(codes, as_codes(past.values[:_FITTED_STEPS])).max() <= min(1.2 * codes.max() + 1, len(codes) / 4)
        )

    def predicted(self, values: Floats, mask: Floats, rows: Ints) -> Floats:
        """What the past predicts of `values`, which stand at `rows` and count where `mask` is 1."""
        steps, count = self.steps[rows], len(self.sizes)
        sizes = np.bincount(steps, mask, count)
        means = (np.bincount(steps, values * mask, count) / np.maximum(sizes, 1)).astype(np.float32)
        if not sizes.all():  # the last value seen carries over a gap
            means = means[np.maximum.accumulate(np.where(sizes > 0, np.arange(count), np.argmax(sizes > 0)))]
        seen = sizes[self._fitted] > 0
        fitted = self._fitted[seen]
        past = np.vstack(([means[before[fitted]] for before in self._before], self._lagged[:, fitted]))
        design = np.vstack((past, self._present[:, seen]))
        slopes = np.linalg.lstsq(design @ design.T, design @ means[fitted], rcond=1e-10)[0].astype(np.float32)
        predicted = slopes[len(self._before) : len(past)] @ self._lagged
        for slope, before in zip(slopes, self._before, strict=False):
            predicted += slope * means[before]
        return np.asarray(predicted[steps] * mask)

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self.steps, values) / self.sizes


def _unit(values: Floats) -> Floats:
    return standardised(Margin.of(values).unit(values))
