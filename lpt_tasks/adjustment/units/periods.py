"""What all units of a panel share in a period, such as a trend or a shock. However many they are, it is one series."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from ..design.confounders import as_codes
from ..design.scores import Margin, standardised
from .between import is_constant_within

FEWEST_PERIODS = 12  # for the shared series to count as evidence
_LAGS, _PERIODS_PER_LAG = 4, 8
_SHARED = 0.03  # of a given column's variance, beyond chance, from which its shared part is given too
_LEVELS = 3  # of a given category, the commonest


class Periods:
    def __init__(self, times: Ints) -> None:
        self._times = times

    def predicted(self, values: Floats, mask: Floats, rows: Ints) -> Floats:
        """What a trend and earlier periods predict of each period's mean. Of a few periods, the whole mean."""
        periods = self._times[rows]
        sizes = np.bincount(periods, mask)
        predicted = np.bincount(periods, values * mask) / np.maximum(sizes, 1)
        if len(seen := np.flatnonzero(sizes)) >= FEWEST_PERIODS:
            means, lags = predicted[seen], min(_LAGS, len(seen) // _PERIODS_PER_LAG)
            earlier = [means[lags - lag : -lag] for lag in range(1, lags + 1)]
            design = np.array([*earlier, np.ones(len(seen) - lags), np.linspace(-1, 1, len(seen) - lags)])
            weighted = design * sizes[seen[lags:]]
            slopes = np.linalg.lstsq(weighted @ design.T, weighted @ means[lags:], rcond=1e-10)[0]
            predicted[seen[lags:]] = slopes @ design
        return np.asarray(predicted.astype(np.float32)[periods] * mask)

    def shared_z(self, z: Sequence[Column]) -> list[Column]:
        """The predicted part of Z. A column less its own holds that too, unless Z tells the period already."""
        count, rows = self._times.max() + 1, np.arange(len(self._times))
        if any(is_constant_within(c.values, self._times) and 2 * len(np.unique(c.values)) > count for c in z):
            return []
        shared = (self.predicted(standardised(v), np.ones(len(rows)), rows) for column in z for v in _numbers(column))
        least = _SHARED + 2 * min(count, FEWEST_PERIODS) / len(rows)
        return [Column("", values) for values in shared if values.var() > least]


def _numbers(column: Column) -> list[Floats]:
    if not column.is_category:
        return [Margin.of(column.values).unit(column.values)]
    counts = np.bincount(codes := as_codes(column.values))
    return [(codes == level) * 1.0 for level in np.argsort(-counts, kind="stable")[: min(len(counts) - 1, _LEVELS)]]
