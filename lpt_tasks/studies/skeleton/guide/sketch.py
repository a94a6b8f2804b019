"""The sketch: a covariance matrix of a few functions of each column.

Any conditional relation can be judged roughly from this matrix, without reading the rows again.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ndtri

from ....columns.typed import Column
from ....core.arrays import Floats, Ints
from ....core.jit import kernel

UNRELATED = 2.33  # the largest `z_score` that looks like chance, at the level 0.01
_CURVES = 4  # polynomials in a number's rank, beside the number itself
_MOST_LEVELS = 12  # at most this many of a category's commonest levels get an indicator
_LONG_TAILS = 12.0  # past this kurtosis a few rows would decide a fit, and normal scores stand in for the values
_RIDGE = 1e-5  # added to every variance, so that a copy or a sum of other columns leaves something to divide by
_KNOTS = 30  # the quantiles between which the slope of normal scores against values is measured
_FEW_VALUES = 6  # a number with at most this many values can be tabulated like a category
# A number whose negentropy is at most this, in nats per row, is so nearly normal that it needs no normal scores.
_NEARLY_NORMAL = 0.02
_COPY = 0.995  # two columns whose correlation exceeds this may be copies
# A function is dropped from a basis if the earlier functions leave no more than this share of its variance.
_NEARLY_SPANNED = 1e-3
_CACHED_SETS = 200_000  # the most sets of columns whose log determinant is remembered
_CHUNK_ROWS = 4096  # rows that are multiplied at once


class Sketch:
    """The covariance matrix of all the columns' features.

    Column c has the features `starts[c]` to `starts[c + 1]`. The first `main_counts[c]` of them are its main features,
    which stand for its value, and the rest are curves.

    `responses[c]` lists the ways to represent the column as a response: by its main features, and perhaps by its normal
    scores. Each comes with a handicap, in nats per row, that makes their likelihoods comparable.

    `codes[c]` holds the level of each row, if the column is a category or a number with few values.
    """

    def __init__(self, columns: Mapping[str, Column], rows: Ints) -> None:
        self.names = sorted(columns)
        self.index = {name: c for c, name in enumerate(self.names)}
        self.rows = len(rows)
        features = [_column_features(columns[name].take(rows)) for name in self.names]
        self.starts = np.cumsum([0, *(len(each.terms) for each in features)])
        self.main_counts = np.array([each.main_count for each in features])
        self.codes = {c: each.codes for c, each in enumerate(features) if each.codes is not None}

        # In the matrix, the normal scores follow the terms of all the columns.
        pieces = [each.terms for each in features]
        self.responses: list[list[tuple[Ints, float]]] = []
        for first, each in zip(self.starts, features, strict=False):
            responses = [(first + np.arange(each.main_count), each.negentropy)]
            if each.scores is not None:
                position = sum(map(len, pieces))
                responses.append((np.array([position]), 0.0))
                pieces.append(each.scores)
            self.responses.append(responses)

        self.covariance = _RIDGE * np.eye(sum(map(len, pieces)))
        for start in range(0, self.rows, _CHUNK_ROWS):
            chunk = np.vstack([values[:, start : start + _CHUNK_ROWS] for values in pieces], dtype=np.float64)
            self.covariance += chunk @ chunk.T / self.rows
        self._cached_log_determinant = lru_cache(maxsize=_CACHED_SETS)(self._log_determinant)

    def width(self, name: str) -> int:
        """Return the number of the column's features."""
        c = self.index[name]
        return int(self.starts[c + 1] - self.starts[c])

    def _information(self, a: str, b: str, given: Iterable[str]) -> float:
        """Twice the conditional mutual information of the two columns' features, if these were jointly normal."""
        rest = frozenset(given)
        log_det = self._cached_log_determinant
        return max(log_det(rest | {a}) + log_det(rest | {b}) - log_det(rest) - log_det(rest | {a, b}), 0.0)

    def effect(self, a: str, b: str, given: Iterable[str]) -> float:
        """The size of the relation, on the scale of a correlation, less what chance would give."""
        by_chance = self.width(a) * self.width(b) / self.rows
        return _correlation_from(by_chance - self._information(a, b, given))

    def partial_correlation(self, a: str, b: str, given: Iterable[str]) -> float:
        """The size of the partial correlation of the two columns' own values, without their curves."""
        rest = self._features(given)
        of_a = self._main_features(a)
        of_b = self._main_features(b)

        def log_det(*features: Ints) -> float:
            return log_determinant(self.covariance, np.concatenate(features))

        return _correlation_from(log_det(rest) + log_det(rest, of_a, of_b) - log_det(rest, of_a) - log_det(rest, of_b))

    def _main_features(self, name: str) -> Ints:
        c = self.index[name]
        return np.asarray(self.starts[c] + np.arange(self.main_counts[c]))

    def z_score(self, a: str, b: str, given: Iterable[str]) -> float:
        """The evidence that `a` and `b` are related given the other columns.

        It is Wilks's statistic, turned into a normal deviate by the approximation of Wilson and Hilferty.
        """
        df = max(self.width(a) * self.width(b), 1)
        chi_squared = self.rows * self._information(a, b, given)
        variance = 2 / (9 * df)
        return (math.cbrt(chi_squared / df) - 1 + variance) / math.sqrt(variance)

    def unexplained(self, name: str, given: Iterable[str]) -> float:
        """Return the share of the column's variance that the `given` columns leave unexplained.

        For a category, it is a geometric mean over the column's features.
        """
        main_count = self.main_counts[self.index[name]]
        rest = self._features(given)
        both = np.concatenate((rest, self._main_features(name)))
        log_residual_variance = log_determinant(self.covariance, both) - log_determinant(self.covariance, rest)
        return math.exp(log_residual_variance / max(main_count, 1))

    def are_copies(self, a: str, b: str) -> bool:
        """Whether each of the two columns nearly determines the other."""
        if self.effect(a, b, ()) > _COPY:
            unexplained = max(self.unexplained(a, [b]), self.unexplained(b, [a]))
            return unexplained < 1 - _COPY**2
        return False

    def strongest(self, name: str, pool: Collection[str], most: int) -> list[str]:
        """Choose up to `most` columns of `pool`, one by one, by how much each adds in predicting `name`."""
        chosen: list[str] = []
        rest = sorted(pool)
        if len(rest) <= most:
            return rest
        while len(chosen) < most:
            best = max(rest, key=lambda other: self.z_score(other, name, chosen))
            chosen.append(best)
            rest.remove(best)
        return chosen

    def _log_determinant(self, names: frozenset[str]) -> float:
        return log_determinant(self.covariance, self._features(names))

    def _features(self, names: Iterable[str]) -> Ints:
        columns = sorted(self.index[name] for name in names)
        return features_of(self.starts, np.array(columns, np.int64))


