"""What series share without touching each other: trends, seasons, and levels of their own.

Each is looked for in what a column's own earlier steps leave unexplained.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

_LEVEL = 0.001  # for all columns together
_WAVES = 8  # half cycles in the fastest part of a trend
_PERIODS = (*range(2, 32), 48, 52, 52.18, 60, 96, 168, 260.9, 288, 365, 365.25, 1440, 8766)  # in steps
_PHASES = 31  # a longer season is cut into this many parts
_FEWEST_A_TIME = 10  # rows
_FEWEST_CYCLES, _MOST_SEASONS = 3, 2


def window(column: Column, now: Ints, lags: int) -> Floats:
    """The column at each of the rows `now`, then its earlier steps. A category is a flag for its commonest label."""
    values, present = column.values, ~np.isnan(column.values)
    if not present.any():
        return np.zeros((len(now), lags + 1))
    if column.is_category:
        values = values == np.bincount(values[present].astype(np.int64)).argmax()
    values = np.where(present, values - values[present].mean(), 0.0)
    return np.asarray(values[now[:, None] - np.arange(lags + 1)] / (np.abs(values).max() or 1))


def calendar_columns(windows: Sequence[Floats], steps: Ints, name: str, *, jumps: bool) -> list[Column]:
    """The time itself if some column has a trend or `jumps`, and the phase of each season that one has."""
    level, ranks = _LEVEL / len(windows), np.unique(steps, return_inverse=True)[1]
    place, line = (ranks[:, None] + 0.5) / (ranks.max() + 1), 2 * steps[:, None] / steps.max() - 1
    # Cosines are flat at both ends, where growth is not.
    waves = np.column_stack([line ** np.arange(1, 5), np.cos(np.pi * place * np.arange(3, _WAVES + 1))])
    waves = waves[:, : min(ranks.max(), len(steps) // 10)]
    has_trend = jumps or any(_adds(each, waves[:, :terms]) < level for each in windows for terms in (1, 4, None))
    found = [Column(name, steps * 1.0)] * has_trend
    left = [_residual(each[:, 0], np.column_stack([each[:, 1:], *[waves] * has_trend])) for each in windows]
    periods = [period for period in _PERIODS if _FEWEST_CYCLES * period <= np.ptp(steps) + 1]
    parts = {period: (steps % period * min(_PHASES / period, 1)).astype(np.int64) for period in periods}
    for _ in range(_MOST_SEASONS):
        scores = {period: min(_differs(each, codes) for each in left) for period, codes in parts.items()}
        if not scores or scores[period := min(scores, key=scores.__getitem__)][0] > level / len(periods):
            break
        labels = tuple(f"{i:02}" for i in range(int(period))) if period <= _PHASES else None
        found.append(Column(f"{name} (cycle of {period:g})", steps % period * 1.0, labels))
        left = [centred(each, parts[period]) for each in left]
    return found


def has_levels(own: Floats, series: Ints, times: Ints, count: int) -> bool:
    """Whether the steps before a window tell something that the window does not, as a series' own level would.

    What the series share at one time is left out, if they have their `times` in common.
    """
    times = np.unique(times, return_inverse=True)[1]
    if len(times) >= _FEWEST_A_TIME * (times.max() + 1):
        own = np.column_stack([centred(each, times) for each in own.T])
    oldest, first = own[:, -1], np.searchsorted(series, series)
    before = np.cumsum(oldest) - oldest
    steps = np.arange(len(series)) - first
    known = steps > 0
    return _adds(own[known], ((before - before[first])[known] / steps[known])[:, None]) < _LEVEL / count


def _residual(values: Floats, terms: Floats) -> Floats:
    design = np.column_stack([np.ones(len(values)), terms])
    return np.asarray(values - design @ np.linalg.lstsq(design, values, rcond=None)[0])


def _adds(own: Floats, terms: Floats) -> float:
    """The p-value of `terms` in a regression of a window's first column on the others."""
    if (free := len(own) - own.shape[1] - terms.shape[1]) < 2 or not terms.shape[1]:
        return 1.0
    without, within = (
        np.sum(_residual(own[:, 0], np.column_stack([own[:, 1:], *more])) ** 2) for more in ([], [terms])
    )
    return _f_test(float(without), float(within), terms.shape[1], free)[0]


def centred(values: Floats, codes: Ints) -> Floats:
    """Each value less the mean of those with its code."""
    counts = np.bincount(codes, ~np.isnan(values))
    return np.asarray(values - (np.bincount(codes, np.nan_to_num(values)) / np.maximum(counts, 1))[codes])


def _differs(values: Floats, codes: Ints) -> tuple[float, float]:
    groups = int(np.count_nonzero(np.bincount(codes)))
    within = float(np.sum(centred(values, codes) ** 2))
    return _f_test(float(values @ values), within, max(groups - 1, 1), max(len(values) - groups, 1))


def _f_test(without: float, within: float, terms: int, free: int) -> tuple[float, float]:
    """The p-value, and minus F to order those that are too small to tell apart."""
    ratio = max(without - within, 0) / terms / (within / free + 1e-12)
    return float(fdtrc(terms, free, ratio)), -ratio
