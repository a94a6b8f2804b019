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

UNRELATED = 2.33  # the largest `relation` that looks like chance, at the level 0.01
_CURVES = 4  # polynomials in a number's rank, beside the number itself
_LEVELS = 12  # at most this many of a category's commonest levels get an indicator
_LONG_TAILS = 12.0  # past this kurtosis a few rows would decide a fit, and normal scores stand in for the values
_NOISE = 1e-5  # added to every variance, so that a copy or a sum of other columns leaves something to divide by
_KNOTS = 30  # the quantiles between which the slope of normal scores against values is measured
_FEW_VALUES = 6  # a number with at most this many values can be tabulated like a category
# A number whose negentropy is at most this, in nats per row, is so nearly normal that it needs no normal scores.
_NEARLY_NORMAL = 0.02
_COPY = 0.995  # two columns whose correlation exceeds this may be copies
_CHUNK = 4096  # rows that are multiplied at once


class Sketch:
    """The covariance matrix of all the columns' features.

    Column c has the features `starts[c]` to `starts[c + 1]`. The first `mains[c]` of them are its main features, which
    stand for its value, and the rest are curves.

    `scales[c]` lists the ways to represent the column as a response: by its main features, and perhaps by its normal
    scores. Each comes with a handicap, in nats per row, that makes their likelihoods comparable.
    """

    def __init__(self, columns: Mapping[str, Column], rows: Ints) -> None:
        self.names = sorted(columns)
        self.index = {name: c for c, name in enumerate(self.names)}
        self.rows = len(rows)
        features = [_features(columns[name].take(rows)) for name in self.names]
        self.starts = np.cumsum([0, *(len(each.terms) for each in features)])
        self.mains = np.array([each.mains for each in features])
        self.codes = {c: each.codes for c, each in enumerate(features) if each.codes is not None}
        blocks, self.scales = [each.terms for each in features], list[list[tuple[Ints, float]]]()
        for first, each in zip(self.starts, features, strict=False):
            self.scales.append([(first + np.arange(each.mains), each.negentropy)])
            if each.scores is not None:
                self.scales[-1].append((np.array([sum(map(len, blocks))]), 0.0))
                blocks.append(each.scores)
        self.covariance = _NOISE * np.eye(sum(map(len, blocks)))
        for start in range(0, self.rows, _CHUNK):
            chunk = np.vstack([values[:, start : start + _CHUNK] for values in blocks], dtype=np.float64)
            self.covariance += chunk @ chunk.T / self.rows
        self._entropy = lru_cache(maxsize=200_000)(self._log_determinant)

    def width(self, name: str) -> int:
        c = self.index[name]
        return int(self.starts[c + 1] - self.starts[c])

    def _information(self, a: str, b: str, given: Iterable[str]) -> float:
        rest, entropy = frozenset(given), self._entropy
        return max(entropy(rest | {a}) + entropy(rest | {b}) - entropy(rest) - entropy(rest | {a, b}), 0.0)

    def effect(self, a: str, b: str, given: Iterable[str]) -> float:
        """The size of the relation, on the scale of a correlation, less what chance would give."""
        return math.sqrt(
            -math.expm1(min(self.width(a) * self.width(b) / self.rows - self._information(a, b, given), 0))
        )

    def plain_effect(self, a: str, b: str, given: Iterable[str]) -> float:
        """The size of the partial correlation of the two columns' own values, without their curves."""
        rest, (first, second) = self._features(given), (self._mains(name) for name in (a, b))
        sets = (rest, first), (rest, second), (rest,), (rest, first, second)
        with_a, with_b, neither, both = (log_determinant(self.covariance, np.concatenate(each)) for each in sets)
        return math.sqrt(-math.expm1(min(neither + both - with_a - with_b, 0)))

    def _mains(self, name: str) -> Ints:
        c = self.index[name]
        return np.asarray(self.starts[c] + np.arange(self.mains[c]))

    def relation(self, a: str, b: str, given: Iterable[str]) -> float:
        """The evidence that `a` and `b` are related given the other columns, as a z-score.

        It is Wilks's statistic, turned into a normal deviate by the approximation of Wilson and Hilferty.
        """
        terms = max(self.width(a) * self.width(b), 1)
        spread = 2 / (9 * terms)
        return (math.cbrt(self.rows * self._information(a, b, given) / terms) - 1 + spread) / math.sqrt(spread)

    def unexplained(self, name: str, given: Iterable[str]) -> float:
        """Return the share of the column's variance that the `given` columns leave unexplained.

        For a category, it is a geometric mean over the column's features.
        """
        c, rest = self.index[name], self._features(given)
        both = np.concatenate((rest, self._mains(name)))
        return math.exp(
            (log_determinant(self.covariance, both) - log_determinant(self.covariance, rest)) / max(self.mains[c], 1)
        )

    def are_copies(self, a: str, b: str) -> bool:
        """Whether each of the two columns nearly determines the other."""
        return self.effect(a, b, ()) > _COPY and max(self.unexplained(a, [b]), self.unexplained(b, [a])) < 1 - _COPY**2

    def strongest(self, name: str, pool: Collection[str], most: int) -> list[str]:
        """Choose at `most` so many columns of `pool`, one by one, by how much each adds in predicting `name`."""
        chosen, rest = list[str](), sorted(pool)
        if len(rest) <= most:
            return rest
        while len(chosen) < most:
            chosen.append(max(rest, key=lambda other: self.relation(other, name, chosen)))
            rest.remove(chosen[-1])
        return chosen

    def _log_determinant(self, names: frozenset[str]) -> float:
        return log_determinant(self.covariance, self._features(names))

    def _features(self, names: Iterable[str]) -> Ints:
        return features_of(self.starts, np.array(sorted(map(self.index.__getitem__, names)), np.int64))


