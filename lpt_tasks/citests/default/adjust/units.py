"""Features that are ready to be summed unit by unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.codes import count_of
from ....core.jit import kernel
from ....structure.intraclass import group_sums, intraclass
from ..plan.plans import Plan
from ..plan.units import Units
from .features import Features

_FEW_UNITS = 200
_LARGEST_SHARE = 0.01  # of the weight, that one of very many units may have
_NOTHING_LEFT = 1e-4  # of a feature's variance


@dataclass(frozen=True)
class UnitFeatures:
    """Each array has a row for each of the features that were asked for."""

    values: Floats
    squares: Floats
    units: Ints  # in each grouping, those in which the feature's column has a value
    taken: Floats  # degrees of freedom among the units
    # Where the units are few: the weighted square of each one's mean, and the share of those that it should have.
    mean_squares: Floats
    expected_shares: Floats


def unit_features(plan: Plan, sides: list[tuple[Features, Ints]]) -> UnitFeatures:
    """The chosen features of each side, one side after the other."""
    design, units = plan.design, plan.units
    assert units is not None
    values = np.empty((sum(len(chosen) for _, chosen in sides), design.n), np.float32)
    masks = [features.masks[c] for features, chosen in sides for c in features.column_of[chosen]]
    for row, source in zip(values, (features.values[f] for features, chosen in sides for f in chosen), strict=True):
        row[:] = source
    if units.past and (units.is_panel or not plan.past):
        steps = units.past.steps[design.rows]
        sizes = _sizes(masks, steps, len(units.past.sizes))
        means = group_sums(values, np.arange(len(values)), steps, sizes.shape[1]) / np.maximum(sizes, 1)
        for row, mask, own, counts in zip(values, masks, means.astype(np.float32), sizes, strict=True):
            _rescale(row, mask, steps, np.ones_like(own), -units.past.predicted_means(own, counts))
    taken, mean_squares, shares = np.zeros(len(values)), np.zeros((len(values), 0)), np.zeros((len(values), 0))
    if units.level is not None:
        taken, mean_squares, shares = _weigh_units(units, units.level[design.rows], values, masks)
    squares = np.einsum("fi,fi->f", values, values).astype(np.float64)
    is_empty = squares < _NOTHING_LEFT * np.concatenate([features.squares[chosen] for features, chosen in sides])
    values[is_empty], squares[is_empty] = 0, 0
    counts = [np.count_nonzero(_sizes(masks, flip[design.rows], count_of(flip)), axis=1) for flip in units.flips]
    return UnitFeatures(values, squares, np.transpose(counts), taken, mean_squares, shares)


def _sizes(masks: list[Floats], groups: Ints, count: int) -> Floats:
    """For each mask, its rows in each group. Most masks are one and the same."""
    distinct = {id(mask): mask for mask in masks}
    sizes = {key: group_sums(mask[None], np.zeros(1, np.int64), groups, count)[0] for key, mask in distinct.items()}
    return np.array([sizes[id(mask)] for mask in masks])


def _weigh_units(units: Units, level: Ints, values: Floats, masks: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """In place: the differences inside each unit, plus its adjusted mean, weighted so that no large unit drowns the
    rest. Returns the last three fields of `UnitFeatures`.
    """
    assert units.between is not None
    sizes = _sizes(masks, level, len(units.between.strata))
    means = group_sums(values, np.arange(len(values)), level, sizes.shape[1]) / np.maximum(sizes, 1)
    within = [intraclass(row, mask, level)[1] for row, mask in zip(values, masks, strict=True)]
    share = np.maximum(within, 0)[:, None]
    weights = 1 / (1 + np.maximum(sizes - 1, 0) * share**2)  # the best, for two columns like this one
    weights *= _caps(sizes * weights)
    rest, taken = units.between.residuals(means, sizes * weights + 1e-30 * (sizes > 0))
    roots = np.sqrt(weights / weights.mean(axis=1, keepdims=True))
    factors, shifts = roots.astype(np.float32), ((rest - means) * roots).astype(np.float32)
    for row, mask, factor, shift in zip(values, masks, factors, shifts, strict=True):
        _rescale(row, mask, level, factor, shift)
    if units.is_series or sizes.shape[1] >= _FEW_UNITS:
        return taken, sizes[:, :0], sizes[:, :0]
    expected = weights * (1 + (sizes - 1) * share) * (sizes > 0)
    return taken, sizes * np.square(rest * roots), expected / (expected.sum(axis=1, keepdims=True) + 1e-30)


@kernel
def _rescale(values: Floats, mask: Floats, groups: Ints, factors: Floats, shifts: Floats) -> None:
    for i in range(len(values)):
        group = np.uint32(groups[i])
        values[i] = (values[i] * factors[group] + shifts[group]) * mask[i]


@kernel
def _caps(weights: Floats) -> Floats:
    """Factors that keep each unit under twice the mean weight of its row of `weights`, or under a small share.

    If one unit dominated the sum, flipping signs could never give a small p-value.
    """
    factors = np.ones(weights.shape)
    for f in range(len(weights)):
        own, count, cap = weights[f], 0, 0.0
        for weight in own:
            count, cap = count + (weight > 0), max(cap, weight)
        share = max(2 / max(count, 1), _LARGEST_SHARE)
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


def take_differences_from(plain: Features, slots: Ints, features: Features, level: Ints) -> None:
    """Give `features` the differences inside each unit that the `plain` fit of the columns in its `slots` has.

    `features` was fitted without the Z that names the units, which keeps their means. But inside a unit, the slope on
    another given column can depend on that Z, and only the plain fit knows it. `level` is in the table's order.
    """
    design, groups = features.design, level[features.design.rows]
    for c, slot in enumerate(slots.tolist()):
        own, other, mask = features.values[features.of(c)], plain.values[plain.of(slot)], features.masks[c]
        if plain.status[slot] != "ok":
            other = np.zeros((len(own), plain.design.n), np.float32)
        if len(other) != len(own):  # the two fits use other rows, and so see other levels
            continue
        sizes = np.maximum(np.bincount(groups, mask), 1)
        for row, source in zip(own, other, strict=True):
            inside = np.zeros(design.table_rows)
            inside[plain.design.rows] = source
            inside = inside[design.rows]
            inside = (inside - (np.bincount(groups, inside) / sizes)[groups]) * mask
            means = (np.bincount(groups, row) / sizes)[groups] * mask
            wanted, found = float(np.square(row - means).sum()), float(inside @ inside)
            is_left = min(wanted, found) > _NOTHING_LEFT * float(row @ row)
            row[:] = means + inside * (np.sqrt(wanted / found) if is_left else 0)
