"""Fitting a trend: a spline in time with jumps, only as flexible as the series need once their lags are allowed for.

A test that is simply given the time cannot tell a trend from autocorrelation, and fits both as closely as it can.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ...core.arrays import Floats, Ints
from .series import TREND_ALPHA, p_value_of_terms

# The numbers of cubic pieces from which the spline is chosen.
_PIECES = (1, 2, 4, 8, 16, 32)
# The test for a trend tries splines with `_TESTED_PIECES` pieces (0 is a straight line), as long as there are
# `_ROWS_PER_TERM` rows for each term.
_TESTED_PIECES, _ROWS_PER_TERM = (0, 1, 2, 8), 10
_STEPS_PER_PIECE = 12  # a spline with several pieces needs this many distinct steps for each
_MOST_JUMPS = 3
# A jump costs as much as this many parameters in the BIC, because its position and its series were chosen too.
_JUMP_PRICE = 4
_MOST_ROWS = 20_000  # the spline's size and its jumps are chosen on at most this many rows
# A stretch of time holds about this many times √n of the n rows.
_STRETCH = 2


def curve(steps: Ints, pieces: int, last: int | None = None) -> Floats:
    """The terms of a trend from step 0 to `last`, as columns: a cubic spline, or for no `pieces` a straight line."""
    end = steps.max() if last is None else last
    place = steps / max(end, 1)
    if pieces <= 1:
        degree = 3 if pieces else 1
        return np.asarray(np.polynomial.legendre.legvander(2 * place - 1, degree))
    from scipy.interpolate import BSpline  # slow to import, and every run imports this module

    knots = np.pad(np.linspace(0, 1, pieces + 1), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(place, knots, 3).toarray())


def trend_terms(windows: Sequence[Floats], steps: Ints, *, known: bool = False) -> Floats:
    """The regression terms of a trend, if one is `known` or if any series shows a trend after allowing for its lags.

    Otherwise the matrix has no columns.
    """
    most_terms = min(len(np.unique(steps)) - 1, len(steps) // _ROWS_PER_TERM)
    # The first term of each curve is dropped, because the regression has an intercept of its own.
    candidates = (curve(steps, pieces)[:, 1:] for pieces in _TESTED_PIECES)
    curves = [terms for terms in candidates if terms.shape[1] <= most_terms]
    p_values = (p_value_of_terms(lagged, terms) for lagged in windows for terms in curves)
    has_trend = bool(curves) and (known or any(p_value < TREND_ALPHA / len(windows) for p_value in p_values))
    return curves[-1] if has_trend else np.zeros((len(steps), 0))


class Trend:
    """A spline with jumps, whose size and jump positions are chosen by the BIC for several series together.

    `windows` has a matrix for each series, from `window`: its values at the rows `now` of `steps`, and their lags.
    """

    def __init__(self, windows: Sequence[Floats], steps: Ints, now: Ints) -> None:
        self._times, self._of_row = np.unique(steps, return_inverse=True)
        stride = math.ceil(len(now) / _MOST_ROWS)
        rows = np.argsort(steps[now], kind="stable")[::stride]
        windows = [lagged[rows] for lagged in windows]
        steps = steps[now[rows]]
        self.jumps: list[int] = []
        distinct_steps = len(np.unique(steps))
        sizes = np.array([size for size in _PIECES if size == 1 or size * _STEPS_PER_PIECE <= distinct_steps])
        price = np.log(len(steps))  # of one parameter in the BIC
        while True:
            # Each of the three tables has a row for each size of spline, and a column for each series.
            fits = np.array([_misfits(windows, orth(self._terms(steps, size)), steps) for size in sizes])
            bic = fits[:, :, 0] + price * sizes[:, None]
            bic_with_jump = fits[:, :, 1] + price * sizes[:, None]
            jump_steps = fits[:, :, 2]
            gains = bic.min(axis=0) - bic_with_jump.min(axis=0)
            if len(self.jumps) == _MOST_JUMPS or gains.max() < _JUMP_PRICE * price:
                break
            best_series = gains.argmax()
            best_size = bic_with_jump[:, best_series].argmin()
            self.jumps.append(int(jump_steps[best_size, best_series]))
        # Take the largest spline that any of the series needs.
        self._pieces = int(sizes[bic.argmin(axis=0).max()])

    def removed(self, values: Floats) -> Floats:
        """The residuals of `values` from a least-squares fit of the trend."""
        weights = np.sqrt(np.bincount(self._of_row, ~np.isnan(values)))
        sums = np.bincount(self._of_row, np.nan_to_num(values))
        # Fit the mean at each time, weighted by its number of rows.
        terms = self._chosen_terms
        coefficients = np.linalg.lstsq(terms * weights[:, None], sums / np.maximum(weights, 1), rcond=None)[0]
        trend = terms @ coefficients
        return np.asarray(values - trend[self._of_row])

    @cached_property
    def _chosen_terms(self) -> Floats:
        return self._terms(self._times, self._pieces)

    def _terms(self, steps: Ints, pieces: int) -> Floats:
        jumps = steps[:, None] >= np.array(self.jumps, np.int64)
        return np.column_stack([curve(steps, pieces, int(self._times[-1])), jumps])


def stretches(steps: Ints, jumps: Sequence[int]) -> Floats:
    """Number the stretches of time, which serve as a coarse time column in the tests of lagged pairs.

    Centring m neighbouring rows gives a column and its own lag a correlation of -1/m even if they are unrelated. Part
    of that bias carries over to the lags of correlated columns. A stretch is long enough to keep the bias well under
    the test's standard error. Each of the `jumps` starts a new stretch.
    """
    times, ranks = np.unique(steps, return_inverse=True)
    count = min(round(np.sqrt(len(steps)) / _STRETCH), len(times))
    return np.asarray(ranks * count // len(times) + np.searchsorted(sorted(jumps), steps, "right"), np.float64)


def _misfits(windows: Sequence[Floats], terms: Floats, steps: Ints) -> list[tuple[float, float, int]]:
    """For each series, return its misfit, its misfit with the best further jump, and the step of that jump.

    The misfit is n log(RSS) of a regression on the series' lags and on `terms`. The columns of `terms` must be
    orthonormal, and the rows sorted by `steps`.
    """
    ends = np.flatnonzero(np.diff(steps, append=steps[-1] + 1))  # the last row of each step, which a jump may follow
    found = []
    # The squared norm of each possible jump's indicator, after projecting out `terms`.
    jump_norms = ends + 1 - np.sum(np.cumsum(terms, axis=0)[ends] ** 2, axis=1)
    for lagged in windows:
        lagged = lagged - terms @ (terms.T @ lagged)
        past = orth(lagged[:, 1:])
        residuals = lagged[:, 0] - past @ (past.T @ lagged[:, 0])
        norms_given_lags = jump_norms - np.sum(np.cumsum(past, axis=0)[ends] ** 2, axis=1)
        gains = np.cumsum(residuals)[ends] ** 2 / np.maximum(norms_given_lags, 1e-6)
        rss = residuals @ residuals - np.array([0, gains.max()])  # without and with the best jump
        without, with_jump = len(residuals) * np.log(np.maximum(rss, 1e-12))
        jump_step = int(steps[ends[gains.argmax()]]) + 1
        found.append((float(without), float(with_jump), jump_step))
    return found