def _correlation_from(log_unexplained: float) -> float:
    """Return r, given log(1 − r²). A positive argument counts as zero."""
    return math.sqrt(-math.expm1(min(log_unexplained, 0)))


class _Features(NamedTuple):
    terms: Floats  # uncorrelated, with variance 1, and 0 where a value is missing
    main_count: int  # how many of the terms stand for the column's value; the rest are curves
    # Each row's code, if the column has few values. Rare values share a code, and missing values have the last one.
    codes: Ints | None = None
    scores: Floats | None = None  # a number's normal scores, unless it is about normal itself
    negentropy: float = 0.0  # the log likelihood per row that is lost by modelling the values as normal


def _column_features(column: Column) -> _Features:
    """Return indicators of a category's commonest levels, or a number's value and polynomials in its rank."""
    present = ~np.isnan(column.values)
    levels, codes, counts = np.unique(column.values[present], return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return _Features(np.zeros((0, len(present)), np.float32), 0)
    shares = counts / counts.sum()

    def by_row(functions: Floats) -> Floats:
        """Make functions of the levels orthonormal, and evaluate them at each row."""
        kept = _orthonormal(functions, shares)
        features = np.zeros((len(kept), len(present)), np.float32)
        features[:, present] = kept[:, codes]
        return features

    table_codes = None
    if column.is_category or len(levels) <= _FEW_VALUES:
        commonest = np.argsort(-counts, kind="stable")[: min(len(levels) - 1, _MOST_LEVELS)]
        rare_code = len(commonest)
        code_of_level = np.full(len(levels), rare_code)
        code_of_level[commonest] = np.arange(len(commonest))
        table_codes = np.full(len(present), rare_code + 1, np.uint8)
        table_codes[present] = code_of_level[codes]
    if column.is_category:
        indicators = (np.arange(len(levels)) == commonest[:, None]) * 1.0
        terms = by_row(indicators)
        return _Features(terms, len(terms), table_codes)

    ranks = np.cumsum(shares) - shares / 2
    values = _standardised(levels - levels[0], shares)
    scores = _standardised(ndtri(ranks), shares)
    kurtosis = shares @ values**4
    if kurtosis > _LONG_TAILS:
        values = scores
    curves = legvander(2 * ranks - 1, _CURVES).T[1:]
    terms = by_row(np.vstack((values, curves)))
    negentropy = _negentropy(values, scores, ranks)
    if negentropy > _NEARLY_NORMAL:
        return _Features(terms, 1, table_codes, by_row(scores[None]), negentropy)
    return _Features(terms, 1, table_codes)


def _standardised(values: Floats, shares: Floats) -> Floats:
    """Give the `values` a mean of 0 and a variance of 1, where each occurs in its share of the rows."""
    scaled = values[None] / np.abs(values).max()
    return np.asarray(_orthonormal(scaled, shares)[0])


def _negentropy(values: Floats, scores: Floats, ranks: Floats) -> float:
    """Return the mean log slope of the normal `scores` against the `values`.

    That is the log of the Jacobian that makes their likelihoods comparable.
    """
    quantiles = np.searchsorted(ranks, np.linspace(0, 1, _KNOTS))
    knots = np.unique(quantiles.clip(max=len(ranks) - 1))
    slopes = np.diff(scores[knots]) / np.maximum(np.diff(values[knots]), 1e-12)
    return float(np.diff(ranks[knots]) @ np.log(slopes))


def _orthonormal(functions: Floats, shares: Floats) -> Floats:
    """Gram and Schmidt's basis of the centred functions, without those that earlier ones nearly span."""
    kept: list[Floats] = []
    for function in functions:
        rest = function - shares @ function
        variance = shares @ rest**2
        for other in kept:
            rest -= (shares @ (rest * other)) * other
        variance_left = shares @ rest**2
        if variance_left > _NEARLY_SPANNED * variance:
            kept.append(rest / math.sqrt(variance_left))
    return np.array(kept)


@kernel
def features_of(starts: Ints, columns: Ints) -> Ints:
    """Return the positions of all the features of the `columns`."""
    widths = starts[columns + 1] - starts[columns]
    features = np.empty(widths.sum(), np.int64)
    at = 0
    for c in columns:
        for feature in range(starts[c], starts[c + 1]):
            features[at] = feature
            at += 1
    return features


@kernel
def log_determinant(matrix: Floats, chosen: Ints) -> float:
    """Return the log of the absolute determinant of the `chosen` rows and columns, by Cholesky's method.

    That submatrix must be positive definite or negative definite.
    """
    size = len(chosen)
    total = 0.0
    sign = -1.0 if size and matrix[chosen[0], chosen[0]] < 0 else 1.0
    lower = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = sign * matrix[chosen[i], chosen[j]]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = rest / lower[j, j] if j < i else math.sqrt(max(rest, 1e-12))
        total += 2 * math.log(lower[i, i])
    return total
