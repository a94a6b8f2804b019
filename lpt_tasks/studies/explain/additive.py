"""A quick additive model of one pair, in which each other column can be tried in turn. It chooses the tests to run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...columns.typed import Column
from ...core.arrays import Floats, Ints

_MOST_KNOTS, _MOST_LEVELS, _ROWS_PER_LEVEL = 12, 200, 3
# A function counts as new to the model only if more than this share of its sum of squares lies outside the model.
_NEW = 1e-7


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
    is_present, n = ~np.isnan(column.values), len(column.values)
    values = column.values[is_present]
    places, shares = np.zeros(n, np.int64), np.zeros(n)
    if column.is_category or not len(values):
        _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        count = min(int(np.count_nonzero(sizes >= _ROWS_PER_LEVEL)), _MOST_LEVELS) + 1
        places[is_present] = np.minimum(ranks, count - 1)[codes]
    else:
        pieces = int(np.clip(len(values) ** (1 / 3) / 2, 1, _MOST_KNOTS))
        some = np.sort(values[:: 1 + len(values) // 5000])
        inner = some[np.arange(1, pieces) * len(some) // pieces]
        few = np.unique(some) if len(np.unique(some)) <= pieces + 1 else inner
        knots = np.unique([values.min(), *few, values.max()])
        at, count = np.interp(values, knots, np.arange(len(knots))), len(knots)
        places[is_present], shares[is_present] = np.floor(at), at % 1
    places[~is_present] = count
    weights = np.column_stack((1 - shares, shares)).astype(np.float32).ravel()
    indices = np.column_stack((places, np.minimum(places + 1, count))).astype(np.int32).ravel()
    return sparse.csr_array((weights, indices, np.arange(0, 2 * n + 1, 2, dtype=np.int32)), (n, count + 1))


class AdditiveModel:
    """The regression of `y` on `x` and on the columns that have been added so far."""

    def __init__(self, x: Floats, y: Floats, columns: Iterable[Column], rows: Ints) -> None:
        pair = np.column_stack((x[rows], y[rows]))
        self._residuals, self._freedom = pair - pair.mean(axis=0), len(rows) - 2
        self._terms = {column.name: terms_of(column.take(rows)) for column in columns}
        self._basis = np.full((len(rows), 1), len(rows) ** -0.5)  # orthonormal
        self._grams = {name: (terms.T @ terms.astype(np.float64)).toarray() for name, terms in self._terms.items()}
        self._inside = {name: terms.T @ self._basis for name, terms in self._terms.items()}

    @property
    def now(self) -> Trial:
        return self._trial(np.zeros((0, 2)))

    def tried(self, name: str) -> Trial:
        return self._trial(self._rotation(name).T @ (self._terms[name].T @ self._residuals))

    def add(self, name: str) -> None:
        rotation = self._rotation(name)
        new = self._terms[name] @ rotation - self._basis @ (self._inside[name].T @ rotation)
        self._residuals = self._residuals - new @ (new.T @ self._residuals)
        self._basis, self._freedom = np.hstack((self._basis, new)), self._freedom - new.shape[1]
        self._inside = {each: np.hstack((self._inside[each], terms.T @ new)) for each, terms in self._terms.items()}

    def _rotation(self, name: str) -> Floats:
        """Return the matrix that turns the column's terms into an orthonormal basis of what they add to the model."""
        gram, inside = self._grams[name], self._inside[name]
        scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-9))
        values, vectors = np.linalg.eigh((gram - inside @ inside.T) * np.outer(scales, scales))
        return np.asarray(scales[:, None] * vectors[:, values > _NEW] / np.sqrt(values[values > _NEW]))

    def _trial(self, coordinates: Floats) -> Trial:
        before = self._residuals.T @ self._residuals + 1e-300 * np.eye(2)
        (xx, xy), (_, yy) = (before - coordinates.T @ coordinates).tolist()
        xx, freedom = max(xx, 1e-9 * before[0, 0]), self._freedom - len(coordinates)
        error = float(np.sqrt(max(yy - xy * xy / xx, 0) / xx / freedom)) if freedom > 0 else np.inf
        return Trial(xy / xx, error, xx / before[0, 0], max(yy, 0) / before[1, 1])
