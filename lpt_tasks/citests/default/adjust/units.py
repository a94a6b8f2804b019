"""Features that are ready to be summed unit by unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.codes import count_groups
from ....core.jit import kernel
from ....structure.groups import group_sizes, group_sums
from ..setup.setups import Setup
from .features import Features

# With fewer units than this, their squared means are kept, for the variance under permuting the units.
_FEW_UNITS = 200
_LARGEST_SHARE = 0.01  # the share of the total weight that one unit may have, when the units are very many
_NOTHING_LEFT = 1e-4  # a feature with less than this share of its sum of squares left is treated as zero


@dataclass(frozen=True)
class UnitFeatures:
    """Some features of one or two strips, reweighted by unit. Each array but `group_of_row` has a row for each feature.

    Within each group of rows, every value is multiplied by one factor and shifted. That keeps the
    differences inside the group, adjusts the group's mean for Z, and weights the group so that no large unit dominates.
    """

    sides: list[tuple[Features, Ints]]
    group_of_row: Ints  # the group of each row of the design
    factors: Floats
    shifts: Floats
    squares: Floats  # each feature's sum of squares after the reweighting
    units: Ints  # for each grouping, the number of units in which the feature's column has a value
    fitted_freedom: Floats  # the degrees of freedom that the fit to the units' means took
    # Kept only where the units are few: the weighted square of each unit's mean, and the share of the sum of those
    # squares that the unit is expected to have.
    mean_squares: Floats
    expected_shares: Floats

    def table(self, chosen: Ints, low: int, high: int) -> Floats:
        """The `chosen` features as the columns of a table, on the design's rows from `low` to `high`."""
        table = np.empty((high - low, len(chosen)), np.float32)
        for slot, f in enumerate(chosen.tolist()):
            values, mask = self._sources[f]
            _write(
                values[low:high],
                mask[low:high],
                self.group_of_row[low:high],
                self.factors[f],
                self.shifts[f],
                table,
                slot,
            )
        return table

    @cached_property
    def _sources(self) -> list[tuple[Floats, Floats]]:
        return [(side.values[f], side.masks[side.column_of[f]]) for side, chosen in self.sides for f in chosen]


@kernel
def _write(
    values: Floats, mask: Floats, group_of_row: Ints, factors: Floats, shifts: Floats, out: Floats, slot: int
) -> None:
    for i in range(len(values)):
        group = np.uint32(group_of_row[i])
        out[i, slot] = (values[i] * factors[group] + shifts[group]) * mask[i]


def unit_features(setup: Setup, sides: list[tuple[Features, Ints]]) -> UnitFeatures:
    """Adjust the units' means for Z and weight the units, for the chosen features of each strip in `sides`."""
    design, units = setup.design, setup.units
    assert units is not None
    masks = [features.masks[c] for features, chosen in sides for c in features.column_of[chosen]]
    # For each grouping and feature, the number of units in which the column has a value.
    filled = [np.count_nonzero(group_sizes(masks, flip, count_groups(flip)), axis=1) for flip in setup.flips]
    counts = np.transpose(filled)
    squares_before = np.concatenate([features.squares[chosen] for features, chosen in sides])
    if units.group_of_row is None or units.between is None:
        # There are no means to adjust, so the features stay as they are.
        ones = np.ones((len(masks), 1), np.float32)
        empty = np.zeros((len(masks), 0))
        return UnitFeatures(
            sides,
            group_of_row=np.zeros(design.n, np.int32),
            factors=ones,
            shifts=0 * ones,
            squares=squares_before,
            units=counts,
            fitted_freedom=0 * squares_before,
            mean_squares=empty,
            expected_shares=empty,
        )

    group_of_row = units.group_of_row[design.rows]
    sizes = group_sizes(masks, group_of_row, len(units.between.strata))
    groups = sizes.shape[1]
    sums = _power_sums(sides, group_of_row, groups, power=1)
    squares = _power_sums(sides, group_of_row, groups, power=2)
    means = sums / np.maximum(sizes, 1)
    intraclass = _intraclass(sums, squares, sizes)
    # These weights are optimal for a pair whose columns both have this intraclass correlation.
    weights = 1 / (1 + np.maximum(sizes - 1, 0) * intraclass**2)
    weights *= _caps(sizes * weights)
    adjusted_means, fitted_freedom = units.between.residuals(means, sizes * weights + 1e-30 * (sizes > 0))
    weights /= weights.mean(axis=1, keepdims=True)

    mean_squares = weights * sizes * adjusted_means**2
    squares_after = (weights * (squares - sums * means) + mean_squares).sum(axis=1)
    is_left = squares_after > _NOTHING_LEFT * squares_before
    roots = np.sqrt(weights) * is_left[:, None]
    expected = weights * (1 + (sizes - 1) * intraclass) * (sizes > 0)
    expected /= expected.sum(axis=1, keepdims=True) + 1e-30
    has_few_units = not units.is_series and groups < _FEW_UNITS
    kept_groups = groups if has_few_units else 0
    return UnitFeatures(
        sides,
        group_of_row,
        factors=roots.astype(np.float32),
        shifts=((adjusted_means - means) * roots).astype(np.float32),
        squares=squares_after * is_left,
        units=counts,
        fitted_freedom=fitted_freedom,
        mean_squares=mean_squares[:, :kept_groups],
        expected_shares=expected[:, :kept_groups],
    )


