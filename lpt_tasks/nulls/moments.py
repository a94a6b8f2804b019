"""Approximate p-values from a gamma distribution with the first three cumulants of the permutation distribution."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .shuffles import all_orders, repeated
from .statistic import TILE_ENTRIES, Null, Statistic, extreme_range

# All orders of a bin of up to LARGEST_ENUMERATED rows are enumerated (720 at most). The cumulants of a larger bin come
# from SAMPLED_ORDERS random orders.
LARGEST_ENUMERATED, SAMPLED_ORDERS = 6, 4096
# The most pairs of an X and a Y column. The covariance matrix of this many products takes 32 MB.
MAX_WIDTH = 2000
# Below this skewness, the gamma distribution is the normal for every purpose and its shape parameter overflows.
NEGLIGIBLE_SKEW = 1e-5


def moments(statistic: Statistic, alternative: str, rng: np.random.Generator) -> Null:
    if statistic.bilinear:
        mean, variance, third = _linear(statistic) if statistic.signed else _squared_length(statistic)
    else:
        mean, variance, third = _bin_by_bin(statistic, rng)
    sd = math.sqrt(variance)
    if sd <= statistic.tolerance:
        return Null(1.0, "moments", mean, sd)
    low, high = extreme_range(statistic.observed, alternative, statistic.tolerance)
    skew = third / sd**3
    above = _upper_tail((high - mean) / sd, skew)
    below = _upper_tail((mean - low) / sd, -skew)
    return Null(above + below, "moments", mean, sd)


def _upper_tail(score: float, skew: float) -> float:
    """Return the upper tail probability of a standardised gamma distribution with this skewness.

    With a negative skewness that tail would end abruptly, so the normal tail, which is more cautious, is used instead.
    """
    from scipy.special import gammaincc, ndtr

    if skew < NEGLIGIBLE_SKEW:
        return float(ndtr(-score))
    shape = 4 / skew**2
    return float(gammaincc(shape, max(shape + score * math.sqrt(shape), 0)))


def _linear(statistic: Statistic) -> Floats:
    """Return the first three cumulants of the sum of x[order[i]] y[i].

    A bin of m rows contributes 0, Σx² Σy² / (m - 1) and m Σx³ Σy³ / ((m - 1)(m - 2)).
    """
    x, y = statistic.x[:, 0], statistic.y[:, 0]
    sums, m = statistic.layout.sums, statistic.layout.sizes
    variances = sums(x * x) * sums(y * y) / (m - 1)
    # The cubes in a bin of two rows sum to 0, so its divisor only has to be nonzero.
    thirds = sums(x * x * x) * sums(y * y * y) * m / (m - 1) / np.maximum(m - 2, 1)
    return np.array([0, variances.sum(), thirds.sum()])


def _squared_length(statistic: Statistic) -> Floats:
    """Return the first three cumulants of the squared length of the vector of sums, taken as normal.

    With the exact covariance matrix C under permutation, they are tr C, 2 tr C² and 8 tr C³.
    """
    if statistic.width > MAX_WIDTH:
        raise InputError(f"The method 'moments' takes up to {MAX_WIDTH:,} pairs of columns; use 'monte-carlo'.")
    p, q = statistic.x.shape[1], statistic.y.shape[1]
    matrix = np.zeros((p * p, q * q))
    for tile in statistic.layout.tiles:
        for piece in tile.pieces(TILE_ENTRIES // max(p, q) ** 2):
            sides = (piece.of(statistic.x), piece.of(statistic.y))
            x_scatter, y_scatter = ((side.mT @ side).reshape(piece.count, -1) for side in sides)
            matrix += x_scatter.T @ y_scatter / (tile.size - 1)
    eigenvalues = np.linalg.eigvalsh(matrix.reshape(p, p, q, q).transpose(0, 2, 1, 3).reshape(p * q, p * q))
    return np.array([eigenvalues.sum(), 2 * (eigenvalues**2).sum(), 8 * (eigenvalues**3).sum()])


def _bin_by_bin(statistic: Statistic, rng: np.random.Generator) -> Floats:
    """Return the first three cumulants of any statistic, from all orders or a sample of the orders of each bin."""
    cumulants = np.zeros(3)
    for tile in statistic.layout.tiles:
        if tile.size <= LARGEST_ENUMERATED:
            orders = all_orders(tile.size)
            pieces = tile.pieces(statistic.bins_at_once(*orders.shape))
            batches: Iterable[Floats] = (statistic.terms(piece, repeated(orders, piece.count)) for piece in pieces)
        else:
            batches = statistic.random_terms(tile, SAMPLED_ORDERS, rng)
        for terms in batches:
            means = terms.mean(axis=2, keepdims=True)
            gaps = terms - means
            variance = (gaps * gaps).mean(axis=2).sum()
            third = (gaps * gaps * gaps).mean(axis=2).sum()
            cumulants += means.sum(), variance, third
    return cumulants
