"""Regressions of a series on its own lags. Trends and seasons are looked for in the residuals."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

# The significance level of the tests for a trend, a season or a series' own mean, for all columns together.
LEVEL = 0.001


def window(column: Column, now: Ints, lags: int) -> Floats:
    """A matrix of the column's values at the rows `now` (first column) and at lags 1 to `lags` (further columns).

    The values are centred and scaled, and a missing value becomes 0. A category is replaced by an indicator of its
    commonest label.
    """
    values, present = column.values, ~np.isnan(column.values)
    if not present.any():
        return np.zeros((len(now), lags + 1))
    if column.is_category:
        values = values == np.bincount(values[present].astype(np.int64)).argmax()
    values = np.where(present, values - values[present].mean(), 0.0)
    return np.asarray(values[now[:, None] - np.arange(lags + 1)] / (np.abs(values).max() or 1))


def unexplained(own: Floats, terms: Floats) -> Floats:
    """The residuals of a series regressed on its lags and on `terms`. `own` is the series' matrix from `window`."""
    design = np.column_stack([np.ones(len(own)), own[:, 1:], terms])
    return np.asarray(own[:, 0] - design @ np.linalg.lstsq(design, own[:, 0], rcond=None)[0])


def p_value_of_terms(own: Floats, terms: Floats) -> float:
    """The p-value of the F test that `terms` improve the regression of a series on its lags (`own`, from `window`)."""
    if (residual_df := len(own) - own.shape[1] - terms.shape[1]) < 2 or not terms.shape[1]:
        return 1.0
    without, with_terms = (float(np.sum(unexplained(own, some) ** 2)) for some in (terms[:, :0], terms))
    return float(fdtrc(terms.shape[1], residual_df, f_ratio(without, with_terms, terms.shape[1], residual_df)))


def f_ratio(without: float, within: float, terms: int, free: int) -> float:
    """The F statistic for adding a number of `terms` to a regression.

    `without` and `within` are the residual sums of squares without and with the terms, and `free` is the residual
    degrees of freedom.
    """
    return max(without - within, 0) / terms / (within / free + 1e-12)


def centred(values: Floats, codes: Ints) -> Floats:
    """Subtract from each value the mean of its group, where `codes` give the groups."""
    counts = np.bincount(codes, ~np.isnan(values))
    return np.asarray(values - (np.bincount(codes, np.nan_to_num(values)) / np.maximum(counts, 1))[codes])