def _power_sums(sides: list[tuple[Features, Ints]], group_of_row: Ints, groups: int, power: int) -> Floats:
    """Return the sum of this power of each chosen feature in each group, as (features, groups)."""
    return np.concatenate(
        [group_sums(features.values, chosen, group_of_row, groups, power) for features, chosen in sides]
    )


def _intraclass(sums: Floats, squares: Floats, sizes: Floats) -> Floats:
    """Return each feature's intraclass correlation, or 0 if it is negative.

    It is the sum of products of two rows in one group, over what that sum would be if those rows were copies.
    """
    sizes = np.maximum(sizes, 1)
    products = ((sums**2 - squares) / sizes).sum(axis=1, keepdims=True)
    if_copies = (squares * (sizes - 1) / sizes).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(products / (if_copies + 1e-30), 0))


@kernel
def _caps(weights: Floats) -> Floats:
    """Return factors that cap each unit's weight, for each feature's row of `weights`.

    The cap is about twice the mean weight, or the share _LARGEST_SHARE of the total if that is more. If one unit
    dominated the sum, flipping signs could never give a small p-value.
    """
    factors = np.ones(weights.shape)
    for f in range(len(weights)):
        own = weights[f]
        count, cap = 0, 0.0
        for weight in own:
            count += weight > 0
            cap = max(cap, weight)
        share = max(2 / max(count, 1), _LARGEST_SHARE)
        # Capping lowers the total, and with it the cap, so repeat until the cap is within 5% of its share.
        for _ in range(30):
            total = 0.0
            for weight in own:
                total += min(weight, cap)
            if cap <= 1.05 * share * total:
                break
            cap = share * total
        for unit in range(len(own)):
            factors[f, unit] = cap / own[unit] if own[unit] > cap else 1.0
    return factors


def take_differences_from(plain: Features, slots: Ints, features: Features, group_of_row: Ints) -> None:
    """In place, replace the within-unit deviations of `features` with those of the `plain` fit, rescaled to match.

    `features` was fitted without the given columns that identify the units, so that the units keep their means. But
    inside a unit, the slope on another given column can depend on the omitted ones, and only the plain fit models that.
    `slots` gives each column's index in `plain`, and `group_of_row` each row's unit, in the table's order.
    """
    design = features.design
    groups = group_of_row[design.rows]
    for c, slot in enumerate(slots.tolist()):
        own = features.values[features.of(c)]
        other = plain.values[plain.of(slot)]
        mask = features.masks[c]
        if plain.status[slot] != "ok":
            other = np.zeros((len(own), plain.design.n), np.float32)
        if len(other) != len(own):  # the two fits use other rows, and so see other levels
            continue
        sizes = np.maximum(np.bincount(groups, mask), 1)
        for row, source in zip(own, other, strict=True):
            # Put the plain feature in this design's order of rows, and centre it in each unit.
            deviations = np.zeros(design.table_rows)
            deviations[plain.design.rows] = source
            deviations = deviations[design.rows]
            plain_means = np.bincount(groups, deviations) / sizes
            deviations = (deviations - plain_means[groups]) * mask
            means = (np.bincount(groups, row) / sizes)[groups] * mask
            own_squares = float(np.square(row - means).sum())
            plain_squares = float(deviations @ deviations)
            is_left = min(own_squares, plain_squares) > _NOTHING_LEFT * float(row @ row)
            scale = np.sqrt(own_squares / plain_squares) if is_left else 0
            row[:] = means + deviations * scale
