"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ...cautions import Caution, few_bins, few_rows
from ..null.interface import Evidence
from ..parts import VARYING
from ..plan.plans import Plan
from ..score.products import Products
from ..score.terms import Terms
from .effects import Effects

# Z shows in the neighbours at this score, or at the lower one if both columns have this intricate a shape in it, in
# degrees of freedom per root of the rows.
_NEIGHBOUR_SCORE, _INTRICATE_SCORE, _INTRICATE = 2.4, 0.8, 0.55
_NOTABLE = 1.7  # a score under this is no finding, whatever its bias
_DOUBT = 3  # a score beyond this many times its suspected bias, and one, is not explained by it
# Effects of single values of Z, too small to be seen in this share of tied rows, can give this large a correlation.
_TIED_SHARE, _VALUE_EFFECT = 0.1, 0.15
# The order of the rows matters if it would inflate the variance this many times, and leave a score under this.
_INFLATION, _CLEAR = 1.5, 2.5
_SMALL_P = 0.05
LOG = None


def fit_falls_short(plan: Plan, terms: Terms, products: Products, evidence: Evidence, effects: Effects) -> Bools:
    """Whether what Z still explains of both columns could give all of a pair's score."""
    design, x, y, term = plan.design, terms.x, terms.y, effects.term
    if not design.untied_share:  # the bins are exact, and nothing of Z is left in them
        return np.zeros(len(term), bool)
    a, b, allowances = terms.a[term], terms.b[term], evidence.allowances
    root = np.sqrt(np.maximum(products.rows[terms.left, terms.right], 1))
    residuals = term - ~y.is_residual[b] - ~x.is_residual[a] * np.diff(y.first)[terms.right]  # in place of squares
    neighbours, score, bias = allowances.neighbours[residuals], allowances.scores[term], allowances.bias[term]
    intricacy = np.minimum(x.complexity[a], y.complexity[b]) / root
    if LOG is not None:
        LOG.append(locals())
    suspect = (neighbours > np.where(intricacy > _INTRICATE, _INTRICATE_SCORE, _NEIGHBOUR_SCORE)) | (bias > 1)
    suspect |= intricacy > 4 * _INTRICATE
    doubt = score < np.maximum(_DOUBT * (1 + neighbours + intricacy), bias + _DOUBT)
    return np.asarray((suspect & doubt & (score > _NOTABLE)) | ((effects.part == VARYING) & (intricacy > _INTRICATE)))


def cautions(plan: Plan, terms: Terms, products: Products, evidence: Evidence, effects: Effects, p: Floats) -> Ints:
    """The bits of `Caution` for each pair, but for those that concern the question rather than the columns."""
    design, x, y, term = plan.design, terms.x, terms.y, effects.term
    bits = np.zeros(len(p), np.int64)
    if plan.units is not None:  # flips allow for all of the following
        return bits
    rows, score = products.rows[terms.left, terms.right], evidence.allowances.scores[term]
    inflation = x.row_order.inflation(terms.left, y.row_order, terms.right, rows)
    explained = np.maximum(score, np.abs(effects.statistic)) / np.sqrt(inflation) < _CLEAR
    bits |= Caution.SERIAL * ((p <= _SMALL_P) & (inflation > _INFLATION) & explained)
    if design.untied_share:
        x_sums, y_sums = x.sums[0].astype(np.float64), (y.sums[0] * design.weights[0]).astype(np.float64)
        a, b = terms.a[term], terms.b[term]
        variance, squares = (x_sums @ y_sums.T)[a, b], (x_sums**2 @ (y_sums**2).T)[a, b]
        bits |= Caution.CONCENTRATED * few_bins(variance, squares, len(design.sizes))
        if design.hidden_ties > _TIED_SHARE:
            bits |= Caution.TIED * ((score > _NOTABLE) & (score < _VALUE_EFFECT * np.sqrt(rows)))
    return bits


def has_few_rows(plan: Plan, used: Ints, complete: Ints) -> Bools:
    return few_rows(used, complete, len(plan.design.z.free) if plan.design.untied_share else 0)
