"""The null for rows that depend on each other: the sign of each unit's sum of products is flipped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....nulls.cauchy import combine_groups, combine_rows
from ....nulls.sign_flips import sum_of_squares, sum_of_squares_law, two_sided
from ..adjust.units import UnitFeatures, unit_features
from ..parts import BOTH_SQUARED, PLAIN, TOGETHER_AND_SINGLY, VARYING, combine_by_part
from ..score.by_unit import sums_by_unit
from ..score.products import Products
from ..score.terms import Terms
from ..setup.setups import Setup
from ..setup.units import Units
from .allowances import Allowances
from .interface import Correlations, Evidence, Options, coarse_bounds

# If there are more units than this, they are merged into this many bundles, and each bundle is flipped as a whole. That
# is just as valid, costs almost no power, and bounds the memory.
_MOST_UNITS = 1024
_SUMS_AT_ONCE = 500_000  # pairs are handled in batches of about this many sums (units times terms)
# In a balanced design every unit's sum is zero but for rounding. So this share of the variance for independent rows is
# added to each variance, as a floor.
_BALANCED = 1e-4
# With this many units, the variance from permuting the units' means and that from flipping signs get equal weight. With
# fewer, permuting gets more.
_POOLED_UNITS = 25
_ONE_REGION = 0.9  # if one region holds this share of the rows, a varying sign is not tested for
# P-values are capped here before they are combined, so that one near 1 cannot cancel the evidence of the others. The
# cap is lower than the usual `cauchy.LARGEST_P`.
_LARGEST_P = 0.9


@dataclass(frozen=True)
class _UnitSums:
    """How the sums of some terms vary between the units of one grouping. The last axis is the terms."""

    sums: Floats  # the sum over all units; row 0 is for all rows, and each further row for one region
    squares: Floats  # the sum of the squares of the units' sums, in the same layout
    influence: Floats  # the sum of the squared influences of the units on the correlation


def flip_units(setup: Setup, terms: Terms, products: Products, options: Options, final: Bools) -> Evidence:
    """Return the evidence from flipping the units' signs. `final` is ignored, since no permutations are drawn."""
    design, units = setup.design, setup.units
    count = len(terms.left)
    assert units is not None
    features, a, b = _features(setup, terms)
    bounds = coarse_bounds(setup)
    norms = np.sqrt(features.squares[a] * features.squares[b]) + 1e-20
    groupings = [flip % _MOST_UNITS for flip in setup.flips]
    summed = [_unit_sums(terms, features, a, b, codes, bounds) for codes in groupings]
    by_grouping, laws = zip(*summed, strict=True)
    sums = by_grouping[0].sums
    r = sums[0] / norms
    variance, freedom, error = _variance(setup, units, features, a, b, by_grouping, groupings[0], bounds)
    allowances = Allowances.of(terms, products, r * np.sqrt(design.n))
    scores = sums / np.sqrt(variance) * allowances.kept
    shares = np.diff(bounds) / design.n
    # In a panel, time alone can make both columns' spreads grow together, so the product of squares is left out.
    is_left_out = units.is_panel & (terms.part == BOTH_SQUARED)
    is_live = (features.squares[a] * features.squares[b] > 0) & ~is_left_out
    p_values = _p_values(terms, scores, freedom, is_live, shares, laws[0], options.direction)
    regional = sums[1:] / norms / np.maximum(shares, 1e-9)[:, None]
    regional_error = np.sqrt(variance[1:]) / norms / np.maximum(shares, 1e-9)[:, None]
    first = terms.first[:-1]
    return Evidence(
        scores[0],
        Correlations(r, error, regional, regional_error, shares),
        allowances,
        p_values,
        units=np.minimum(features.units[a[first]], features.units[b[first]]).min(axis=1),
        varying=np.full((2, count), np.nan),
        levels=np.full((2, count), np.nan),
        monte_carlo_p=np.full(count, np.nan),
        permutations=np.zeros(count, np.int64),
        is_emptied=terms.over_cells(is_live) == 0,
    )


