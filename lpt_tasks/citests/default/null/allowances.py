"""Corrections to a sum of products for the effects of fitting, made before it is compared with the null."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ..score.products import Products
from ..score.terms import Terms

_UNTOUCHED = 1.5  # taking off the bias never brings a score under this, and a smaller score is left as it is
# The bias that is taken off a score is at most that of a correlation of this size.
_LARGEST_BIAS = 0.12


@dataclass(frozen=True)
class Allowances:
    """The corrections to the variance and for bias. Each array has an entry for every term."""

    sd_ratio: Floats  # the permutations' standard deviation over the true one
    scores: Floats  # absolute scores times `sd_ratio`, as for independent rows and before the bias is taken off
    neighbours: Floats  # the score of x against y at the nearest rows; positive if it has the product's sign
    kept: Floats  # the share of the score that is left after the bias is taken off
    bias: Floats  # the most that the fits' errors are believed to add to the score

    @classmethod
    def of(cls, terms: Terms, products: Products, scores: Floats) -> Allowances:
        """`scores` are the sums of products over their standard deviations under permutation."""
        x, y, a, b = terms.x, terms.y, terms.a, terms.b
        design = x.design
        # Both columns were fitted on the same rows, so their residuals lie in one smaller subspace. Permutations ignore
        # that, and understate the variance by the share of the degrees of freedom that both fits took.
        residual_freedom = design.n - len(design.sizes)
        taken = np.minimum(np.minimum(x.df_taken[a], y.df_taken[b]) / residual_freedom, 0.9)
        sd_ratio = np.sqrt((1 - taken) / products.noisy_in_both[a, b])
        neighbours = products.with_neighbours[a, b] * sd_ratio * np.sign(scores)
        # By Cauchy and Schwarz, the bias in a correlation is at most the product of the two misfits' roots.
        bias = np.sqrt(x.misfit[a] * y.misfit[b] * design.n) * bool(design.untied_share)
        bias = np.minimum(bias, _LARGEST_BIAS * np.sqrt(design.n))
        scores = np.abs(scores) * sd_ratio
        kept = np.maximum(scores - bias, _UNTOUCHED) / np.maximum(scores, _UNTOUCHED)
        return cls(sd_ratio, scores, neighbours, kept, bias)
