"""The null for independent rows: X is permuted within each bin."""

from __future__ import annotations

import math

import numpy as np

from ....adjustment.design.design import REGIONS
from ....core.arrays import Bools, Floats, Ints
from ....nulls.cumulants import cumulants
from ..parts import LEVELS, combine_each
from ..score.products import Products
from ..score.terms import Terms
from ..setup.setups import Setup
from .allowances import Allowances
from .interface import COARSE, Correlations, Evidence, Options, coarse_bounds
from .levels import by_level
from .moments import all_part_p_values
from .monte_carlo import high_variance_bins, permutation_p_value
from .sandwich import sandwich_variance

# A few coincidences decide the statistic if its excess kurtosis is over _HEAVY_TAILS, or if it has under _FEW_DEGREES
# degrees of freedom. Permutations then replace the approximation from moments.
_HEAVY_TAILS, _FEW_DEGREES = 0.8, 20
_MOST_PERMUTED_CELLS = 16  # a pair with more cells than this keeps its p-value from moments
# No permutations are drawn if the p-value from moments is over _UNREMARKABLE, since theirs would not be small either.
# Nor are they drawn if it is under _BEYOND_REACH times the smallest p-value that they can give, since they would only
# return that smallest value.
_UNREMARKABLE, _BEYOND_REACH = 0.1, 1e-3
# Where a column hardly varies, such as a flag that is never set in some region, its residuals are only the errors of
# its fit, and those of two columns can agree. So each variance has a floor: this share of what evenly spread noise
# would give.
_LEAST_VARIANCE = 0.3


def permute_within_bins(setup: Setup, terms: Terms, products: Products, options: Options, final: Bools) -> Evidence:
    """Return the evidence from moments, with Monte Carlo p-values for the `final` pairs that need them."""
    design = setup.design
    count = len(terms.left)
    sums = products.by_region[terms.a, terms.b]
    moments = _cumulants(setup, terms)
    variances = moments[:, 0].sum(axis=1, dtype=np.float64)
    allowances = Allowances.of(terms, products, sums.sum(axis=1) / np.sqrt(variances + 1e-20))
    scales = allowances.sd_ratio * allowances.kept
    directions = np.where(terms.cells == 1, options.direction, 0)
    laws = _laws(terms, np.square(allowances.scores))
    p_values, scores, excess, kurtosis = all_part_p_values(
        sums, moments, scales, terms.part, terms.first, directions, laws
    )
    freedom = np.maximum(products.rows[terms.left, terms.right] * (1 - len(design.sizes) / design.n), 1)
    by_moments = combine_each(p_values)

    monte_carlo_p = np.full(count, np.nan)
    drawn = np.zeros(count, np.int64)
    for i in np.flatnonzero(final & _needs_permutations(terms, options, by_moments, kurtosis, freedom)).tolist():
        own = slice(terms.first[i], terms.first[i + 1])
        observed = sums[own], moments[own], by_moments[i]
        parts = terms.part[own], directions[i], laws[i]
        p, used = _permute(setup, terms, i, observed, parts, options)
        # If the permutations gave their smallest possible p-value and the moments give a smaller one, keep the latter.
        # Its exponential tail errs on the safe side.
        is_above_smallest = p > 1.5 / (options.permutations + 1)
        if options.settings.method != "auto" or is_above_smallest or by_moments[i] > p:
            monte_carlo_p[i], drawn[i] = p, used

    levels = np.full((2, count), np.nan)
    for i in np.flatnonzero(terms.is_pooled & np.isfinite(by_moments)).tolist():
        p_values[i, LEVELS], ratio, groups = _by_level(setup, terms, i)
        share = ratio**2
        variance = 8 * share * (1 - share) ** 2 / freedom[i] + 2 * groups / freedom[i] ** 2
        levels[:, i] = share, variance

    return Evidence(
        scores,
        _correlations(setup, terms, sums, moments[:, 0], allowances),
        allowances,
        p_values,
        units=products.used[terms.left, terms.right],
        varying=np.array([excess / freedom, (4 * excess + 2 * REGIONS) / freedom**2]),
        levels=levels,
        monte_carlo_p=monte_carlo_p,
        permutations=drawn,
        is_emptied=np.zeros(count, bool),
        laws=None if options.buckets is None else _laws_of_terms(moments, allowances),
    )


def _laws_of_terms(moments: Floats, allowances: Allowances) -> Floats:
    """Return the standard deviation, skewness and excess kurtosis of each term's sum, as three rows."""
    second, third, fourth, least = moments.sum(axis=2, dtype=np.float64).T
    second = np.maximum(second, 1e-12)
    sd = np.sqrt(np.maximum(second, least)) / allowances.sd_ratio
    return np.array([sd, third / second**1.5, fourth / second**2])


def _cumulants(setup: Setup, terms: Terms) -> Floats:
    """Return (terms, 4, regions): the second, third and fourth cumulants of each sum, and its variance floor."""
    design, x, y = setup.design, terms.x, terms.y
    moments = np.empty((len(terms.a), 4, REGIONS), np.float32)
    for k, values in enumerate(cumulants(x.sums, y.sums, design.weights, design.regions)):
        moments[:, k] = values[terms.a, terms.b]
    even = x.squares[terms.a] * y.squares[terms.b] / design.n  # the variance if the noise were evenly spread
    region_shares = np.diff(design.starts[design.regions]) / design.n
    moments[:, 3] = np.outer(_LEAST_VARIANCE * design.untied_share * even, region_shares)
    return moments


