"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ...cautions import Caution, few_bins, few_rows
from ..null.interface import Evidence
from ..parts import PLAIN, VARYING
from ..plan.plans import Plan
from ..score.products import Products
from ..score.terms import Terms
from .effects import Effects

# The constants of `suspected_bias` come from simulations of jumps, ripples and maps, beside real triples.
# A fit is strained if it needed terms, or took this share of the degrees of freedom that the basis has for curves.
_STRAINED = 0.5
# The intricacy of strained fits is in degrees of freedom per root of the rows, for each two axes of Z. Each point of
# it past the first number leaves the second as bias. Fits are rough from the third, or with so many terms.
_AFFORDABLE, _BIAS_PER_INTRICACY, _ROUGH, _ROUGH_TERMS = 0.5, 3.0, 0.65, 3
# Z shows in the neighbours from the first score, or from the second if both fits are rough. Neighbours see only part
# of a misfit, so each further point of their score stands for the third number in the pair's own.
_CLEAR_NEIGHBOURS, _FAINT_NEIGHBOURS, _BIAS_PER_NEIGHBOUR = 2.4, 0.5, 2.0
_SAME_UNIT = 0.2  # of the neighbours in a row's own unit make them alike whatever Z explains
_FINDING = 2.2  # the score that a finding needs
# Misfits of rough fits in a few regions look like a sign that varies, unless the plain part has this p-value or the
# effect is larger than any that simulations gave.
_PLAIN_P, _LARGE_EFFECT = 0.002, 0.4
# Effects of single values of Z, too small to be seen in this share of tied rows, can give this large a correlation.
# They are likely to, where Z explains all but this share of both columns' spread.
_TIED_SHARE, _VALUE_EFFECT, _LITTLE_LEFT = 0.1, 0.16, 0.2
# The order of the rows matters if it would inflate the variance this many times, and leave a score under this.
_INFLATION, _CLEAR = 1.5, 4.0
_SMALL_P = 0.05


def fit_falls_short(plan: Plan, terms: Terms, products: Products, evidence: Evidence, effects: Effects) -> Bools:
    """Whether what Z still explains of both columns could make a finding of a pair that is not related."""
    design, x, y, allowances = plan.design, terms.x, terms.y, evidence.allowances
    if not design.untied_share:  # the bins are exact, and nothing of Z is left in them
        return np.zeros(len(terms.left), bool)
    # Two categories have a score for all their cells together, and their neighbours one in the same direction.
    squares = terms.over_cells(allowances.scores**2)
    score = np.maximum(np.sqrt(np.maximum(squares - terms.cells + 1, 0)), allowances.scores[effects.term])
    neighbours = terms.over_cells(allowances.scores * allowances.neighbours) / np.sqrt(squares + 1e-20)
    intricacy = _intricacy(plan, terms, products)
    is_rough = (intricacy > _ROUGH) | (np.minimum(x.terms[terms.left], y.terms[terms.right]) >= _ROUGH_TERMS)
    bias = suspected_bias(neighbours * (not _neighbours_share_units(plan)), intricacy, is_rough)
    is_small, plain_p = np.abs(effects.effect) < _LARGE_EFFECT, evidence.p_values[:, PLAIN]
    only_varies = (plain_p > _PLAIN_P) & (evidence.p_values[:, VARYING] < plain_p) & is_rough & is_small
    little_left = np.maximum(x.left[terms.left], y.left[terms.right]) < _LITTLE_LEFT
    by_values = little_left & _could_be_effects_of_values(plan, effects)
    return np.asarray(((bias > 0) & (score - bias < _FINDING)) | only_varies | by_values)


def suspected_bias(neighbours: Floats, intricacy: Floats, is_rough: Bools) -> Floats:
    """How much of a score may come from misfits, given the score at the nearest rows and the fits' intricacy."""
    shows = (neighbours > _CLEAR_NEIGHBOURS) | is_rough
    seen = _BIAS_PER_NEIGHBOUR * np.maximum(neighbours - _FAINT_NEIGHBOURS, 0) * shows
    return np.asarray(seen + _BIAS_PER_INTRICACY * np.maximum(intricacy - _AFFORDABLE, 0))


def could_be_bias(score: Floats, neighbours: Floats) -> Bools:
    """Whether the score at the nearest rows alone leaves too little of a pair's own score for a finding."""
    bias = suspected_bias(neighbours, np.zeros(len(score)), np.zeros(len(score), bool))
    return np.asarray((bias > 0) & (score - bias < _FINDING))


def _intricacy(plan: Plan, terms: Terms, products: Products) -> Floats:
    """That of the simpler of a pair's two fits, or 0 if they are not strained."""
    design, sides = plan.design, ((terms.x, terms.left), (terms.y, terms.right))
    if design.basis is None:
        return np.zeros(len(terms.left))
    freedom = np.min([np.maximum.reduceat(side.complexity, side.first[:-1])[own] for side, own in sides], axis=0)
    has_terms = np.any([side.terms[own] > 0 for side, own in sides], axis=0)
    is_strained = has_terms | (freedom > _STRAINED * np.count_nonzero(design.basis.approximate))
    rows = np.maximum(products.rows[terms.left, terms.right], 1)
    return np.asarray(is_strained * freedom / np.sqrt(rows) / max(1, len(design.axes) / 2))


def _neighbours_share_units(plan: Plan) -> bool:
    design = plan.design
    return any(
        np.mean((units[design.neighbours[:, 0]] == units)[design.untied_rows]) > _SAME_UNIT for units in plan.flips
    )


def _could_be_effects_of_values(plan: Plan, effects: Effects) -> Bools:
    return np.asarray((plan.design.hidden_ties > _TIED_SHARE) & (np.abs(effects.effect) < _VALUE_EFFECT))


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
        bits |= Caution.TIED * ((p <= _SMALL_P) & _could_be_effects_of_values(plan, effects))
    return bits


def has_few_rows(plan: Plan, used: Ints, complete: Ints) -> Bools:
    return few_rows(used, complete, len(plan.design.z.free) if plan.design.untied_share else 0)
