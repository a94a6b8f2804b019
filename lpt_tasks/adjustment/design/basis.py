"""Smooth functions of Z, shared by every column that is adjusted for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple, cast

import numpy as np

from ...core import thin
from ...core.arrays import Bools, Floats, Ints
from ...core.codes import cross
from ...core.jit import kernel
from ...core.threads import in_threads
from .cells import Cells
from .confounders import Confounders

_CHUNK = 2048  # rows that are built at once, so that they stay in the cache
# The centres of the radial bumps are spread over coordinates whose tails are squeezed, which puts more bumps where the
# rows are dense. A larger value squeezes less. With more rows the tails matter more, so the squeeze eases.
_SQUEEZE = 3
_UNSHRUNK = 300.0  # a prior so wide that no penalty touches the linear terms
# Up to this number of rows, Gram matrices are cheap enough in double precision.
_PRECISE_ROWS = 1000
# The basis grows with the number of rows up to this many. Beyond that it shrinks slowly, because the bins become
# narrower and remove more of Z by themselves.
_LARGEST_AT = 100_000
# A factor gets slopes by level only if the levels that would get them hold at least this share of the rows.
_LEAST_COVERAGE = 0.5
# The cells of the crossed factors get their own intercepts and slopes if they average more than this many rows.
_ROWS_PER_CELL = 10
# The bins' means are kept for at most this many bins, evenly spaced.
_SAMPLED_BINS = 500
# Bumps along an axis are placed within this many standard deviations of its mean.
_BUMP_RANGE = 3.2


@dataclass(frozen=True)
class _FunctionSet:
    """Functions of one kind. `prior` is their scale in the ridge penalty: a larger one is shrunk less."""

    size: int
    prior: float
    evaluate: Callable[[slice], Floats]  # (size, rows)
    approximate: bool = True  # False for functions that express an effect exactly, as a level's indicator does.


class _Penalties(NamedTuple):
    """What the ridge penalty needs to know of the functions. `prior` and `approximate` are as in `_FunctionSet`."""

    linear: int  # the number of linear terms, which come first
    prior: Floats
    approximate: Bools


class Basis:
    """The regressors for Z. `matrix` has a column for each function, centred within each cell.

    The first `linear` columns are the coordinates of Z themselves.
    """

    def __init__(self, matrix: Floats, penalties: _Penalties, cells: Cells, bins: Cells, threads: int = 1) -> None:
        """`matrix` is centred in place."""
        n = len(matrix)
        self.matrix, self.cells, self._penalties = matrix, cells, penalties
        self.linear, self.prior, self.approximate = penalties
        cells.centre_columns(self.matrix)
        self._in_double_precision = n <= _PRECISE_ROWS
        # `jitter` is added to the Gram matrix's diagonal, as a share of it, so that rounding errors cannot make the
        # matrix too small in any direction.
        self.jitter = 1e-7 if self._in_double_precision else max(2e-5 * math.sqrt(400 / n), 1e-6)
        self.gram = self._gram(self.matrix, threads)
        # Bins are centred anyway, so only the part of a fit that varies inside them costs degrees of freedom.
        # `bin_means` is scaled so that its own Gram matrix estimates the part of `gram` that lies between bins.
        sample = slice(None, None, 1 + bins.count // _SAMPLED_BINS)
        means = bins.sums(self.matrix)[sample] / np.sqrt(np.diff(bins.starts)[sample, None])
        self.bin_means = (means * math.sqrt(bins.count / len(means))).astype(np.float32)

    @classmethod
    def of(cls, z: Confounders, cells: Cells, bins: Cells, threads: int = 1) -> Basis:
        function_sets = [each for each in _function_sets(z) if each.size]
        sizes = [each.size for each in function_sets]
        matrix = np.empty((len(z.strata), sum(sizes)), np.float32)

        def fill(rows: slice) -> None:
            matrix[rows] = np.concatenate([each.evaluate(rows) for each in function_sets]).T

        _by_chunks(fill, len(matrix), threads)
        prior = np.repeat([each.prior for each in function_sets], sizes)
        approximate = np.repeat([each.approximate for each in function_sets], sizes)
        return cls(matrix, _Penalties(len(z.points), prior, approximate), cells, bins, threads)

    def take(self, rows: Ints, cells: Cells, bins: Cells) -> Basis:
        """Return this basis restricted to `rows`, whose cells and bins are `cells` and `bins`."""
        return Basis(self.matrix[rows], self._penalties, cells, bins)

    def products(self, targets: Floats) -> Floats:
        """Return the inner product of each row of `targets` with each function of the basis."""
        return thin.inner(targets, self.matrix.T)

    def combinations(self, coefficients: Floats) -> list[Floats]:
        """Return a linear combination of the basis for each row of `coefficients`. Rows of zeros cost no product."""
        used = coefficients.any(axis=1)
        functions = iter(thin.linear_combinations(coefficients[used], self.matrix.T))
        return [next(functions) if use else np.zeros(len(self.matrix), np.float32) for use in np.asarray(used)]

    def gram_without(self, missing: Bools) -> Floats:
        """Return the Gram matrix of the rows that are not `missing`, centred again within their cells.

        It is downdated from the full matrix, so the time is proportional to the number of missing rows.
        """
        cell_of_row = self.cells.of_rows()
        rows, cell = self.matrix[missing], cell_of_row[missing]
        sums = Cells(np.arange(len(rows) + 1), cell).sums(rows)
        rows_left = np.bincount(cell_of_row)[: len(sums)] - np.bincount(cell)
        sums /= np.sqrt(np.maximum(rows_left, 1))[:, None]
        return np.asarray(self.gram - self._gram(rows) - sums.T @ sums)

    def _gram(self, matrix: Floats, threads: int = 1) -> Floats:
        def product(rows: slice) -> Floats:
            chunk = matrix[rows].astype(np.float64) if self._in_double_precision else matrix[rows]
            return np.asarray(chunk.T @ chunk)

        size = matrix.shape[1]
        return sum(_by_chunks(product, len(matrix), threads), np.zeros((size, size)))


def smooth_functions(z: Confounders) -> Floats:
    """Return the basis with a row for each function, times its prior scale, for a fit with its own row weights."""
    functions = [z.points[:0]]
    if z.free or z.additive:
        functions += [each.prior * each.evaluate(slice(None)) for each in _function_sets(z) if each.size]
    return np.vstack(functions)


def _by_chunks[T](work: Callable[[slice], T], n: int, threads: int) -> list[T]:
    chunks = [slice(start, start + _CHUNK) for start in range(0, n, _CHUNK)]
    return in_threads(work, chunks, threads if len(chunks) >= 2 * threads else 1)


def _function_sets(z: Confounders) -> Iterator[_FunctionSet]:
    """Yield the basis in sets: linear terms, logarithms, monomials, bumps, and effects of factor levels."""
    d, n = z.points.shape
    points, raw = z.points.astype(np.float32), z.raw.astype(np.float32)
    rescaled = [j for j in range(d) if not np.array_equal(points[j], raw[j])]
    # The numbers of bumps are proportional to about n^(1/5), up to `_LARGEST_AT` rows. `growth` is 1 at 500 rows.
    effective_rows = min(n, _LARGEST_AT * math.sqrt(_LARGEST_AT / n))
    growth = max(effective_rows / 500, 0.1) ** 0.2
    yield _FunctionSet(size=d, prior=_UNSHRUNK, evaluate=lambda rows: points[:, rows], approximate=False)
    yield _FunctionSet(size=len(rescaled), prior=3.0, evaluate=lambda rows: raw[rescaled, rows])
    logs = z.logs.astype(np.float32)
    yield _FunctionSet(size=len(logs), prior=3.0, evaluate=lambda rows: logs[:, rows])
    yield _monomials(points, degree=2, prior=0.5, limit=min(n // 3, 350))
    yield _monomials(points, degree=3, prior=0.08, limit=min(n // 12, 56))
    if rescaled:
        yield _monomials(raw, degree=2, prior=0.1, limit=21)
    for j in z.free:
        most_per_axis = max(4, min(n / 2, 64) / len(z.free))
        yield _bumps(points[j], count=int(min(8 * growth, z.distinct[j], most_per_axis)))
    if d > 1 and z.free:
        squeezed = z.points / np.sqrt(1 + np.square(z.points) / (_SQUEEZE * growth**3))
        yield _radial_bumps(squeezed, count=int(min(40 * growth**1.15, n / 2)))

    # Intercepts and slopes for the levels of each factor, and for the cells of all the factors crossed.
    ones = np.ones((1, n), np.float32)
    cells = reduce(cross, z.additive, z.strata)
    has_several_factors = len(z.factors) + len(z.additive) > 1
    crossed = [cells] if has_several_factors and _ROWS_PER_CELL * cells.max() < n else []
    yield from _by_levels(z.additive, ones, prior=3.0, limit=min(n // 3, 300))
    if z.additive:
        yield from _by_levels(crossed, ones, prior=1.0, limit=60)
    if z.free:
        yield from _by_levels([*z.factors, *z.additive, *crossed], points[z.free], prior=0.7, limit=min(n // 5, 120))


def _monomials(points: Floats, degree: int, prior: float, limit: int) -> _FunctionSet:
    """Return all monomials of one degree.

    If there are more than `limit`, only the pure powers are returned, or nothing if those also exceed `limit`.
    """
    d = len(points)
    # Each row of `axes` lists the axes that one monomial multiplies.
    if math.comb(d + degree - 1, degree) <= limit:
        axes = np.array(list(combinations_with_replacement(range(d), degree)))
    else:
        powers = d if d <= limit else 0
        axes = np.repeat(np.arange(powers), degree).reshape(-1, degree)
    return _FunctionSet(len(axes), prior, lambda rows: points[:, rows][axes.T].prod(axis=0))


def _gaussian(exponent: Floats) -> Floats:
    # The floor avoids subnormal numbers, which make matrix products very slow.
    return np.exp(np.maximum(exponent, np.float32(-20), out=exponent), out=exponent)


def _bumps(values: Floats, count: int) -> _FunctionSet:
    """Gaussian bumps along one axis, as wide as they are far apart."""
    smallest, largest = cast(float, values.min()), cast(float, values.max())  # they stay in single precision
    low, high = max(smallest, -_BUMP_RANGE), min(largest, _BUMP_RANGE)
    width = np.float32(max(high - low, 0.1) / max(count - 1, 1) * 1.4)
    centres = (np.linspace(low, high, count, dtype=np.float32) / width)[:, None]
    return _FunctionSet(
        size=count, prior=1.5, evaluate=lambda rows: _gaussian(-np.square(values[rows] / width - centres))
    )


def _radial_bumps(points: Floats, count: int) -> _FunctionSet:
    """Gaussian bumps in all axes at once, around centres that cover the data evenly."""
    # Sample the candidate centres by a hash of their coordinates. Within a bin the rows keep the table's order, so a
    # sample by position would depend on that order.
    hashes = np.abs(np.linspace(997, 1409, len(points)) @ points) % 1
    share = 6 * count / len(hashes)  # about six candidates for each centre
    is_worth_sampling = share < 0.5 and (hashes < share).sum() >= count
    candidates = points[:, hashes < share] if is_worth_sampling else points
    centres, radius = _spread_out(np.ascontiguousarray(candidates, dtype=np.float64), count)
    points = points.astype(np.float32)
    scale = np.float32(1 / max(2.2 * radius, 0.1))
    scaled = (centres * scale).astype(np.float32)
    offsets = np.square(scaled).sum(axis=1, keepdims=True)

    def evaluate(rows: slice) -> Floats:
        chunk = points[:, rows] * scale
        # Minus the squared distance from a centre c to a point p is 2 c·p - |c|² - |p|².
        return _gaussian(2 * scaled @ chunk - offsets - np.square(chunk).sum(axis=0))

    return _FunctionSet(size=len(centres), prior=1.0, evaluate=evaluate)


@kernel
def _spread_out(points: Floats, count: int) -> tuple[Floats, float]:
    """Farthest-point sampling. Returns the centres, and the distance of the farthest point from any."""
    d, n = points.shape
    centres = np.zeros((count, d))
    nearest = np.full(n, np.inf)  # each point's squared distance from the nearest centre so far
    distance = np.empty(n)
    farthest = 0
    for c in range(count):
        distance[:] = 0.0
        for axis in range(d):
            centre = points[axis, farthest] if c else 0.0
            centres[c, axis] = centre
            for i in range(n):
                distance[i] += (points[axis, i] - centre) ** 2
        for i in range(n):
            nearest[i] = min(nearest[i], distance[i])
        farthest = int(np.argmax(nearest))
    return centres, math.sqrt(nearest[farthest])


def _by_levels(factors: list[Ints], functions: Floats, prior: float, limit: int) -> Iterator[_FunctionSet]:
    """Yield, for each factor, the products of `functions` with the indicators of its largest levels.

    At most `limit` products are made in all. Factors with fewer levels are served first.
    """
    for codes in sorted(factors, key=lambda codes: int(codes.max())):
        counts = np.bincount(codes)
        large_enough = np.count_nonzero(counts > len(functions))
        level_count = min(limit // len(functions), large_enough)
        levels = np.argsort(-counts, kind="stable")[:level_count]
        if len(functions) == 1 or counts[levels].sum() >= _LEAST_COVERAGE * len(codes):
            limit -= len(levels) * len(functions)
            yield _by_level(codes, levels, functions, prior)


def _by_level(codes: Ints, levels: Ints, functions: Floats, prior: float) -> _FunctionSet:
    size = len(levels) * len(functions)

    def evaluate(rows: slice) -> Floats:
        indicators = codes[rows] == levels[:, None]
        products: Floats = indicators[:, None] * functions[:, rows]
        return products.reshape(size, -1)

    return _FunctionSet(size, prior, evaluate, approximate=False)
