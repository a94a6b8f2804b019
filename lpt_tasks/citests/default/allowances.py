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
# A shape that takes more degrees of freedom per root of the rows than this is not followed closely. Simulations show
# a bias of about one in the score for each further one.
_AFFORDABLE = 2.0
# No allowance exceeds this correlation. Neighbours also agree where rows are near copies, or follow each other in time.
_MOST = 0.12


@dataclass(frozen=True)
class Allowances:
    """Each has an entry for every pair of features."""

    precision: Floats  # the permutations' standard deviation over the true one
    neighbours: Floats  # the score of x against y at the nearest rows; positive if it has the product's sign
    bias: Floats  # how much of the score Z may still explain
    scores: Floats  # before that is taken off, and without their sign
    scales: Floats  # what a product is multiplied by, to allow for all this

    @classmethod
    def of(cls, design: Design, x: Features, y: Features, scores: Floats) -> Allowances:
        """`scores` are the products over their standard deviations under permutation."""
        precision = _precision(design, x, y)
        neighbours, bias = np.zeros((2, *precision.shape))
        if design.untied_share:  # exact bins leave nothing of Z
            neighbours = _neighbour_scores(design, x, y) * precision * np.sign(scores)
            # By Cauchy and Schwarz, the bias in a correlation is at most the product of the two misfits' roots.
            bias = np.sqrt(np.outer(_misfit(design, x), _misfit(design, y)) * design.n)
            bias += _DISCOUNT * np.maximum(neighbours - _SLACK, 0)
        scores = np.abs(scores) * precision
        kept = np.maximum(scores - np.minimum(bias, _MOST * np.sqrt(design.n)), _SLACK) / np.maximum(scores, _SLACK)
        return cls(precision, neighbours, bias, scores, precision * kept)


def _misfit(design: Design, features: Features) -> Floats:
    affordable = _AFFORDABLE * np.sqrt(design.n) * max(1, len(design.z.points) / 4)
    return np.asarray(features.misfit + np.clip(features.complexity - affordable, 0, 2 * affordable) / design.n)


def _neighbour_scores(design: Design, x: Features, y: Features) -> Floats:
    """Dependence ties a row's X to its own Y only, while Z ties it to its neighbours' Y as well. 0 for squares."""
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
    permuted = (x.variance_sums / design.variance_sample[1].astype(np.float32)) @ y.variance_sums.T
    together = np.maximum((x.variance @ y.variance.T + 1e-20) / (permuted + 1e-20), 1)[x.residual_of][:, y.residual_of]
    taken = np.minimum(np.minimum.outer(x.freedom, y.freedom) / (design.n - len(design.sizes)), 0.9)
    return np.asarray(np.sqrt((1 - taken) / together))
