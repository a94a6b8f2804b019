"""The size of each shape of dependence, on the scale of a correlation, with its standard error."""

from __future__ import annotations

import math

import numpy as np

from ...core import thin
from ...core.arrays import Floats
from ...core.results import PARTS
from .overlap import Overlap

_SAMPLE_PER_ROOT = 20  # rows from which fourth moments are taken


def sandwich_variance(overlap: Overlap, r: Floats) -> Floats:
    """The variance of each correlation `r` of two features, times the rows, whatever their tails."""
    rows = overlap.design.sample(_SAMPLE_PER_ROOT * math.sqrt(overlap.design.n))[0]
    x, y = (side.values[:, rows] for side in (overlap.x, overlap.y))
    x, y = (v / np.sqrt(np.einsum("fi,fi->f", v, v) / v.shape[1] + np.float32(1e-20))[:, None] for v in (x, y))
    x2, y2, n = x * x, y * y, x.shape[1]
    fourths = np.add.outer(np.einsum("fi,fi->f", x2, x2), np.einsum("fi,fi->f", y2, y2))
    mixed = thin.inner(x2 * x, y) + thin.inner(x, y2 * y)
    return np.asarray(np.maximum(thin.inner(x2, y2) * (1 + r * r / 2) - r * mixed + r * r / 4 * fourths, 0) / n)


def magnitude(square: Floats | float, variance: Floats | float) -> Floats:
    """The root of an estimated square, and as its standard error the step that one of the square would make."""
    root = np.sqrt(np.clip(square, 0, 1))
    return np.array([root, np.sqrt(root**2 + np.sqrt(variance)) - root])


def by_pair(overlap: Overlap, values: Floats) -> Floats:
    """The sum over each pair's features."""
    sums = np.add.reduceat(np.add.reduceat(values, overlap.x.first[:-1]), overlap.y.first[:-1], axis=1)
    return np.asarray(sums[overlap.left, overlap.right])


def parts_of(overlap: Overlap, r: Floats, se: Floats, regional: Floats, regional_se: Floats, shares: Floats) -> Floats:
    """(pairs, effect and error, parts), from the correlations on all rows, and in regions of these `shares`."""
    x, y = overlap.x, overlap.y
    (a, a_end, x_mains), (b, b_end, y_mains) = x.spans[overlap.left].T, y.spans[overlap.right].T
    parts, labelled = np.full((len(a), 2, len(PARTS)), np.nan), np.maximum(x_mains, y_mains) > 1
    x_anchor, y_anchor = (np.array([k for k, _ in side.anchors]) for side in (x, y))
    choices = (a + x_anchor[overlap.left], x_mains > 0), (a_end - 1, a_end - a > x_mains)
    for i, (f, x_has) in enumerate(choices):
        for j, (g, y_has) in enumerate(((b + y_anchor[overlap.right], y_mains > 0), (b_end - 1, b_end - b > y_mains))):
            has = x_has & y_has
            parts[has, :, i + 2 * j] = np.transpose([r[f[has], g[has]], se[f[has], g[has]]])
    cells, chance = np.outer(x.is_residual, y.is_residual), np.square(se)
    # As in Cramér's V. Indicators sum to a constant, so their squares count each thing a little more than once.
    again = x_mains / np.maximum(x_mains - 1, 1) * y_mains / np.maximum(y_mains - 1, 1)
    most = np.maximum(np.minimum(x_mains, y_mains) - 1, 1) * again

    def pooled(gaps: Floats, noise: Floats) -> Floats:
        """From squared correlations and their variances, with a first axis to sum over."""
        square, variance = (
            (gaps - noise).sum(axis=0),
            (4 * np.maximum(gaps - noise, 0) * noise + 2 * noise**2).sum(axis=0),
        )
        return magnitude(
            by_pair(overlap, cells * square) / most, by_pair(overlap, cells * variance) * again / most**2
        ).T

    parts[labelled, :, -1] = pooled((r * r)[None], chance[None])[labelled]
    weights = shares[:, None, None]
    parts[:, :, -2] = pooled(weights * np.square(regional - r), weights * np.square(regional_se) * (1 - weights))
    return parts
