"""Cycles that series follow, such as a week or a year."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from .series import TREND_ALPHA, centred, f_ratio

_PERIODS = (*range(2, 32), 48, 52, 52.18, 60, 96, 168, 260.9, 288, 365, 365.25, 1440, 8766)  # in steps
# A cycle of more steps than this is cut into this many phases.
_PHASES = 31
# A period is tried only if the data span `_FEWEST_CYCLES` of it. The search stops after `_MOST_SEASONS` seasons.
_FEWEST_CYCLES, _MOST_SEASONS = 3, 2
# Periods with a smaller relative difference are the same season, as 365 and 365.25 steps are.
_SAME_LENGTH = 0.005


def phases(steps: Ints, period: float) -> Ints:
    """The part of the cycle in which each step lies."""
    return np.asarray(steps % period * min(_PHASES / period, 1), np.int64)


def season_column(time: str, steps: Ints, period: float) -> Column:
    """Each step's position in the cycle, as a column: a category for a short cycle, and a number for a long one."""
    labels = tuple(f"{i:02}" for i in range(int(period))) if period <= _PHASES else None
    return Column(f"{time} (cycle of {period:g})", steps % period * 1.0, labels)


def find_seasons(series: Sequence[Floats], steps: Ints) -> list[float]:
    """The periods of the most significant seasons that any of the `series` has.

    Each series must already be the residual of a regression on its own lags.
    """
    periods = [period for period in _PERIODS if _FEWEST_CYCLES * period <= np.ptp(steps) + 1]
    phases_of = {period: phases(steps, period) for period in periods}
    found: list[float] = []
    while periods and len(found) < _MOST_SEASONS:
        strongest_test = {}
        for period, codes in phases_of.items():
            strongest_test[period] = min(_phase_anova(each, codes) for each in series)
        best = min(strongest_test, key=strongest_test.__getitem__)
        p_value, _ = strongest_test[best]
        if p_value > TREND_ALPHA / len(series) / len(periods):
            break
        found.append(best)
        series = [centred(each, phases_of[best]) for each in series]
    return found


def shared_seasons(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """The periods that two series have in common.

    A cycle of 6 steps also repeats every 12, so if one period is a multiple of the other, the longer is returned.
    """
    shared = set()
    for pair in product(first, second):
        shorter, longer = sorted(pair)
        ratio = longer / shorter
        if abs(ratio / round(ratio) - 1) < _SAME_LENGTH:
            shared.add(longer)
    return tuple(sorted(shared))


def _phase_anova(values: Floats, codes: Ints) -> tuple[float, float]:
    """Test by one-way analysis of variance whether the mean of `values` differs between the phases in `codes`.

    Returns the p-value and minus the F statistic, which breaks ties between p-values that underflow to 0.
    """
    counts, sums = np.bincount(codes), np.bincount(codes, values)
    groups = int(np.count_nonzero(counts))
    total_squares = float(values @ values)
    between_squares = float(sums**2 @ (1 / np.maximum(counts, 1)))
    within_squares = max(total_squares - between_squares, 0)
    between_df = max(groups - 1, 1)
    within_df = max(len(values) - groups, 1)
    ratio = f_ratio(total_squares, within_squares, between_df, within_df)
    return float(fdtrc(between_df, within_df, ratio)), -ratio
