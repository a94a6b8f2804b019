"""A curve through time, with jumps, that is as detailed as the series need once their own last steps are known.

A test that is merely given the time cannot tell a trend from a series' memory: it follows both as closely as it can.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ...core.arrays import Floats, Ints
from .series import LEVEL, p_value_of_terms

_PIECES = (1, 2, 4, 8, 16, 32)  # cubic ones
_TESTED_PIECES, _ROWS_A_TERM = (0, 1, 2, 8), 10
_STEPS_A_PIECE = 12
_MOST_JUMPS = 3
_JUMP_PRICE = 4  # in terms of a BIC, since its place and its series were chosen too
_MOST_ROWS = 20_000
_STRETCH = 2  # rows, in square roots of their number


def curve(steps: Ints, pieces: int, last: int | None = None) -> Floats:
    """The terms of a trend from step 0 to `last`, as columns: a cubic spline, or for no `pieces` a straight line."""
    place = steps / max(steps.max() if last is None else last, 1)
    if pieces <= 1:
        return np.asarray(np.polynomial.legendre.legvander(2 * place - 1, 3 if pieces else 1))
    from scipy.interpolate import BSpline  # slow to import, and every run imports this module

    knots = np.pad(np.linspace(0, 1, pieces + 1), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(place, knots, 3).toarray())


def trend_terms(windows: Sequence[Floats], steps: Ints, *, known: bool = False) -> Floats:
    """The terms of a trend if one is `known`, or if any series has one beyond its own past. Else there are none."""
    room = min(len(np.unique(steps)) - 1, len(steps) // _ROWS_A_TERM)
    curves = [terms for pieces in _TESTED_PIECES if (terms := curve(steps, pieces)[:, 1:]).shape[1] <= room]
    p_values = (p_value_of_terms(own, terms) for own in windows for terms in curves)
    has_trend = bool(curves) and (known or any(p_value < LEVEL / len(windows) for p_value in p_values))
    return curves[-1] if has_trend else np.zeros((len(steps), 0))


class Trend:
    """`windows` hold each series at the rows `now` of `steps`, then its earlier steps."""

    def __init__(self, windows: Sequence[Floats], steps: Ints, now: Ints) -> None:
        self._times, self._of_row = np.unique(steps, return_inverse=True)
        rows = np.argsort(steps[now], kind="stable")[:: -(-len(now) // _MOST_ROWS)]
        windows, steps = [each[rows] for each in windows], steps[now[rows]]
        self.jumps = list[int]()
        sizes = np.array([size for size in _PIECES if size == 1 or size * _STEPS_A_PIECE <= len(np.unique(steps))])
        price = np.log(len(steps))
        while True:
            # For each size and series: the misfit, that with the best further jump, and its step.
            fits = np.array([_misfits(windows, orth(self._terms(steps, size)), steps) for size in sizes])
            without, within = (fits[:, :, i] + price * sizes[:, None] for i in (0, 1))
            gains = without.min(axis=0) - within.min(axis=0)
            if len(self.jumps) == _MOST_JUMPS or gains.max() < _JUMP_PRICE * price:
                break
            self.jumps.append(int(fits[within[:, gains.argmax()].argmin(), gains.argmax(), 2]))
        self._pieces = int(sizes[without.argmin(axis=0).max()])

    def removed(self, values: Floats) -> Floats:
        weights = np.sqrt(np.bincount(self._of_row, ~np.isnan(values)))
        sums = np.bincount(self._of_row, np.nan_to_num(values))
        fit = np.linalg.lstsq(self._chosen * weights[:, None], sums / np.maximum(weights, 1), rcond=None)[0]
        return np.asarray(values - (self._chosen @ fit)[self._of_row])

    @cached_property
    def _chosen(self) -> Floats:
        return self._terms(self._times, self._pieces)

    def _terms(self, steps: Ints, pieces: int) -> Floats:
        jumps = steps[:, None] >= np.array(self.jumps, np.int64)
        return np.column_stack([curve(steps, pieces, int(self._times[-1])), jumps])


def stretches(steps: Ints, jumps: Sequence[int]) -> Floats:
    """A coarse time, for the tests of lagged pairs.

    Among m neighbouring rows, a column and its own past show a correlation of -1/m even if they are unrelated, and so
    in part does the past of what goes with it. In a stretch that is well under the test's standard error.
    """
    times, ranks = np.unique(steps, return_inverse=True)
    count = min(round(np.sqrt(len(steps)) / _STRETCH), len(times))
    return np.asarray(ranks * count // len(times) + np.searchsorted(sorted(jumps), steps, "right"), np.float64)


def _misfits(windows: Sequence[Floats], terms: Floats, steps: Ints) -> list[tuple[float, float, int]]:
    """`terms` is orthonormal, and the rows are in the order of their `steps`."""
    ends, found = np.flatnonzero(np.diff(steps, append=steps[-1] + 1)), []
    free = ends + 1 - np.sum(np.cumsum(terms, axis=0)[ends] ** 2, axis=1)  # of each jump, beside the curve
    for own in windows:
        own = own - terms @ (terms.T @ own)
        past = orth(own[:, 1:])
        left = own[:, 0] - past @ (past.T @ own[:, 0])
        room = free - np.sum(np.cumsum(past, axis=0)[ends] ** 2, axis=1)
        gains = np.cumsum(left)[ends] ** 2 / np.maximum(room, 1e-6)
        without, within = len(left) * np.log(np.maximum(left @ left - np.array([0, gains.max()]), 1e-12))
        found.append((float(without), float(within), int(steps[ends[gains.argmax()]]) + 1))
    return found