def _features(setup: Setup, terms: Terms) -> tuple[UnitFeatures, Ints, Ints]:
    """Return the features that the terms need, and the indices in them of each term's two factors."""
    if terms.x is terms.y:
        needed, places = np.unique(np.append(terms.a, terms.b), return_inverse=True)
        return unit_features(setup, [(terms.x, needed)]), places[: len(terms.a)], places[len(terms.a) :]
    xs, a = np.unique(terms.a, return_inverse=True)
    ys, b = np.unique(terms.b, return_inverse=True)
    return unit_features(setup, [(terms.x, xs), (terms.y, ys)]), a, len(xs) + b


def _unit_sums(
    terms: Terms, features: UnitFeatures, a: Ints, b: Ints, units: Ints, bounds: Ints
) -> tuple[_UnitSums, Floats]:
    """Sum the terms by unit, in batches of pairs, and return how those sums vary.

    Also returns the `sum_of_squares_law` of each pair with several cells, or NaN if its sum of squares is under its
    mean.
    """
    # The column with more features goes second, since `sums_by_unit` is quickest on long runs of second features.
    is_x_wider = np.diff(terms.x.first)[terms.left] > np.diff(terms.y.first)[terms.right]
    narrow, wide = np.where(is_x_wider[terms.pair], [b, a], [a, b])
    batch = terms.first[:-1] * (int(units.max()) + 1) // _SUMS_AT_ONCE
    cells = terms.cells
    pieces = []
    laws = np.full((len(terms.left), 3), np.nan)
    for pairs in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1):
        low, high = terms.first[pairs[0]], terms.first[pairs[-1] + 1]
        sums, squares = sums_by_unit(features, narrow[low:high], wide[low:high], units, bounds)
        whole = sums.sum(axis=0)  # each unit's sum over all regions
        own_a, own_b = a[low:high], b[low:high]
        norms = np.sqrt(features.squares[own_a] * features.squares[own_b]) + 1e-20
        total = whole.sum(axis=0, dtype=np.float64)
        shares = squares / (features.squares + 1e-20).astype(np.float32)
        influence = whole - (total / 2).astype(np.float32) * (shares[:, own_a] + shares[:, own_b])
        variances = np.einsum("ut,ut->t", whole, whole)
        piece = _UnitSums(
            sums=np.vstack((total, sums.sum(axis=1))),
            squares=np.vstack((variances, np.einsum("rut,rut->rt", sums, sums))),
            influence=np.einsum("ut,ut->t", influence, influence) / norms**2,
        )
        pieces.append(piece)

        least = _BALANCED * norms**2 / len(units)
        excess = np.where(terms.part[low:high] == PLAIN, total**2 / (variances + least) - (variances > 0), 0)
        is_promising = np.add.reduceat(excess, terms.first[pairs] - low) > 0
        for i in pairs[(cells[pairs] > 1) & is_promising].tolist():
            is_cell = terms.part[terms.first[i] : terms.first[i + 1]] == PLAIN
            own = np.flatnonzero(is_cell) + terms.first[i] - low
            sd = np.sqrt(variances[own] + least[own]).astype(np.float32)
            laws[i] = sum_of_squares_law(whole[:, own] / sd)
    return _joined(pieces), laws


def _joined(pieces: list[_UnitSums]) -> _UnitSums:
    return _UnitSums(
        sums=np.concatenate([piece.sums for piece in pieces], axis=-1),
        squares=np.concatenate([piece.squares for piece in pieces], axis=-1),
        influence=np.concatenate([piece.influence for piece in pieces], axis=-1),
    )


