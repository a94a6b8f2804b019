"""Regressions of a series on its own lags. Trends and seasons are looked for in the residuals."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

# The significance level of the tests for a trend, a season or a series' own mean, for all columns together.
TREND_ALPHA = 0.001


def window(column: Column, now: Ints, lags: int) -> Floats:
    """A matrix of the column's values at the rows `now` (first column) and at lags 1 to `lags` (further columns).

    The values are centred and scaled, and a missing value becomes 0. A category is replaced by an indicator of its
    commonest label.
    """
    values = column.values
    present = ~np.isnan(values)
    if not present.any():
        return np.zeros((len(now), lags + 1))
    if column.is_category:
        commonest = np.bincount(values[present].astype(np.int64)).argmax()
        values = values == commonest
    values = np.where(present, values - values[present].mean(), 0.0)
    scale = np.abs(values).max() or 1
    return np.asarray(values[now[:, None] - np.arange(lags + 1)] / scale)


def unexplained(lagged: Floats, terms: Floats) -> Floats:
    """The residuals of a series regressed on its lags and on `terms`. `lagged` is the series' matrix from `window`."""
    series = lagged[:, 0]
    design = np.column_stack([np.ones(len(lagged)), lagged[:, 1:], terms])
    coefficients = np.linalg.lstsq(design, series, rcond=None)[0]
    return np.asarray(series - design @ coefficients)


def p_value_of_terms(lagged: Floats, terms: Floats) -> float:
    """The p-value of the F test that `terms` improve the regression of a series on its lags, as in `unexplained`."""
    added_df = terms.shape[1]
    residual_df = len(lagged) - lagged.shape[1] - added_df
    if residual_df < 2 or not added_df:
        return 1.0
    reduced_rss = float(np.sum(unexplained(lagged, terms[:, :0]) ** 2))
    full_rss = float(np.sum(unexplained(lagged, terms) ** 2))
    return float(fdtrc(added_df, residual_df, f_ratio(reduced_rss, full_rss, added_df, residual_df)))


def f_ratio(reduced_rss: float, full_rss: float, added_df: int, residual_df: int) -> float:
    """The F statistic for adding `added_df` terms to a regression.

    `reduced_rss` and `full_rss` are the residual sums of squares without and with the terms.
    """
    return max(reduced_rss - full_rss, 0) / added_df / (full_rss / residual_df + 1e-12)


def centred(values: Floats, codes: Ints) -> Floats:
    """Subtract from each value the mean of its group, where `codes` give the groups."""
    counts = np.bincount(codes, ~np.isnan(values))
    means = np.bincount(codes, np.nan_to_num(values)) / np.maximum(counts, 1)
    return np.asarray(values - means[codes])
