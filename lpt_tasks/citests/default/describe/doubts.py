"""Signs that a result of the default test should not be trusted."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ...cautions import Caution, few_bins, few_rows
from ..null.interface import Evidence
from ..parts import PLAIN, VARYING
from ..score.products import Products
from ..score.terms import Terms
from ..setup.setups import Setup
from .effects import Effects

# The constants of `suspected_bias` come from simulations of jumps, ripples and maps, and from real triples of columns.
# A fit is "strained" if it needed jumps or kinks, or took more than this share of the degrees of freedom that the basis
# has for curves.
_STRAINED = 0.5
# The "intricacy" of a strained fit is its degrees of freedom over the root of the number of rows, per two axes of Z.
# Each unit of intricacy above _AFFORDABLE adds _BIAS_PER_INTRICACY to the suspected bias of the score. A pair's fits
# are "rough" if their intricacy is over _ROUGH, or if each has at least _ROUGH_TERMS jumps and kinks.
_AFFORDABLE, _BIAS_PER_INTRICACY, _ROUGH, _ROUGH_TERMS = 0.5, 3.0, 0.65, 3
# The neighbours' score is that of X against Y at the rows nearest in Z. It is a sign of misfit when it is over
# _CLEAR_NEIGHBOURS, or over _FAINT_NEIGHBOURS if the fits are rough. Neighbours see only part of a misfit, so each unit
# of their score above _FAINT_NEIGHBOURS adds _BIAS_PER_NEIGHBOUR to the suspected bias.
_CLEAR_NEIGHBOURS, _FAINT_NEIGHBOURS, _BIAS_PER_NEIGHBOUR = 2.4, 0.5, 2.0
# If over this share of the rows have their nearest neighbour in their own unit, neighbours are alike whatever Z
# explains, and their score is ignored.
_SAME_UNIT = 0.2
_FINDING = 2.2  # a result is doubtful if its score, less the suspected bias, is under this
# The errors of rough fits in a few regions look like a sign that varies. Such a result is trusted only if the plain
# part's p-value is at most _PLAIN_P, or if the effect is at least _LARGE_EFFECT, which is more than misfits gave in any
# simulation.
_PLAIN_P, _LARGE_EFFECT = 0.002, 0.4
# If over _TIED_SHARE of the rows are tied in Z but share wider bins, single values of Z may have effects too small for
# the fit to see. These can cause a correlation of up to _VALUE_EFFECT. That is likely where Z explains all but the
# share _LITTLE_LEFT of both columns' spread.
_TIED_SHARE, _VALUE_EFFECT, _LITTLE_LEFT = 0.1, 0.16, 0.2
# Row order gets a warning if it would inflate the variance over _INFLATION times, and the score would then be under
# _CLEAR.
_INFLATION, _CLEAR = 1.5, 4.0
_SMALL_P = 0.05  # the warnings on row order and on ties are given only up to this p-value


def fit_falls_short(setup: Setup, terms: Terms, products: Products, evidence: Evidence, effects: Effects) -> Bools:
    """Mark the pairs that could look related only because the fits missed part of the effect of Z on both columns."""
    design, x, y, allowances = setup.design, terms.x, terms.y, evidence.allowances
    if not design.untied_share:  # the bins are exact, and nothing of Z is left in them
        return np.zeros(len(terms.left), bool)
    # A pair with several cells gets one score for all of them. Its neighbours' scores are projected on the direction of
    # its own cells' scores.
    squares = terms.over_cells(allowances.scores**2)
    score_of_cells = np.sqrt(np.maximum(squares - terms.cells + 1, 0))
    score = np.maximum(score_of_cells, allowances.scores[effects.term])
    neighbours = terms.over_cells(allowances.scores * allowances.neighbours) / np.sqrt(squares + 1e-20)
    intricacy = _intricacy(setup, terms, products)
    jumps_and_kinks = np.minimum(x.jumps_and_kinks[terms.left], y.jumps_and_kinks[terms.right])
    is_rough = (intricacy > _ROUGH) | (jumps_and_kinks >= _ROUGH_TERMS)
    bias = suspected_bias(neighbours * (not _neighbours_share_units(setup)), intricacy, is_rough)
    is_within_bias = (bias > 0) & (score - bias < _FINDING)

    plain_p, varying_p = evidence.p_values[:, PLAIN], evidence.p_values[:, VARYING]
    is_small = np.abs(effects.effect) < _LARGE_EFFECT
    only_varies = (plain_p > _PLAIN_P) & (varying_p < plain_p) & is_rough & is_small

    little_left = np.maximum(x.residual_spread[terms.left], y.residual_spread[terms.right]) < _LITTLE_LEFT
    by_values = little_left & _could_be_effects_of_values(setup, effects)
    return np.asarray(is_within_bias | only_varies | by_values)


def suspected_bias(neighbours: Floats, intricacy: Floats, is_rough: Bools) -> Floats:
    """Return how much of a score may come from misfits, given the neighbours' score and the fits' intricacy."""
    shows = (neighbours > _CLEAR_NEIGHBOURS) | is_rough
    seen = _BIAS_PER_NEIGHBOUR * np.maximum(neighbours - _FAINT_NEIGHBOURS, 0) * shows
    return np.asarray(seen + _BIAS_PER_INTRICACY * np.maximum(intricacy - _AFFORDABLE, 0))


def could_be_bias(score: Floats, neighbours: Floats) -> Bools:
    """Mark the scores that are too small for a finding once the bias that the neighbours suggest is taken off."""
    count = len(score)
    bias = suspected_bias(neighbours, intricacy=np.zeros(count), is_rough=np.zeros(count, bool))
    return np.asarray((bias > 0) & (score - bias < _FINDING))


def _intricacy(setup: Setup, terms: Terms, products: Products) -> Floats:
    """Return the intricacy of the simpler of each pair's two fits, or 0 if the fits are not strained."""
    design = setup.design
    sides = (terms.x, terms.left), (terms.y, terms.right)
    if design.basis is None:
        return np.zeros(len(terms.left))
    # A column's complexity is the largest of any of its features.
    complexities = [np.maximum.reduceat(side.complexity, side.first[:-1])[own] for side, own in sides]
    freedom = np.min(complexities, axis=0)
    has_jumps_or_kinks = np.any([side.jumps_and_kinks[own] > 0 for side, own in sides], axis=0)
    is_strained = has_jumps_or_kinks | (freedom > _STRAINED * np.count_nonzero(design.basis.approximate))
    rows = np.maximum(products.rows[terms.left, terms.right], 1)
    return np.asarray(is_strained * freedom / np.sqrt(rows) / max(1, len(design.axes) / 2))