def _laws(terms: Terms, squared_scores: Floats) -> Floats:
    """For each pair, return the scale and shift of a chi-squared distribution for its cells' sum of squares.

    Three cumulants are matched, but only if the sum is above its mean. Other pairs keep a rough default.
    """
    x, y = terms.x, terms.y
    levels = np.array([x.residuals[terms.left], y.residuals[terms.right]])
    # A category's indicators sum to a constant, so its cells are a little correlated even if nothing else ties them.
    default_scales = (levels / np.maximum(levels - 1, 1)).prod(axis=0)
    laws = np.column_stack((default_scales, np.zeros(len(terms.left))))
    live_cells = terms.over_cells(squared_scores > 0)
    is_above_mean = terms.over_cells(squared_scores) > live_cells
    for i in np.flatnonzero((terms.cells > 1) & is_above_mean).tolist():
        height, width = levels[:, i]
        covariance = x.covariances(terms.left[i]).T @ y.covariances(terms.right[i])
        covariance = covariance.reshape(height, height, width, width).transpose(0, 2, 1, 3).reshape(height * width, -1)
        variances = covariance.diagonal()
        count = np.count_nonzero(variances > 1e-12)
        if not count:
            continue
        scale = (variances > 1e-12) / np.sqrt(np.maximum(variances, np.float32(1e-12)))
        correlation = covariance * scale * scale[:, None]
        second = np.vdot(correlation, correlation)  # the trace of the matrix's square
        third = np.vdot(correlation @ correlation.T, correlation)  # the trace of its cube
        laws[i] = third / second, max(1 - float(second) ** 2 / third / count, 0.0)
    return laws


def _needs_permutations(terms: Terms, options: Options, p_values: Floats, kurtosis: Floats, freedom: Floats) -> Bools:
    """Mark the pairs whose p-value from moments is to be replaced by a Monte Carlo one."""
    if options.settings.method != "auto":
        return np.asarray(np.isfinite(p_values) & (options.settings.method == "monte-carlo"))
    is_open = (p_values < _UNREMARKABLE) & (p_values > _BEYOND_REACH / (options.permutations + 1))
    is_poorly_approximated = (kurtosis > _HEAVY_TAILS) | (freedom < _FEW_DEGREES)
    return np.asarray(is_open & is_poorly_approximated & (terms.cells <= _MOST_PERMUTED_CELLS))


def _permute(
    setup: Setup,
    terms: Terms,
    i: int,
    observed: tuple[Floats, Floats, float],
    parts: tuple[Ints, int, Floats],
    options: Options,
) -> tuple[float, int]:
    """Return the Monte Carlo p-value of pair `i`, and the number of permutations that were drawn."""
    design, x, y = setup.design, terms.x, terms.y
    left, right = terms.left[i], terms.right[i]
    x_squares = x.sums[0, x.of(left)].sum(axis=0)
    y_squares = y.sums[0, y.of(right)].sum(axis=0)
    bins = high_variance_bins(x_squares * y_squares * design.weights[0])
    regions = np.searchsorted(design.regions, bins, side="right") - 1
    bounds = np.column_stack((design.starts[bins], design.starts[bins + 1], regions))
    rng = options.stream(x.columns[left].name, y.columns[right].name)
    key = np.uint64(rng.bit_generator.random_raw())
    features = x.values[x.of(left)], y.values[y.of(right)]
    return permutation_p_value(features, bounds, observed, parts, options.permutations, key)


def _by_level(setup: Setup, terms: Terms, i: int) -> tuple[float, float, float]:
    """Apply `by_level` to whichever column of pair `i` has pooled levels.

    If both have, the smaller p-value is doubled (Bonferroni).
    """
    design = setup.design
    sides = (terms.x, terms.left[i]), (terms.y, terms.right[i])
    axes = design.axes if design.untied_share else design.axes[:0]
    mask = math.prod(side.masks[c] for side, c in sides)
    found = []
    for (side, c), (other, d) in (sides, sides[::-1]):
        if (levels := side.levels[c]) is not None:
            found.append(by_level(levels, np.asarray(mask), other.values[other.residuals_of(d)], axes))
    smallest_p = min(p for p, _, _ in found)
    ratio, groups = max(result[1:] for result in found)
    return min(smallest_p * len(found), 1), ratio, groups


def _correlations(setup: Setup, terms: Terms, sums: Floats, variances: Floats, allowances: Allowances) -> Correlations:
    """Return each term's correlation with its standard error, overall and in the coarse regions.

    `sums` and their `variances` under permutation have the shape (terms, regions).
    """
    design = setup.design
    norms = np.sqrt(terms.x.squares[terms.a] * terms.y.squares[terms.b]) + 1e-20
    sums, variances = (each.reshape(len(norms), COARSE, -1).sum(axis=2).T for each in (sums, variances))
    r = np.clip(sums.sum(axis=0) / norms, -1, 1)
    permuted = variances.sum(axis=0) / norms**2
    robust = sandwich_variance(terms, r) / (design.n - len(design.sizes))
    # Two rare flags may never coincide in the sample, which makes the sandwich variance too small. The variance under
    # permutation does count such coincidences, so it serves as a floor.
    error = np.sqrt(np.maximum(robust, np.square(1 - r * r) * permuted)) / allowances.sd_ratio
    shares = np.maximum(np.diff(coarse_bounds(setup)) / design.n, 1e-9)[:, None]
    # A region departs from the overall correlation by its own sum less its expected part of the total, which is in
    # proportion to the variance that the region holds.
    variance_shares = variances / (variances.sum(axis=0) + 1e-20)
    regional = r + (sums / norms - variance_shares * r) / shares
    regional_error = np.maximum(error, np.sqrt(permuted)) * np.sqrt(variance_shares) / shares
    return Correlations(r, error, regional, regional_error, shares[:, 0])
