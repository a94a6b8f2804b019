"""Finite-sample bounds on the Type I error, given Z (the paper's Theorems 1 and 2, and appendix A.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from ..binning.labels import LEFT_OUT, read_labels
from ..core.arrays import Floats
from ..core.errors import InputError
from ..nulls.layout import Layout
from ..settings.base import Settings
from ..statistics.covariance import concentration
from .inputs import read_numbers

# Measuring a bin's diameter takes size² steps. Above this size, the diagonal of the bin's bounding box is used instead,
# which is an upper bound on the diameter.
LARGEST_MEASURED = 1000


class _Assumptions(Settings):
    smoothness: NonNegativeFloat | tuple[NonNegativeFloat, NonNegativeFloat]
    metric: Literal["tv", "hellinger"]
    alpha: float = Field(gt=0, lt=1)
    epsilon: NonNegativeFloat | None


@dataclass(frozen=True)
class TypeOneBounds:
    """Bounds on P(p ≤ alpha | Z) under the null. They hold together, and 1 means that a bound says nothing."""

    general: float  # Theorem 1, for any bin-symmetric statistic: α + δ
    linear: float | None  # Theorem 2, for a sum over bins: α + 2 sqrt(ε δ); None without ε
    hellinger: float  # appendix A.1, for any bin-symmetric statistic
    delta: float  # δ


def type_one_bounds(
    z: Any,
    bins: Any,
    smoothness: float | tuple[float, float],
    *,
    metric: Literal["tv", "hellinger"] = "tv",
    alpha: float = 0.05,
    epsilon: float | None = None,
) -> TypeOneBounds:
    """Bound the Type I error, given `z`, of a test that permutes within `bins`.

    The bounds assume that, from one z to another, the distributions of X and of Y move by at most `smoothness` times
    the Euclidean distance between the two.

    Parameters
    ----------
    z
        One numeric column or several, in the units to which `smoothness` refers. Incomplete rows are left out.
    bins
        A label for each row, such as `make_bins` returns. A missing label or -1 leaves its row out.
    smoothness
        The Lipschitz constant of both conditional distributions, or a pair of constants: X's and Y's.
    metric
        The distance between distributions to which `smoothness` refers: "tv" for total variation, or "hellinger".
    alpha
        The level of the test.
    epsilon
        The ε of Theorem 2, which the function `epsilon` estimates. Without it there is no `linear` bound.

    Returns
    -------
    TypeOneBounds
        Three bounds on P(p ≤ alpha | Z) under the null, each at most 1. `general` is α + δ, where δ is the field
        `delta`, and `hellinger` is its counterpart in Hellinger distance. Both hold for any bin-symmetric statistic.
        `linear` is α + 2 sqrt(ε δ), and holds for the one-sided test of a sum over bins.

    References
    ----------
    Chen, Hore and Barber, Theorem 1 (section 3.1), Theorem 2 (section 3.2) and appendix A.1.

    Examples
    --------
    >>> round(type_one_bounds([0.0, 0.1, 0.5, 0.6], [0, 0, 1, 1], smoothness=1).general, 2)
    0.13
    """
    assumed = _Assumptions.checked(smoothness=smoothness, metric=metric, alpha=alpha, epsilon=epsilon)
    (points,), complete = read_numbers(z=z)
    layout = Layout(np.where(complete, read_labels(bins, len(points)), LEFT_OUT))
    points = points.reshape(len(points), -1)[layout.rows]
    diameters_by_tile = [_diameters(tile.of(points)) for tile in layout.tiles]
    diameters = np.concatenate([np.empty(0), *diameters_by_tile])
    # For each bin, how far apart two distributions of X (first column) and of Y (second column) can be.
    lipschitz_constants = np.broadcast_to(assumed.smoothness, 2)
    distances = np.minimum(np.outer(diameters, lipschitz_constants), 1)
    # H² ≤ TV ≤ H sqrt(2 - H²) turns an assumption on one distance into one on the other.
    if metric == "tv":
        tv = squared_hellinger = distances
    else:
        tv = distances * np.sqrt(2 - distances**2)
        squared_hellinger = distances**2
    delta = 4 * float((layout.sizes - 1) @ tv.prod(axis=1))
    return TypeOneBounds(
        general=min(assumed.alpha + delta, 1),
        linear=None if assumed.epsilon is None else min(assumed.alpha + 2 * math.sqrt(assumed.epsilon * delta), 1),
        hellinger=min(assumed.alpha + math.sqrt(8 * layout.sizes @ squared_hellinger.prod(axis=1)), 1),
        delta=delta,
    )


def epsilon(x: Any, y: Any, bins: Any) -> float:
    """Estimate Theorem 2's ε for the covariance statistic: max range of a bin's term / sqrt(Σ variances).

    The theorem has the expectation of this ratio given Z. For K bets without ties, ε is 2 / sqrt(K).

    Parameters
    ----------
    x
        One numeric column or several. Rows in which `x` or `y` is missing are left out.
    y
        As for `x`.
    bins
        A label for each row, such as `make_bins` returns. A missing label or -1 leaves its row out.

    Returns
    -------
    float
        The ratio in this sample, to pass to `type_one_bounds`. It is small if no single bin can dominate the statistic.
        With several columns, it is the largest over the pairs of a column of `x` and a column of `y`.

    References
    ----------
    Chen, Hore and Barber, Theorem 2 (section 3.2).

    Examples
    --------
    >>> round(epsilon([0, 1] * 4, [1, 0] * 4, bins=[0, 0, 1, 1, 2, 2, 3, 3]), 2)
    1.0
    """
    (x, y), complete = read_numbers(x=x, y=y)
    labels = np.where(complete, read_labels(bins, len(x)), LEFT_OUT)
    ratio = concentration(x, y, labels)
    if math.isinf(ratio):
        raise InputError("There is no bin in which both x and y vary, so epsilon is undefined.")
    return ratio


def _diameters(bins: Floats) -> Floats:
    """Return the diameters of bins given as (bins, rows, columns). `hypot` avoids overflow and underflow."""
    if bins.shape[2] == 1 or bins.shape[1] > LARGEST_MEASURED:
        return np.asarray(np.hypot.reduce(np.ptp(bins, axis=1), axis=1))
    longest = np.zeros(len(bins))
    for row in range(1, bins.shape[1]):
        farthest_earlier_row = np.hypot.reduce(bins[:, :row] - bins[:, row, None], axis=2).max(axis=1)
        longest = np.maximum(longest, farthest_earlier_row)
    return longest
