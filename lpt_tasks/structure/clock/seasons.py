"""Cycles that series follow, such as a week or a year."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ...columns.typed import Column
from ...core.arrays import Floats, Ints
from .series import LEVEL, centred, f_ratio

_PERIODS = (*range(2, 32), 48, 52, 52.18, 60, 96, 168, 260.9, 288, 365, 365.25, 1440, 8766)  # in steps
_PHASES = 31  # a longer season is cut into this many parts
_FEWEST_CYCLES, _MOST_SEASONS = 3, 2
_SAME_LENGTH = 0.005  # as a share: 365 steps and 365.25 are one season


def phases(steps: Ints, period: float) -> Ints:
    """The part of the cycle in which each step lies."""
    return np.asarray(steps % period * min(_PHASES / period, 1), np.int64)


def season_column(time: str, steps: Ints, period: float) -> Column:
    labels = tuple(f"{i:02}" for i in range(int(period))) if period <= _PHASES else None
    return Column(f"{time} (cycle of {period:g})", steps % period * 1.0, labels)


def find_seasons(series: Sequence[Floats], steps: Ints) -> list[float]:
    """The periods of the clearest seasons that any of the `series` has. Each has been freed of its own past."""
    periods = [period for period in _PERIODS if _FEWEST_CYCLES * period <= np.ptp(steps) + 1]
    parts, found = {period: phases(steps, period) for period in periods}, list[float]()
    while periods and len(found) < _MOST_SEASONS:
        scores = {period: min(_differs(each, codes) for each in series) for period, codes in parts.items()}
        best = min(scores, key=scores.__getitem__)
        if scores[best][0] > LEVEL / len(series) / len(periods):
            break
        found.append(best)
        series = [centred(each, parts[best]) for each in series]
    return found


def shared_seasons(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """The seasons that two series have in common. A cycle of 6 steps is also one of 12, so the longer counts."""
    shared = set()
    for shorter, longer in (sorted((a, b)) for a in first for b in second):
        if abs(longer / shorter / round(longer / shorter) - 1) < _SAME_LENGTH:
            shared.add(longer)
    return tuple(sorted(shared))


def _differs(values: Floats, codes: Ints) -> tuple[float, float]:
    """The p-value of a difference between the phases, and minus F to order those that are too small to tell apart."""
    counts, sums = np.bincount(codes), np.bincount(codes, values)
    groups, total = int(np.count_nonzero(counts)), float(values @ values)
    terms, free = max(groups - 1, 1), max(len(values) - groups, 1)
    ratio = f_ratio(total, max(total - float(sums**2 @ (1 / np.maximum(counts, 1))), 0), terms, free)
    return float(fdtrc(terms, free, ratio)), -ratio
