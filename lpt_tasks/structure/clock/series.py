"""A series beside its own earlier steps. Trends and seasons are looked for in what those leave unexplained."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

LEVEL = 0.001  # of the tests for a trend, a season or a series' own level, for all columns together


def window(column: Column, now: Ints, lags: int) -> Floats:
    """The column at each of the rows `now`, then its earlier steps. A category is a flag for its commonest label."""
    values, present = column.values, ~np.isnan(column.values)
    if not present.any():
        return np.zeros((len(now), lags + 1))
    if column.is_category:
        values = values == np.bincount(values[present].astype(np.int64)).argmax()
    values = np.where(present, values - values[present].mean(), 0.0)
    return np.asarray(values[now[:, None] - np.arange(lags + 1)] / (np.abs(values).max() or 1))


def unexplained(own: Floats, terms: Floats) -> Floats:
    """What a regression on its other columns and on `terms` leaves of the first column of the window `own`."""
    design = np.column_stack([np.ones(len(own)), own[:, 1:], terms])
    return np.asarray(own[:, 0] - design @ np.linalg.lstsq(design, own[:, 0], rcond=None)[0])


def p_value_of_terms(own: Floats, terms: Floats) -> float:
    """Whether `terms` add to a regression of a window's first column on its other columns."""
    if (free := len(own) - own.shape[1] - terms.shape[1]) < 2 or not terms.shape[1]:
        return 1.0
    without, within = (float(np.sum(unexplained(own, some) ** 2)) for some in (terms[:, :0], terms))
    return float(fdtrc(terms.shape[1], free, f_ratio(without, within, terms.shape[1], free)))


def f_ratio(without: float, within: float, terms: int, free: int) -> float:
    """From the sums of squared errors `without` some `terms` and with them, and the degrees of freedom left."""
    return max(without - within, 0) / terms / (within / free + 1e-12)


def centred(values: Floats, codes: Ints) -> Floats:
    """Each value less the mean of those with its code."""
    counts = np.bincount(codes, ~np.isnan(values))
    return np.asarray(values - (np.bincount(codes, np.nan_to_num(values)) / np.maximum(counts, 1))[codes])
