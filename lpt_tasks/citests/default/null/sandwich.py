"""The variance of a correlation between independent rows, whatever their tails."""

from __future__ import annotations

import math

import numpy as np

from ....core import thin
from ....core.arrays import Floats
from ..score.terms import Terms

_SAMPLE_PER_ROOT = 20  # fourth moments are taken from a sample of about this many times √n rows
_MOST_ROWS = 60_000  # the limit on the sample where it cannot be made of whole bins
_CHUNK = 4096  # the powers of the features are computed for this many rows at a time


def sandwich_variance(terms: Terms, r: Floats) -> Floats:
    """The mean square of a row's influence on each term's correlation `r`.

    For standardised x and y, that influence is xy - r (x² + y²) / 2.
    """
    design = terms.x.design
    rows = design.sample(_SAMPLE_PER_ROOT * math.sqrt(design.n))[0]
    if isinstance(rows, slice):  # no sample of whole bins was taken, so thin the rows evenly
        rows = slice(None, None, 1 + design.n // _MOST_ROWS)
    xs, ys = (np.ascontiguousarray(side.values[:, rows]) for side in (terms.x, terms.y))
    n = xs.shape[1]
    x_scale, y_scale = _inverse_sd(xs), _inverse_sd(ys)
    x_fourths, y_fourths = np.zeros(len(xs)), np.zeros(len(ys))
    squares, mixed = np.zeros((2, len(xs), len(ys)))  # the sums of x²y², and of x³y + xy³
    for start in range(0, n, _CHUNK):
        x = xs[:, start : start + _CHUNK] * x_scale
        y = ys[:, start : start + _CHUNK] * y_scale
        x2, y2 = x * x, y * y
        x_fourths += np.einsum("fi,fi->f", x2, x2)
        y_fourths += np.einsum("fi,fi->f", y2, y2)
        squares += thin.inner(x2, y2)
        mixed += thin.inner(x2 * x, y) + thin.inner(x, y2 * y)
    a, b = terms.a, terms.b
    total = squares[a, b] * (1 + r * r / 2) - r * mixed[a, b] + r * r / 4 * (x_fourths[a] + y_fourths[b])
    return np.asarray(np.maximum(total, 0) / n)


def _inverse_sd(features: Floats) -> Floats:
    """Return one over the standard deviation of each centred feature, as a column."""
    variances = np.einsum("fi,fi->f", features, features) / features.shape[1]
    return np.asarray(1 / np.sqrt(variances + np.float32(1e-20))[:, None])