def _variance(
    setup: Setup,
    units: Units,
    features: UnitFeatures,
    a: Ints,
    b: Ints,
    by_grouping: tuple[_UnitSums, ...],
    first_grouping: Ints,
    bounds: Ints,
) -> tuple[Floats, Floats, Floats]:
    """Return each sum's variance, the effective number of units behind it, and each correlation's standard error."""
    independent = (
        features.squares[a] * features.squares[b] / setup.design.n + 1e-30
    )  # the variance for independent rows
    counts = np.minimum(features.units[a], features.units[b]).T.astype(np.float64)
    in_regions = [np.count_nonzero(np.bincount(part)) for part in np.split(first_grouping, bounds[1:-1])]
    freedom = np.minimum(counts[0], np.array([_MOST_UNITS, *in_regions])[:, None])
    variance = by_grouping[0].squares + _BALANCED * independent
    influence = by_grouping[0].influence
    taken = np.ones(len(a)) if units.is_series else np.minimum(features.fitted_freedom[a], features.fitted_freedom[b])
    if features.mean_squares.size:
        # The sums of a few units estimate their variance poorly. So blend in the variance from permuting the units'
        # means, which is steadier but assumes that units of one size are equally variable.
        squares, shares = features.mean_squares, features.expected_shares
        totals = squares.sum(axis=1)
        observed = (squares @ squares.T)[a, b]
        permuted = totals[a] * totals[b] * (shares @ shares.T)[a, b]
        pooled = 1 / (1 + (counts[0] / _POOLED_UNITS) ** 2)
        variance[0] = np.maximum(variance[0] - pooled * observed, 0) + pooled * permuted + _BALANCED * independent
        taken = taken + pooled * permuted / variance[0]
    # Correct for the degrees of freedom that the fit to the units' means took. If it took nearly all, the sums come
    # from the differences inside the units, and need no correction.
    lost = np.where(taken > 0.9 * counts[0], 0, np.maximum(taken - 1, 0) / np.maximum(counts[0] - 1, 1))
    variance = variance / (1 - lost)
    freedom = freedom - lost * (freedom - 1)
    if units.past:
        variance = variance / (1 - min(units.past.seasonal_df_share, 0.5))
    # Two crossed groupings: add the variances as in Cameron, Gelbach and Miller (2011), with Satterthwaite's degrees of
    # freedom.
    if len(by_grouping) > 1:
        other = by_grouping[1]
        count = np.clip(counts[1], 2, _MOST_UNITS)
        shares = np.append(1, np.diff(bounds) / setup.design.n)[:, None]
        other_variance = (other.squares - other.sums**2 / count) * count / (count - 1)
        further = np.maximum(other_variance - shares * independent, 0)
        satterthwaite = (variance + further) ** 2 / (variance**2 / np.maximum(freedom, 1) + further**2 / count)
        variance = variance + further
        freedom = np.minimum(freedom, satterthwaite)
        r = other.sums[0] / np.sqrt(independent * setup.design.n)
        influence = influence + np.maximum(other.influence - np.square(1 - r * r) / setup.design.n, 0)
    error = np.sqrt(influence * freedom[0] / np.maximum(freedom[0] - 2, 1) / (1 - lost))
    return variance, freedom, error


def _p_values(
    terms: Terms, scores: Floats, freedom: Floats, is_live: Bools, shares: Floats, laws: Floats, direction: int
) -> Floats:
    """Return the p-values as (pairs, parts). Each part is the Cauchy combination of its terms.

    The regions are combined in the same way, because they share their units and so are not independent.
    """
    pairs = len(terms.left)
    term_p = two_sided(scores[0], freedom[0])
    p_values = combine_by_part(term_p[is_live], terms.pair[is_live], terms.part[is_live], pairs, _LARGEST_P)
    cells = is_live & (terms.part == PLAIN)
    counts = terms.over_cells(cells)
    first = terms.first[:-1]
    fewest_units = np.minimum.reduceat(freedom[0], first)
    together = sum_of_squares(terms.over_cells(scores[0] ** 2), laws, fewest_units)
    both_ways = np.column_stack((together, p_values[:, PLAIN]))[counts > 1]
    p_values[counts > 1, PLAIN] = combine_rows(both_ways, TOGETHER_AND_SINGLY, _LARGEST_P)
    if shares.max() < _ONE_REGION:
        over_regions = combine_rows(two_sided(scores[1:, cells], freedom[1:, cells]).T, shares, _LARGEST_P)
        p_values[:, VARYING] = combine_groups(over_regions, terms.pair[cells], pairs, _LARGEST_P)
    if direction:
        signed = (terms.cells == 1) & (counts > 0)
        p_values[signed] = np.nan
        one_sided = np.where(direction * scores[0] > 0, term_p / 2, 1 - term_p / 2)
        p_values[signed, PLAIN] = one_sided[first[signed]]
    return p_values
