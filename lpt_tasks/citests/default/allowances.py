"""What a raw cross-product must be scaled by before it is compared with its permutation distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...adjustment.design.design import Design
from ...core import thin
from ...core.arrays import Floats
from .features import Features

# A score is lowered by this many times the excess of its neighbours' score, which noise seldom takes past the slack.
_DISCOUNT, _SLACK = 1.5, 1.5
# Fits of models that the test can follow stay under this many degrees of freedom per root of the rows, for up to four
# numbers in Z. The share of it that both fits use is their df_share.
_AFFORDABLE = 2.8
# Simulations show a bias in proportion to the df_share, which is allowed for as extra variance. Past the knee it grows
# faster, and is taken off the score.
_DF_BIAS, _KNEE, _DF_DISCOUNT, _MOST_DISCOUNT = 0.65, 0.7, 3.5, 4.0
# A scale is harder to fit than a mean. Where Z moves both, this share of what was found may have been missed.
_UNSEEN_SCALE = 0.2


@dataclass(frozen=True)
class Allowances:
    """Each has an entry for every pair of features."""

    precision: Floats  # the permutations' standard deviation over the true one
    scales: Floats  # the same, less the discounts for what Z may still explain
    neighbours: Floats  # the score of x against y at the nearest rows; positive if it has the product's sign
    df_share: Floats

    @classmethod
    def of(cls, design: Design, x: Features, y: Features, scores: Floats) -> Allowances:
        """`scores` are the products over their standard deviations under permutation."""
        precision = _precision(design, x, y)
        if not design.untied_share:  # exact bins leave nothing of Z
            return cls(precision, precision, np.zeros_like(precision), np.zeros_like(precision))
        neighbours = _neighbour_scores(design, x, y) * precision * np.sign(scores)
        affordable = _AFFORDABLE * np.sqrt(design.n) * max(1, len(design.z.points) / 4)
        df_share = np.minimum.outer(x.complexity, y.complexity) / affordable
        discount = _DISCOUNT * np.maximum(neighbours - _SLACK, 0)
        discount += np.clip(_DF_DISCOUNT * (df_share - _KNEE), 0, _MOST_DISCOUNT)
        explained = np.sqrt(np.outer(np.maximum(x.explained, 0), np.maximum(y.explained, 0)))
        discount += _UNSEEN_SCALE * explained * np.sqrt(design.n * design.untied_share)
        size = np.maximum(np.abs(scores) * precision, _SLACK)
        kept = np.maximum(size - discount, _SLACK) / size / np.hypot(1, _DF_BIAS * np.minimum(df_share, _KNEE))
        return cls(precision, precision * kept, neighbours, df_share)


def _neighbour_scores(design: Design, x: Features, y: Features) -> Floats:
    """Dependence ties a row's X to its own Y only, while Z ties it to its neighbours' Y as well. 0 for sizes."""
    x_squares, y_squares = (f.sums[0, f.is_residual] * design.weights[0] for f in (x, y))
    variance = (x_squares @ y.nearby_squares.T + x.nearby_squares @ y_squares.T) / 2
    scores = np.zeros((len(x.values), len(y.values)))
    scores[np.ix_(x.is_residual, y.is_residual)] = thin.inner(y.nearby, x.values).T[x.is_residual] / np.sqrt(
        variance + 1e-20
    )
    return scores


def _precision(design: Design, x: Features, y: Features) -> Floats:
    """Permutations understate a product's variance in two known ways.

    Fits to the same rows leave both residuals in one subspace. And a row can be noisy, or missing, in both columns,
    which the modelled variances show.
    """
    permuted = (x.variance_sums / design.sample[1].astype(np.float32)) @ y.variance_sums.T
    together = np.maximum((x.variance @ y.variance.T + 1e-20) / (permuted + 1e-20), 1)[x.residual_of][:, y.residual_of]
    taken = np.minimum(np.minimum.outer(x.freedom, y.freedom) / (design.n - len(design.sizes)), 0.9)
    return np.asarray(np.sqrt((1 - taken) / together))
