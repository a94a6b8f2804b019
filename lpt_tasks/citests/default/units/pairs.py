"""The test for many pairs at once, with the variance that flipping the signs of whole units gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....adjustment.design import design as designs
from ....adjustment.design.confounders import cross
from ....adjustment.regression.groups import intraclass
from ....core.arrays import Floats
from ....core.results import SMALLEST_P
from ....nulls.sign_flips import REGIONS, SS, SX, SY, XX, XY, YY, by_group, group_sums, two_sided
from ....nulls.tails import chi_squared_tail
from ...cautions import Caution
from .. import evidence
from ..allowances import Allowances
from ..diagnostics import diagnose
from ..effects import by_pair, parts_of
from ..overlap import Overlap
from ..results import PairResults, described
from .features import UnitFeatures
from .layout import UnitLayout

# Weights of the parts, as for independent rows. Few units can show little but a monotone relation, which gets more.
_MAIN, _MIXED, _SQUARES, _REGIONAL = 0.78, 0.06, 0.02, 0.08
# In a balanced design every unit's sum is zero but for rounding. The variance is at least this share of the usual one.
_BALANCED = 1e-4
_SHARED_CYCLE = 4.0  # times that cycles of the same length inflate the variance
_PER_AXIS = 3.0  # degrees of freedom that a curve in one number takes
_POOLED_UNITS = 25  # at which the variance under permutation and that under flips count the same


class Flips:
    """The groupings of a layout on the rows of a design."""

    def __init__(self, layout: UnitLayout, design: designs.Design) -> None:
        groupings = [flip[design.rows] for flip in layout.flips]
        self.groupings = [*groupings, *([cross(*groupings)] if len(groupings) == 2 else [])]
        coarse = np.arange(designs.REGIONS) * REGIONS // designs.REGIONS
        regions = np.repeat(coarse, np.diff(design.starts[design.regions]))
        orders = [np.argsort(groups * REGIONS + regions, kind="stable") for groups in self.groupings]
        self.arranged = [
            (order, groups[order], regions[order]) for order, groups in zip(orders, self.groupings, strict=True)
        ]
        self.shares = np.bincount(regions, minlength=REGIONS) / design.n
        self.in_regions = np.bincount(np.unique(groupings[0] * REGIONS + regions) % REGIONS, minlength=REGIONS)
        # Z that differs between units lets a fit to the rows take degrees of freedom from the units.
        axes = design.axes if design.untied_share else design.z.points.astype(np.float32)
        shares = [max(intraclass(axis - axis.mean(), design.everywhere, groupings[0])[1], 0) for axis in axes]
        self.taken = 0.0 if layout.past else _PER_AXIS * float(np.square(shares).sum())


@dataclass
class _Scores:
    """For every pair of features. The first axis is all rows, and then each region."""

    sums: Floats
    scores: Floats
    units: Floats
    correlation: Floats
    error: Floats  # the correlation's standard error


def _scores(layout: UnitLayout, flips: Flips, x: UnitFeatures, y: UnitFeatures) -> _Scores:
    p, q = len(x.squares), len(y.squares)
    parts = [[part[:, :p, :q] for part in group_sums(x.values, y.values, *arranged)] for arranged in flips.arranged]
    sums = np.concatenate((parts[0][0].sum(axis=0, keepdims=True), parts[0][0]))
    xs, ys = x.squares[:, None] + 1e-20, y.squares + 1e-20
    r = sums[0] / np.sqrt(xs * ys)

    def spread(m: Floats) -> Floats:
        """The sum over units of the squared influence of each on a correlation."""
        squares = m[XX] / xs**2 + 2 * m[XY] / (xs * ys) + m[YY] / ys**2
        return np.asarray(m[SS] / (xs * ys) - r * (m[SX] / xs + m[SY] / ys) / np.sqrt(xs * ys) + r * r / 4 * squares)

    least = _BALANCED * xs * ys / len(x.values)
    variances = [np.concatenate((moments[SS][None], squares)) + least for _, squares, moments in parts]
    errors = [spread(moments) for *_, moments in parts]
    x_units, y_units = (np.repeat(side.units, np.diff(side.plain.first), axis=0) for side in (x, y))
    counts = np.minimum(x_units.T[:, :, None], y_units.T[:, None]).astype(np.float64)
    variance, error = variances[0], errors[0]
    units = np.minimum(counts[0], np.append(np.inf, flips.in_regions)[:, None, None])
    taken = 1.0 if layout.past else np.minimum.outer(x.taken, y.taken) + flips.taken
    if x.means.size:
        # A few products say little about their variance. Permuting the units' means, as if they were alike, says more.
        (x_squares, x_shares), (y_squares, y_shares) = x.means, y.means
        permuted = np.outer(x_squares.sum(axis=1), y_squares.sum(axis=1)) * (x_shares @ y_shares.T)
        pooled = 1 / (1 + (counts[0] / _POOLED_UNITS) ** 2)
        variance[0] = np.maximum(variance[0] - pooled * (x_squares @ y_squares.T), 0) + pooled * permuted + least
        taken = taken + pooled * permuted / variance[0]
    # Units that the fit to Z took in whole still hold their differences inside.
    lost = np.where(taken > 0.9 * counts[0], 0, np.maximum(taken - 1, 0) / np.maximum(counts[0] - 1, 1))
    variance, units = variance / (1 - lost), units - lost * (units - 1)
    if len(parts) > 1:  # Cameron, Gelbach and Miller (2011), with Satterthwaite's degrees of freedom
        second = np.maximum(counts[1], 2)
        further = np.maximum((variances[1] - sums**2 / second) * second / (second - 1) - variances[2], 0)
        units = np.minimum(
            units,
            (variance + further) ** 2 / (variance**2 / np.maximum(units, 1) + further**2 / second),
        )
        variance, error = variance + further, error + np.maximum(errors[1] - errors[2], 0)
    inflation = units[0] / np.maximum(units[0] - 2, 1) / (1 - lost)
    return _Scores(sums, sums / np.sqrt(variance), units, r, np.sqrt(np.maximum(error, 0) * inflation))


def _cauchy(p: Floats) -> Floats:
    return np.asarray(1 / np.tan(np.pi * np.clip(p, SMALLEST_P, 0.9)))


def test_units(
    layout: UnitLayout, flips: Flips, overlap: Overlap, x: UnitFeatures, y: UnitFeatures, direction: int
) -> PairResults:
    design, left, right, fx, fy = overlap.design, overlap.left, overlap.right, x.plain, y.plain
    found = _scores(layout, flips, x, y)
    allowances = Allowances.of(design, fx, fy, found.correlation * np.sqrt(design.n))
    scores = found.scores * (allowances.scales / allowances.precision)
    p_values = two_sided(scores, found.units)
    x_mains, y_mains = (np.repeat(side.spans[:, 2], np.diff(side.first)) for side in (fx, fy))
    x_share, y_share = np.where(fx.is_residual, 1 / x_mains, 0), np.where(fy.is_residual, 1 / y_mains, 0)
    cells, live = np.outer(x_share, y_share), np.outer(x.squares > 0, y.squares > 0)
    mixed = np.outer(x_share, ~fy.is_residual) + np.outer(~fx.is_residual, y_share)
    # In a panel, two spreads grow together with time alone.
    weights = live * (
        _MAIN * cells * np.where(cells < 1, 1 / 3, 1)
        + _MIXED * mixed
        + _SQUARES * (not layout.periods) * np.outer(~fx.is_residual, ~fy.is_residual)
    )
    regional = live * _REGIONAL * cells * (flips.shares.max() < 0.9)
    evidence_of = weights * _cauchy(p_values[0])
    varying = regional * np.tensordot(flips.shares, _cauchy(p_values[1:]), 1)

    total, weight = by_pair(overlap, evidence_of + varying), by_pair(overlap, weights + regional)
    mains = np.column_stack((fx.spans[left, 2], fy.spans[right, 2]))
    labelled = mains.max(axis=1) > 1
    for i in np.flatnonzero(labelled & (weight > 0)).tolist():
        cell = tuple(
            slice(side.first[c], side.first[c] + side.spans[c, 2]) for side, c in ((fx, left[i]), (fy, right[i]))
        )
        p_cells = _sum_of_squares(
            x.values[:, cell[0]], y.values[:, cell[1]], flips, scores[0][cell], found.units[0][cell].min()
        )
        total[i], weight[i] = total[i] + 2 * _MAIN / 3 * _cauchy(np.array(p_cells)), weight[i] + 2 * _MAIN / 3
    p = np.where(weight > 0, np.arctan2(1, total / np.maximum(weight, 1e-30)) / np.pi, np.nan)

    # The shape is that of the largest squared correlation beyond chance, among the parts that show any evidence.
    r, (a, b) = found.correlation, (fx.first[left], fy.first[right])
    shares = np.maximum(flips.shares, 1e-9)
    local = found.sums[1:] / (np.sqrt(np.outer(x.squares, y.squares)) + 1e-20) / shares[:, None, None]
    parts = parts_of(overlap, r, found.error, local, np.abs(local) / np.maximum(np.abs(found.scores[1:]), 1e-9), shares)
    effect, error = np.where(labelled, parts[:, :, -1].T, [r[a, b], found.error[a, b]])
    shape = np.where(labelled, evidence.CATEGORIES, evidence.LINEAR)
    score, plain_p = scores[0][a, b], np.where(labelled, p, p_values[0][a, b])
    for i in np.flatnonzero((p <= 0.05) & (labelled | (direction == 0))).tolist():
        block = slice(*fx.spans[left[i], :2]), slice(*fy.spans[right[i], :2])
        others = np.where((cells[block] == 0) & (p_values[0][block] <= 0.01), np.abs(r[block]), 0)
        f, g = np.unravel_index(others.argmax(), others.shape)
        if varying[block].sum() > 5 * _REGIONAL and parts[i, 0, -2] > max(others[f, g], np.sqrt(2) * abs(effect[i])):
            shape[i], (effect[i], error[i]) = evidence.VARYING, parts[i, :, -2]
        elif others[f, g] > abs(effect[i]) * (plain_p[i] <= 0.05):
            a[i], b[i] = a[i] + f, b[i] + g
            shape[i] = evidence.CURVED if mixed[a[i], b[i]] else evidence.SPREAD
            effect[i], score[i], error[i] = others[f, g], scores[0][a[i], b[i]], found.error[a[i], b[i]]
    pooled = [np.array([codes is not None for codes in side.levels]) for side in (fx, fy)]
    parts[pooled[0][left] | pooled[1][right]] = np.nan  # which levels share an indicator differs from run to run
    if direction:
        one_sided = np.where(direction * scores[0] > 0, p_values[0] / 2, 1 - p_values[0] / 2)
        p = np.where(~labelled & np.isfinite(p), one_sided[a, b], p)
    shape, response = described(fx, fy, left, right, shape, effect, a)
    warnings = diagnose(design, fx, fy, a, b, overlap.rows, shape == evidence.VARYING, allowances) * (p <= 0.1)
    warnings = warnings & Caution.CONFOUNDED | Caution.UNSIGNED * (labelled & (direction != 0))
    if x.cycles is not None and y.cycles is not None:
        shared = (x.cycles @ y.cycles.T)[left, right] / x.cycles.shape[1]
        warnings |= Caution.SEASONAL * ((shared > _SHARED_CYCLE) & (p <= 0.1))
    units = np.minimum(x.units[left], y.units[right]).min(axis=1)
    return PairResults(
        overlap,
        np.clip(p, SMALLEST_P, 1),
        score,
        np.clip(effect, -1, 1),
        error,
        shape,
        response,
        0 * units,
        warnings,
        units,
        parts,
    )


def _sum_of_squares(x: Floats, y: Floats, flips: Flips, scores: Floats, units: float) -> float:
    """The p-value of the squared scores of all cells together, from three moments of their sum over the flips."""
    if (observed := float(np.square(scores).sum())) <= np.count_nonzero(scores):
        return 0.7
    sums = by_group(np.ascontiguousarray(x), np.ascontiguousarray(y), flips.groupings[0])
    least = _BALANCED * np.outer(np.square(x).sum(axis=0), np.square(y).sum(axis=0)).ravel() / len(x)
    sums /= np.sqrt(np.square(sums).sum(axis=0) + least) + 1e-20
    own = np.square(sums).sum(axis=1)
    gram = sums @ sums.T if len(sums) < sums.shape[1] else sums.T @ sums
    # A unit's product with itself is the same under every flip, so it adds to the mean alone.
    second = max(float(np.square(gram).sum() - own @ own), 1e-9)
    leverage = np.square(gram).sum(axis=1) if len(gram) == len(sums) else (sums @ gram * sums).sum(axis=1)
    third = max(float((gram @ gram * gram).sum() - 3 * own @ leverage + 2 * (own**3).sum()), 0.05 * second**1.5)
    scale, freedom = third / second, second**3 / third**2
    return max(chi_squared_tail(freedom + (observed - float(own.sum())) / scale, freedom), 2.0 ** max(1 - units, -990))