class _Features(NamedTuple):
    terms: Floats  # uncorrelated, with variance 1, and 0 where a value is missing
    mains: int
    # Each row's code, if the column has few values. Rare values share a code, and missing values have the last one.
    codes: Ints | None = None
    scores: Floats | None = None  # a number's normal scores, unless it is about normal itself
    negentropy: float = 0.0  # the log likelihood per row that is lost by modelling the values as normal


def _features(column: Column) -> _Features:
    present = ~np.isnan(column.values)
    levels, codes, counts = np.unique(column.values[present], return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return _Features(np.zeros((0, len(present)), np.float32), 0)
    shares = counts / counts.sum()

    def by_row(functions: Floats) -> Floats:
        kept = _orthonormal(functions, shares)
        features = np.zeros((len(kept), len(present)), np.float32)
        features[:, present] = kept[:, codes]
        return features

    table = None
    if column.is_category or len(levels) <= _FEW_VALUES:
        common = np.argsort(-counts, kind="stable")[: min(len(levels) - 1, _LEVELS)]
        of_level, table = np.full(len(levels), len(common)), np.full(len(present), len(common) + 1, np.uint8)
        of_level[common] = np.arange(len(common))
        table[present] = of_level[codes]
    if column.is_category:
        terms = by_row((np.arange(len(levels)) == common[:, None]) * 1.0)
        return _Features(terms, len(terms), table)
    ranks = np.cumsum(shares) - shares / 2
    values, scores = (_orthonormal(v[None] / np.abs(v).max(), shares)[0] for v in (levels - levels[0], ndtri(ranks)))
    if shares @ values**4 > _LONG_TAILS:
        values = scores
    terms = by_row(np.vstack((values, legvander(2 * ranks - 1, _CURVES).T[1:])))
    # The mean log slope of the scores against the values is the Jacobian that makes their likelihoods comparable.
    knots = np.unique(np.searchsorted(ranks, np.linspace(0, 1, _KNOTS)).clip(max=len(ranks) - 1))
    slopes = np.diff(scores[knots]) / np.maximum(np.diff(values[knots]), 1e-12)
    negentropy = float(np.diff(ranks[knots]) @ np.log(slopes))
    return _Features(terms, 1, table, *((by_row(scores[None]), negentropy) if negentropy > _NEARLY_NORMAL else ()))


def _orthonormal(functions: Floats, shares: Floats) -> Floats:
    """Gram and Schmidt's basis of the centred functions, without those that earlier ones nearly span."""
    kept: list[Floats] = []
    for function in functions:
        rest = function - shares @ function
        variance = shares @ rest**2
        for other in kept:
            rest -= (shares @ (rest * other)) * other
        if (left := shares @ rest**2) > 1e-3 * variance:
            kept.append(rest / math.sqrt(left))
    return np.array(kept)


@kernel
def features_of(starts: Ints, columns: Ints) -> Ints:
    features, at = np.empty((starts[columns + 1] - starts[columns]).sum(), np.int64), 0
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
    size, total = len(chosen), 0.0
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
