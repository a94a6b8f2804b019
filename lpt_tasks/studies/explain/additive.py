"""A quick additive model of one pair, in which each other column can be tried in turn. It chooses the tests to run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

_MOST_PIECES = 12  # of a number's piecewise linear basis
_KNOT_SAMPLE = 5000  # the knots are quantiles of a sample of at most this many rows
# A level gets its own indicator if it has `_ROWS_PER_LEVEL` rows and is among the `_MOST_LEVELS` commonest.
_MOST_LEVELS = 200
_ROWS_PER_LEVEL = 3
# A function counts as new to the model only if more than this share of its sum of squares lies outside the model.
_LEAST_NEW_SHARE = 1e-7


class Trial(NamedTuple):
    """The slope of y on x and its standard error, if one more column were added to the model.

    `left_of_x` and `left_of_y` are the shares of the two residual variances that would remain.
    """

    slope: float
    error: float
    left_of_x: float
    left_of_y: float


def terms_of(column: Column) -> sparse.csr_array:
    """Return the column's design matrix: indicators for a category, or a piecewise linear basis for a number.

    Missing values get an indicator of their own. So no row is lost, and a change of the estimate never comes from a
    change of the rows.
    """
    n = len(column.values)
    is_present = ~np.isnan(column.values)
    values = column.values[is_present]
    # Each row has weight on two neighbouring terms: `shares` on the term after `places`, and the rest on that term.
    places = np.zeros(n, np.int64)
    shares = np.zeros(n)
    if column.is_category or not len(values):
        _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        common_levels = min(int(np.count_nonzero(sizes >= _ROWS_PER_LEVEL)), _MOST_LEVELS)
        places[is_present] = np.minimum(ranks, common_levels)[codes]  # all other levels share one term
        missing_term = common_levels + 1
    else:
        knots = _knots(values)
        positions = np.interp(values, knots, np.arange(len(knots)))
        places[is_present] = np.floor(positions)
        shares[is_present] = positions % 1
        missing_term = len(knots)
    places[~is_present] = missing_term
    weights = np.column_stack((1 - shares, shares)).astype(np.float32).ravel()
    indices = np.column_stack((places, np.minimum(places + 1, missing_term))).astype(np.int32).ravel()
    row_starts = np.arange(0, 2 * n + 1, 2, dtype=np.int32)
    return sparse.csr_array((weights, indices, row_starts), (n, missing_term + 1))


def _knots(values: Floats) -> Floats:
    """Return knots at both extremes and at evenly spaced quantiles, or at each distinct value if there are few."""
    pieces = int(np.clip(len(values) ** (1 / 3) / 2, 1, _MOST_PIECES))
    sample = np.sort(values[:: 1 + len(values) // _KNOT_SAMPLE])
    quantiles = sample[np.arange(1, pieces) * len(sample) // pieces]
    distinct = np.unique(sample)
    inner = distinct if len(distinct) <= pieces + 1 else quantiles
    return np.asarray(np.unique([values.min(), *inner, values.max()]))


class AdditiveModel:
    """The regression of `y` on `x` and on the columns that have been added so far."""

    def __init__(self, x: Floats, y: Floats, columns: Iterable[Column], rows: Ints) -> None:
        pair = np.column_stack((x[rows], y[rows]))
        self._residuals = pair - pair.mean(axis=0)
        self._freedom = len(rows) - 2
        self._terms = {column.name: terms_of(column.take(rows)) for column in columns}
        self._basis = np.full((len(rows), 1), len(rows) ** -0.5)  # orthonormal
        self._grams = {name: (terms.T @ terms.astype(np.float64)).toarray() for name, terms in self._terms.items()}
        # The coordinates of each column's terms in the basis, which say how much of them the model already holds.
        self._projections = {name: terms.T @ self._basis for name, terms in self._terms.items()}

    @property
    def current(self) -> Trial:
        return self._trial(np.zeros((0, 2)))

    def tried(self, name: str) -> Trial:
        coordinates = self._rotation(name).T @ (self._terms[name].T @ self._residuals)
        return self._trial(coordinates)

    def add(self, name: str) -> None:
        rotation = self._rotation(name)
        new = self._terms[name] @ rotation - self._basis @ (self._projections[name].T @ rotation)
        self._residuals = self._residuals - new @ (new.T @ self._residuals)
        self._basis = np.hstack((self._basis, new))
        self._freedom -= new.shape[1]
        for other, terms in self._terms.items():
            self._projections[other] = np.hstack((self._projections[other], terms.T @ new))

    def _rotation(self, name: str) -> Floats:
        """Return the matrix that turns the column's terms into an orthonormal basis of what they add to the model."""
        gram = self._grams[name]
        projection = self._projections[name]
        residual_gram = gram - projection @ projection.T
        scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-9))
        values, vectors = np.linalg.eigh(residual_gram * np.outer(scales, scales))
        is_new = values > _LEAST_NEW_SHARE
        return np.asarray(scales[:, None] * vectors[:, is_new] / np.sqrt(values[is_new]))

    def _trial(self, coordinates: Floats) -> Trial:
        """Fit the slope without the parts of x and y that have these `coordinates` in further orthonormal terms."""
        # The sums of squares and products of the two residuals, before and after.
        before = self._residuals.T @ self._residuals + 1e-300 * np.eye(2)
        after = before - coordinates.T @ coordinates
        (xx, xy), (_, yy) = after.tolist()
        xx = max(xx, 1e-9 * before[0, 0])
        freedom = self._freedom - len(coordinates)
        residual_squares = max(yy - xy * xy / xx, 0)
        error = float(np.sqrt(residual_squares / xx / freedom)) if freedom > 0 else np.inf
        return Trial(slope=xy / xx, error=error, left_of_x=xx / before[0, 0], left_of_y=max(yy, 0) / before[1, 1])