def _neighbours_share_units(setup: Setup) -> bool:
    design = setup.design
    for units in setup.flips:
        is_same_unit = units[design.neighbours[:, 0]] == units
        if np.mean(is_same_unit[design.untied_rows]) > _SAME_UNIT:
            return True
    return False


def _could_be_effects_of_values(setup: Setup, effects: Effects) -> Bools:
    return np.asarray((setup.design.hidden_ties > _TIED_SHARE) & (np.abs(effects.effect) < _VALUE_EFFECT))


def cautions(setup: Setup, terms: Terms, products: Products, evidence: Evidence, effects: Effects, p: Floats) -> Ints:
    """Return each pair's bits of `Caution` for row order, concentrated variance and ties. `describe` adds the rest."""
    design, x, y, term = setup.design, terms.x, terms.y, effects.term
    bits = np.zeros(len(p), np.int64)
    if setup.units is not None:  # the warnings below are only for the test that takes rows as independent
        return bits
    rows = products.rows[terms.left, terms.right]
    score = evidence.allowances.scores[term]
    inflation = x.row_order.inflation(terms.left, y.row_order, terms.right, rows)
    explained = np.maximum(score, np.abs(effects.statistic)) / np.sqrt(inflation) < _CLEAR
    bits |= Caution.SERIAL * ((p <= _SMALL_P) & (inflation > _INFLATION) & explained)
    if design.untied_share:
        # A bin's variance under permutation is its entry of `x_sums` times its entry of `y_sums`.
        x_sums = x.sums[0].astype(np.float64)
        y_sums = (y.sums[0] * design.weights[0]).astype(np.float64)
        a, b = terms.a[term], terms.b[term]
        variance = (x_sums @ y_sums.T)[a, b]
        squares = (x_sums**2 @ (y_sums**2).T)[a, b]
        bits |= Caution.CONCENTRATED * few_bins(variance, squares, len(design.sizes))
        bits |= Caution.TIED * ((p <= _SMALL_P) & _could_be_effects_of_values(setup, effects))
    return bits


def has_few_rows(setup: Setup, used: Ints, complete: Ints) -> Bools:
    return few_rows(used, complete, len(setup.design.z.free) if setup.design.untied_share else 0)
